package gps

import (
	"strings"
	"testing"
	"time"

	"pulsegen/hwclock"
)

// checkTimes fails for a date that is not to be believed, and for a time that goes back without a step.
func checkTimes(t *testing.T, got []hwclock.Sentence) {
	t.Helper()
	for i, s := range got {
		if testDates.check(s.Time.Time()) != nil || !s.Sky.Fix || (i > 0 && s.Time <= got[i-1].Time && !s.Stepped) {
			t.Fatalf("time %d is wrong in %s", i, show(got, time.RFC3339Nano))
		}
	}
}

// FuzzLine gives each line as it is, and with a right checksum, which a fuzzer would seldom find.
func FuzzLine(f *testing.F) {
	f.Add(rmc(noon) + "\xb5\x62\x01\x02\x01\x00\x24\x28\x34\xa0\xa2\x00\x02\x02\x24\x00\x26\xb0\xb3\xd3\x00\x00" + zda(noon))
	f.Add("GPRMC,235958,A,,,,,,,300627\nGPZDA,235959.5,30,06,2027\nGPRMC,235960,A,,,,,,,300627\nGPRMC,000000,A,,,,,,,010727")
	f.Add("GPGGA,,,,,,1,04\nGNGSA,A,3,01,,,,,,,,,,,,1,1,1,4\nGPGSV,1,1,01,01,1,1,1,8\nGNGNS,,,,,,AN,07\nGPGLL,,,,,,A,A")
	f.Fuzz(func(t *testing.T, text string) {
		b := newBench()
		for body := range strings.SplitSeq(text, "\n") {
			b.send(700*time.Millisecond, body+nmea(body))
			if sky := b.sky(b.now); sky.Used < 0 || sky.Used > sky.InView || sky.InView > maxSatellites || b.problem(b.now) == nil {
				t.Fatalf("%+v, and %v", sky, b.problem(b.now))
			}
		}
		checkTimes(t, b.got)
	})
}

func FuzzReports(f *testing.F) {
	f.Add(tpv("a", "06-30T23:59:58", "") + "\n" + tpv("a", "07-01T00:00:00", "") + "\n" + tpv("a", "07-01T00:00:00", `,"status":2`))
	f.Add(`{"class":"SKY","nSat":3,"uSat":1}` + "\n" + `{"class":"DEVICES","devices":[{"activated":0}]}`)
	f.Fuzz(func(t *testing.T, text string) {
		_, got, _ := hear(700*time.Millisecond, strings.Split(text, "\n")...)
		checkTimes(t, got)
	})
}
