package gps

import (
	"errors"
	"runtime/debug"
	"strings"
	"testing"
	"time"

	"pulsegen/hwclock"
)

func TestWhatIsBelieved(t *testing.T) {
	status := func(status, mode string) string {
		return nmea("GPRMC,120000," + status + ",5000.0,N,00800.0,E,0,0,040327,," + mode)
	}
	gsa := func(mode string) string { return nmea("GNGSA,A," + mode + ",,,,,,,,,,,,,1,1,1") }
	for name, c := range map[string]struct {
		text string
		want error // nil for noon
	}{
		"RMC":                   {rmc(noon), nil},
		"RMC with no mode":      {status("A", ""), nil},
		"differential":          {status("A", ",D,V"), nil},
		"another talker":        {nmea("BDRMC,120000.000,A,,,,,,,040327,,,R"), nil},
		"void":                  {status("V", ",A"), errSky},
		"estimated":             {status("A", ",E"), errSky},
		"manual":                {status("A", ",M"), errSky},
		"simulated":             {status("A", ",S"), errSky},
		"mode none":             {status("A", ",N"), errSky},
		"estimated by GGA":      {gga(noon, 6) + status("A", ""), errSky},
		"cold start":            {nmea("GPRMC,,V,,,,,,,,,,N"), errSky},
		"a maker's own":         {nmea("PGRMC,120000,A,5000.0,N,00800.0,E,0,0,040327,,,A"), errSentences},
		"only GGA":              {gga(noon, 1), errSentences},
		"only ZDA":              {zda(noon), errOnlyZDA},
		"ZDA and GGA":           {gga(noon, 1) + zda(noon), nil},
		"ZDA and no fix":        {gga(noon, 0) + zda(noon), errSky},
		"ZDA and simulation":    {gga(noon, 8) + gsa("3") + zda(noon), errSky},
		"ZDA and void RMC":      {status("V", "") + zda(noon), errSky},
		"ZDA and GSA":           {gsa("3") + gsa("1") + zda(noon), nil},
		"ZDA and GSA of no fix": {gsa("1") + zda(noon), errSky},
		"ZDA and GLL":           {nmea("GPGLL,1,N,1,E,120000,A,A") + zda(noon), nil},
		"ZDA and manual GLL":    {nmea("GPGLL,1,N,1,E,120000,A,M") + zda(noon), errSky},
		"ZDA and GNS":           {nmea("GNGNS,120000,1,N,1,E,NAN,07") + zda(noon), nil},
		"ZDA and estimated GNS": {nmea("GNGNS,120000,1,N,1,E,ENN,00") + zda(noon), errSky},
		"ZDA with a zone":       {gga(noon, 1) + nmea("GPZDA,120000,04,03,27,-05,30"), nil},
		"one rollover back":     {rmc(noon.Add(-rollover)), errEarly},
		"one rollover ahead":    {rmc(noon.Add(rollover)), errLate},
		"1999":                  {rmcOf("120000", "220899"), errEarly},
		"1980":                  {rmcOf("120000", "060180"), errEarly},
		"ZDA of 2080":           {gga(noon, 1) + nmea("GPZDA,120000,06,01,2080,,"), errLate},
		"30 February":           {rmcOf("120000", "300227"), errSentences},
		"month 13":              {rmcOf("120000", "011327"), errSentences},
		"hour 24":               {rmcOf("240000", "040327"), errSentences},
		"second 60 at noon":     {rmcOf("120060", "040327"), errSentences},
		"a digit lost":          {rmcOf("12000", "040327"), errSentences},
		"a bad fraction":        {rmcOf("120000.x", "040327"), errSentences},
		"a wrong checksum":      {strings.Replace(rmc(noon), "1200", "1300", 1), errSearching},
		"no checksum":           {strings.Split(rmc(noon), "*")[0] + "\r\n", errSearching},
		"after a cut sentence":  {rmc(noon)[:30] + rmc(noon), nil},
		"after a false header":  {"\xb5\x62\x01\x07\xff\x03" + rmc(noon), nil},
		"after endless text":    {"$" + strings.Repeat("A", 5000) + rmc(noon), nil},
	} {
		b := newBench()
		b.send(time.Second, c.text)
		got := show(b.got, time.DateTime)
		if c.want == nil && got != noon.Format(time.DateTime) || c.want != nil && (got != "" || !errors.Is(b.problem(b.now), c.want)) {
			t.Errorf("%s: got %q and %q, want %v", name, got, b.problem(b.now), c.want)
		}
	}
}

