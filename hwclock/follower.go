package hwclock

import (
	"time"

	"pulsegen/hwclock/servo"
)

const (
	// maxCrystalDrift is how far off a local clock's rate is taken to be until it has been measured.
	maxCrystalDrift servo.PPM = 200
	// maxThermalDrift is how far a rate may have moved from its mean over the baseline.
	maxThermalDrift servo.PPM = 5
	baseline                  = 256 * time.Second
)

// follower keeps time between the samples of a Reference.
type follower struct {
	known bool
	// best is the sample that says most about the present. The rate is measured from the older anchor.
	best, anchor, nextAnchor Sample
	latest                   Monotonic
	drift, driftError        servo.PPM
}

func (f *follower) add(s Sample) {
	expected := f.at(s.At)
	if !f.known || s.Time.Sub(expected.Time).Abs() > s.Bound+expected.Bound { // one of the two clocks was set
		*f = follower{known: true, best: s, anchor: s, nextAnchor: s, latest: s.At, driftError: maxCrystalDrift}
		return
	}
	f.latest = s.At
	if s.Bound > expected.Bound {
		return
	}
	f.best = s
	if passed := float64(s.Time.Sub(f.anchor.Time)); passed > 0 {
		if doubt := maxThermalDrift + servo.PPM(1e6*float64(s.Bound+f.anchor.Bound)/passed); doubt < maxCrystalDrift {
			f.drift, f.driftError = servo.PPM(1e6*(float64(s.At.Sub(f.anchor.At))/passed-1)), doubt
		}
	}
	if s.At.Sub(f.nextAnchor.At) > baseline {
		f.anchor, f.nextAnchor = f.nextAnchor, s
	}
}

func (f *follower) at(m Monotonic) Sample {
	since := servo.Estimate{Pulse: f.best.At, Drift: f.drift}.Since(m)
	// Without samples the rate goes on moving, as far as that of any crystal.
	doubt := min(f.driftError+maxThermalDrift*servo.PPM(since.Abs())/servo.PPM(baseline), 2*maxCrystalDrift)
	return Sample{m, f.best.Time.Add(since), f.best.Bound + time.Duration(float64(since.Abs())*float64(doubt)/1e6)}
}
