package gps

import "errors"

// Why there is no time. Each names one thing that is missing, and has no figure that changes.
var (
	errSearching = errors.New("searching for the GPS receiver's baud rate; this takes up to 12 s")
	errWire      = errors.New("no bytes come from the GPS receiver; check its power, and the wire from its TX to this port's RX")
	errBaud      = errors.New("bytes come from the GPS receiver, but no sound sentence at any baud rate from 4800 to 921600; " +
		"set it to NMEA with checksums and 8N1, and check the ground wire and the signal's level")
	errGarbled = errors.New("bytes come from the GPS receiver, but no sound sentence; set it to NMEA with checksums")
	errBinary  = errors.New("the GPS receiver sends only binary frames at its baud rate; turn its NMEA output on, or read it through gpsd://")

	errSentences = errors.New("the GPS receiver sends no RMC or ZDA sentences with a date; turn RMC on, at least once a second")
	errOnlyZDA   = errors.New("the GPS receiver sends ZDA, but no sentences that tell whether it has a fix; turn RMC or GGA on")
	errSky       = errors.New("the GPS receiver has no fix; give its antenna a view of the sky, and a cold start some minutes")

	errEarly = errors.New("the GPS receiver's date is from before this program was built, as after a week rollover; " +
		"update its firmware, or read it through a recent gpsd, which corrects dates before 2017")
	errLate = errors.New("the GPS receiver's date is more than 19 years after this program was built, as after a week rollover; " +
		"reset the receiver or update its firmware")
	errDisagree = errors.New("the GPS receiver's RMC and ZDA sentences name different seconds; turn ZDA off, and compare the time with another clock")
	errUnsteady = errors.New("the GPS receiver's date or time jumps about or stands still; reset the receiver")

	errNoDevice = errors.New("gpsd has no GPS receiver open; plug it in, and name its port in DEVICES in /etc/default/gpsd")
	errNoReport = errors.New("gpsd reports nothing from its GPS receiver; check the port that it is given, the wire and the baud rate with gpsmon")
	errNoTime   = errors.New("gpsd reports a fix, but no time; turn the GPS receiver's RMC sentences on, at least once a second")

	errClosed = errors.New("the GPS receiver is closed")
)
