package gps

import (
	"bytes"

	"pulsegen/hwclock"
)

// fixModes are the mode letters of a fix from satellites: autonomous, differential, precise, and the two of RTK.
// The others are Estimated, Manual, Simulated and None.
const fixModes = "ADPRF"

// decoder follows what a receiver says in NMEA sentences.
type decoder struct {
	timeline   timeline
	satellites satellites
	fields     fields

	heard moment // any sound sentence
	rmc   moment
	zda   moment

	fix     bool   // what the last RMC, GGA, GLL or GNS said
	fixSaid moment // and when
	madeUp  moment // GGA called the position estimated, manual or simulated, which an old RMC has no field for
	// GSA comes for each constellation, some with no fix, and calls an estimate a fix. It counts only if it is alone.
	gsaSaid, gsaFix moment
}

// add reads the text of a sound sentence, and returns the time that it names, if that is new and believed.
func (d *decoder) add(at hwclock.Monotonic, body []byte) (s hwclock.Sentence, ok bool) {
	d.heard = momentOf(at)
	d.fields = d.fields.split(body)
	f := d.fields
	if len(f[0]) != len(voice{}) || f[0][0] == 'P' { // P starts a maker's own sentence
		return s, false
	}
	var n naming
	switch string(f[0][2:]) {
	case "RMC":
		n, ok = d.readRMC(at, f)
	case "ZDA":
		n, ok = d.readZDA(at, f)
	case "GGA":
		d.readGGA(at, f)
	case "GLL":
		if len(f.text(6)) > 0 { // the oldest form has no status
			d.setFix(at, isValid(f.text(6), f.text(7)))
		}
	case "GNS":
		d.setFix(at, bytes.ContainsAny(f.text(6), fixModes))
		d.satellites.setUsed(at, f.number(7))
	case "GSA":
		d.readGSA(at, f)
	case "GSV":
		d.satellites.readGSV(at, f)
	}
	if !ok || !d.hasFix(at) {
		return s, false
	}
	n.at, n.voice = at, voice(f[0])
	s, ok = d.timeline.add(n)
	if ok {
		s.Sky = d.sky(at)
	}
	return s, ok
}

// isValid judges a status and a mode, which is absent before NMEA 2.3.
func isValid(status, mode []byte) bool {
	return string(status) == "A" && (len(mode) == 0 || bytes.ContainsAny(mode, fixModes))
}

func (d *decoder) readRMC(at hwclock.Monotonic, f fields) (naming, bool) {
	d.rmc = momentOf(at)
	d.setFix(at, isValid(f.text(2), f.text(12)))
	day, month, year, ok := pairs(f.text(9))
	if !ok {
		return naming{}, false
	}
	return parseTime(d.timeline.dates.year(year), month, day, f.text(1))
}

// readZDA leaves out the local zone, as the time is UTC whatever that says.
func (d *decoder) readZDA(at hwclock.Monotonic, f fields) (naming, bool) {
	d.zda = momentOf(at)
	year := f.number(4)
	if year >= 0 && len(f.text(4)) == 2 {
		year = d.timeline.dates.year(year)
	}
	return parseTime(year, f.number(3), f.number(2), f.text(1))
}

func (d *decoder) readGGA(at hwclock.Monotonic, f fields) {
	const none, estimated, simulated = 0, 6, 8
	quality := f.number(6)
	d.madeUp = moment{at, quality >= estimated && quality <= simulated}
	d.setFix(at, quality > none && !d.madeUp.happened)
	d.satellites.setUsed(at, f.number(7))
}

func (d *decoder) readGSA(at hwclock.Monotonic, f fields) {
	d.gsaSaid = momentOf(at)
	if f.is(2, "2") || f.is(2, "3") {
		d.gsaFix = d.gsaSaid
		d.satellites.readGSA(at, f)
	}
}

func (d *decoder) setFix(at hwclock.Monotonic, fix bool) { d.fix, d.fixSaid = fix, momentOf(at) }

func (d *decoder) hasFix(now hwclock.Monotonic) bool {
	if d.fixSaid.within(shelfLife, now) {
		return d.fix && !d.madeUp.within(shelfLife, now)
	}
	return d.gsaSaid.within(shelfLife, now) && d.gsaFix.within(oneCycle, d.gsaSaid.at)
}

func (d *decoder) sky(now hwclock.Monotonic) hwclock.Sky {
	if !d.heard.within(lately, now) {
		return hwclock.Sky{}
	}
	used := d.satellites.used(now)
	return hwclock.Sky{Heard: true, Fix: d.hasFix(now), Used: used, InView: max(used, d.satellites.inView(now))}
}

// problem says why the sentences that come give no time.
func (d *decoder) problem(now hwclock.Monotonic) error {
	switch {
	case !d.rmc.within(shelfLife, now) && !d.zda.within(shelfLife, now):
		return errSentences
	case !d.fixSaid.within(shelfLife, now) && !d.gsaSaid.within(shelfLife, now):
		return errOnlyZDA
	}
	if err := d.timeline.problem(now); err != nil {
		return err
	}
	if !d.hasFix(now) {
		return errSky
	}
	return errSentences
}