func TestZDAOutlivesNoFix(t *testing.T) {
	b := newBench()
	b.send(0, gga(noon, 1))
	for i := 1; i < 60; i++ {
		b.send(time.Second, zda(noon.Add(time.Duration(i)*time.Second)))
	}
	if len(b.got) != 11 || !errors.Is(b.problem(b.now), errOnlyZDA) {
		t.Errorf("%d times, and then %v", len(b.got), b.problem(b.now))
	}
}

func TestSatellitesAreCounted(t *testing.T) {
	for name, c := range map[string]struct {
		text         string
		used, inView int
	}{
		"GGA and GSV": {gga(noon, 1) + nmea("GPGSV,3,1,11,01,1,1,1,02,1,1,1,03,1,1,1,04,1,1,1"), 4, 11},
		"the same numbers in two systems": {nmea("GNGGA,120000,,,,,1,12",
			"GNGSA,A,3,01,02,03,04,05,06,07,08,,,,,1,1,1,1", "GNGSA,A,3,01,02,03,04,05,06,,,,,,,1,1,1,3",
			"GPGSV,1,1,09", "GAGSV,1,1,07"), 14, 16},
		"GSA from two talkers": {nmea("GPGSA,A,3,01,02,,,,,,,,,,,1,1,1", "GNGSA,A,3,01,02,,,,,,,,,,,1,1,1",
			"GNGSA,A,3,65,,,,,,,,,,,,1,1,1"), 3, 3},
		"two signals": {nmea("GPGSV,1,1,02,01,1,1,1,02,1,1,1,1", "GPGSV,1,1,02,02,1,1,1,03,1,1,1,8", "GLGSV,1,1,01,65,1,1,1,1"), 0, 4},
		"none":        {nmea("GPGGA,,,,,,0,00", "GPGSV,1,1,00"), 0, 0},
	} {
		b := newBench()
		b.send(0, nmea("GIGSV,1,1,05", "GNGSA,A,3,30,31,,,,,,,,,,,1,1,1")) // too old to count
		b.send(shelfLife, c.text)
		b.send(time.Second, c.text)
		if sky := b.sky(b.now); sky.Used != c.used || sky.InView != c.inView || !sky.Heard {
			t.Errorf("%s: got %+v, want %d of %d", name, sky, c.used, c.inView)
		}
	}
}

func TestSentencesCostNoAllocation(t *testing.T) {
	b := newBench()
	b.deliver = func(hwclock.Sentence) {}
	var cycles [][]byte
	for i := range 101 {
		at := noon.Add(time.Duration(i) * 100 * time.Millisecond)
		cycles = append(cycles, []byte(rmc(at)+gga(at, 1)+zda(at)+nmea("GPGSA,A,3,01,02,,,,,,,,,,,1,1,1", "GPGSV,1,1,01,01,1,1,1")))
	}
	if got := testing.AllocsPerRun(100, func() {
		b.now = b.now.Add(100 * time.Millisecond)
		b.add(b.now, cycles[0])
		cycles = cycles[1:]
	}); got > 0 {
		t.Errorf("%v allocations for each fix", got)
	}
}

func TestBuildTime(t *testing.T) {
	vcs := []debug.BuildSetting{{Key: "vcs.time", Value: "2028-02-03T04:05:06Z"}}
	for _, c := range []struct {
		stamp    string
		settings []debug.BuildSetting
		want     string
	}{
		{"1893456000", vcs, "2030-01-01"}, {"", vcs, "2028-02-03"}, {"", nil, "2026-12-01"}, {"1", nil, "2026-12-01"}, {"soon", nil, "2026-12-01"},
	} {
		if got := buildTime(c.stamp, c.settings).Format(time.DateOnly); got != c.want {
			t.Errorf("%q and %v: got %s, want %s", c.stamp, c.settings, got, c.want)
		}
	}
}
