package gps

import (
	"encoding/json"
	"slices"
	"time"

	"pulsegen/hwclock"
)

// report has the fields that are needed from gpsd's classes VERSION, DEVICES, DEVICE, TPV and SKY; see gpsd_json(5).
type report struct {
	Class string `json:"class"`

	Devices   []report        `json:"devices"`
	Activated json.RawMessage `json:"activated"` // a time, or 0 or absent for a device that is not open

	Device string `json:"device"`
	Mode   int    `json:"mode"`
	Status int    `json:"status"`
	Time   string `json:"time"`

	InView     *int `json:"nSat"`
	Used       *int `json:"uSat"`
	Satellites []struct {
		Number int  `json:"PRN"`
		Used   bool `json:"used"`
	} `json:"satellites"`
}

// Values of a TPV's mode and status.
const (
	mode2D          = 2
	statusEstimated = 5
	statusSurveyed  = 7 // a timing receiver that is told its position
	statusSimulated = 8
)

func (r report) isOpen() bool { return len(r.Activated) > 0 && string(r.Activated) != "0" }

func isGreeting(line []byte) bool {
	var r report
	return json.Unmarshal(line, &r) == nil && r.Class == "VERSION"
}

// reports makes sense of what gpsd sends. It does no I/O and reads no clock.
type reports struct {
	deliver  func(hwclock.Sentence)
	lost     error // why there is no connection
	timeline timeline

	hasDevice bool
	device    string // the receiver that is followed, if gpsd has several
	heard     moment
	fixed     moment // its last TPV with a fix and a time
	fix       bool   // what its last TPV said

	used, inView int
	counted      moment
}

func (g *reports) add(at hwclock.Monotonic, line []byte) {
	var r report
	if err := json.Unmarshal(line, &r); err != nil {
		return // other classes give these names other types
	}
	switch r.Class {
	case "DEVICES":
		g.hasDevice = slices.ContainsFunc(r.Devices, report.isOpen)
	case "DEVICE":
		g.hasDevice = r.isOpen()
	case "TPV":
		g.readTPV(at, r)
	case "SKY":
		g.readSKY(at, r)
	}
}

func (g *reports) readTPV(at hwclock.Monotonic, r report) {
	fix := r.Mode >= mode2D && r.Status != statusEstimated && r.Status != statusSimulated
	if r.Device != g.device {
		if g.fixed.within(lately, at) || (!fix && g.heard.within(lately, at)) {
			return
		}
		g.device, g.counted = r.Device, moment{}
	}
	if r.Status == statusSurveyed && (g.used == 0 || !g.counted.within(shelfLife, at)) {
		fix = false // it has its position with no sky too
	}
	g.heard, g.fix = momentOf(at), fix
	named, err := time.Parse(time.RFC3339Nano, r.Time)
	if !fix || err != nil {
		return
	}
	g.fixed = g.heard
	if s, ok := g.timeline.add(naming{at: at, time: named.UTC()}); ok {
		s.Sky = g.sky(at)
		g.deliver(s)
	}
}

func (g *reports) readSKY(at hwclock.Monotonic, r report) {
	if r.Device != g.device && g.heard.within(lately, at) {
		return
	}
	g.device, g.heard = r.Device, momentOf(at)
	switch {
	case r.Satellites != nil:
		// A newer gpsd lists a satellite once for each signal.
		used, inView := map[int]bool{}, map[int]bool{}
		for _, s := range r.Satellites {
			inView[s.Number] = true
			if s.Used {
				used[s.Number] = true
			}
		}
		g.used, g.inView = len(used), len(inView)
	case r.Used != nil && r.InView != nil:
		g.used, g.inView = max(*r.Used, 0), max(*r.InView, 0)
	default:
		return // it has only the dilutions of precision
	}
	g.counted = g.heard
}

func (g *reports) sky(now hwclock.Monotonic) hwclock.Sky {
	if g.lost != nil || !g.heard.within(lately, now) {
		return hwclock.Sky{}
	}
	sky := hwclock.Sky{Heard: true, Fix: g.fix}
	if g.counted.within(shelfLife, now) {
		sky.Used, sky.InView = g.used, g.inView
	}
	return sky
}

func (g *reports) problem(now hwclock.Monotonic) error {
	heard := g.heard.within(lately, now)
	switch {
	case g.lost != nil:
		return g.lost
	case !heard && !g.hasDevice:
		return errNoDevice
	case !heard:
		return errNoReport
	}
	if err := g.timeline.problem(now); err != nil {
		return err
	}
	if !g.fix {
		return errSky
	}
	return errNoTime
}
