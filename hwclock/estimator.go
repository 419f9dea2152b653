package hwclock

import (
	"cmp"
	"time"

	"pulsegen/hwclock/servo"
)

// Reading is what a Keeper knows at one moment.
type Reading struct {
	Status
	Time Instant
	// Offset is how far the system's clock is ahead of Time.
	Offset time.Duration
	Drift  servo.PPM
	// Signal is the state of the pulses alone.
	Signal servo.Estimate
	// Sky is nil without a Receiver.
	Sky *Sky

	allSourcesHeard bool // every source that was named has given a time
	withoutPulse    bool // a receiver's sentences have, and its pulse has not
}

// estimator works the time out from what its sources have said. It reads no clock itself.
type estimator struct {
	Settings
	began Monotonic
	// system gives the system's time, and whether the kernel vouches for its bound.
	system func(Monotonic) (Sample, bool)

	servo      servo.Servo
	pulseFault error
	// second is that of the servo's last pulse. It is sure once a source has left no other choice.
	second      Instant
	secondKnown bool
	// offBeat is set if the pulses do not come on the source's seconds.
	offBeat bool

	// unfixed counts the edges that came while the receiver had no fix.
	unfixed int64

	follower       follower
	referenceFault error
	gps            sentences
	own            ownWire
	wires          []*heardWire
}

func newEstimator(s Settings, now Monotonic, system func(Monotonic) (Sample, bool)) estimator {
	e := estimator{Settings: s, began: now, system: system}
	if s.Pulses != nil {
		e.servo.Latency = s.Pulses.Latency()
	}
	if s.Sender != nil {
		e.own.origin, _ = system(now)
	}
	return e
}

func readSystem(at Monotonic) (Sample, bool) {
	bound, synced := kernelErrorBound()
	now := time.Now()
	return Sample{at, Instant(now.UnixNano()).Add(at.Sub(MonotonicOf(now))), bound}, synced
}

func (e *estimator) answer(s Sample, err error) {
	e.referenceFault = err
	if err == nil {
		e.follower.add(s)
	}
}

func (e *estimator) sentence(s Sentence, err error) {
	e.gps.sky, e.gps.fault = s.Sky, err
	if err != nil {
		return
	}
	e.gps.add(s)
	if s.Stepped {
		e.secondKnown = false
	}
	e.nameByGPS(s.At)
}

// nameByGPS overrules the count of pulses, which knows nothing of leap seconds.
func (e *estimator) nameByGPS(now Monotonic) {
	signal := e.servo.Estimate(now)
	if !e.gps.fresh(now) || signal.State != servo.Locked {
		return
	}
	if second, sure := e.gps.name(signal.Pulse, signal.Bound); sure {
		e.second, e.secondKnown, e.offBeat = second, true, false
	}
}

// byGPS reports whether the sentences tell the time better than the reference.
func (e *estimator) byGPS(at Monotonic) bool {
	return e.gps.known && (!e.follower.known || e.gps.at(at).Bound < e.follower.at(at).Bound)
}

// coarse returns the time without the pulses.
func (e *estimator) coarse(at Monotonic) (s Sample, bounded bool) {
	if e.byGPS(at) {
		return e.gps.at(at), true
	} else if e.follower.known {
		return e.follower.at(at), true
	}
	s, bounded = e.system(at)
	if e.Within > 0 && (!bounded || e.Within < s.Bound) {
		s.Bound, bounded = e.Within, true
	}
	return s, bounded && e.Reference == nil && e.Receiver == nil
}

func nearestSecond(t Instant) Instant { return t.Add(-time.Second / 2).NextSecond() }

func (e *estimator) edge(at Monotonic) {
	at, e.pulseFault = at.Add(-e.CableDelay), nil
	if e.Sender != nil {
		e.mark(at)
	}
	for _, w := range e.wires {
		w.Edge(at)
	}
	// Some receivers go on pulsing without a fix, by their own crystal.
	if e.gps.sky.Heard && !e.gps.sky.Fix {
		e.unfixed++
		return
	}
	before := e.servo.Estimate(at)
	if e.servo.Edge(at) {
		e.count(before, e.servo.Estimate(at))
		e.nameByGPS(at)
	}
}

// count finds the second of a new pulse.
func (e *estimator) count(before, signal servo.Estimate) {
	// Once the second is sure, pulses are counted, and setting the system's clock changes nothing.
	if counted := e.second.Add(before.Since(signal.Pulse)); e.secondKnown && before.Known() && counted.Sub(nearestSecond(counted)).Abs() <= before.Bound+signal.Bound+time.Millisecond {
		e.second = nearestSecond(counted)
		return
	}
	s, bounded := e.coarse(signal.Pulse)
	e.second = nearestSecond(s.Time)
	off := s.Time.Sub(e.second).Abs()
	e.secondKnown = bounded && off+s.Bound+signal.Bound < time.Second/2
	e.offBeat = bounded && off > s.Bound+signal.Bound+10*time.Millisecond
}

func (e *estimator) at(now Monotonic) Reading {
	r, onWire := e.onWire(now)
	if !onWire {
		r = e.withoutPulses(now)
		if e.Pulses != nil {
			e.addPulses(&r, now)
		}
	}
	if e.Receiver != nil {
		r.Sky = new(e.gps.sky)
	}
	system, _ := e.system(now)
	r.Offset = system.Time.Sub(r.Time)
	if !r.Bounded {
		r.ErrorBound = 0
	}
	return r
}

const gpsSource = "gps"

func (e *estimator) withoutPulses(now Monotonic) Reading {
	s, bounded := e.coarse(now)
	r := Reading{Status: Status{Source: "system", State: Unsynced, ErrorBound: s.Bound, Bounded: bounded}, Time: s.Time, allSourcesHeard: true}
	if bounded {
		r.State = Locked
	}
	switch {
	case e.byGPS(now) || e.Receiver != nil && !e.follower.known:
		r.Source, r.allSourcesHeard = gpsSource, e.gps.known
		if e.gps.known && !e.gps.fresh(now) {
			r.State = Holdover
		} else if !e.gps.known && e.gps.sky.Heard {
			r.State = Acquiring
		}
	case e.Reference != nil:
		r.Source, r.Drift, r.allSourcesHeard = e.Reference.Name(), e.follower.drift, e.follower.known
		if e.referenceFault != nil {
			r.Problem = e.referenceFault.Error()
		}
		if r.allSourcesHeard && now.Sub(e.follower.latest) > 4*e.Reference.Interval()+5*time.Second {
			r.State = Holdover
		}
	}
	r.Problem = cmp.Or(e.diagnoseReceiver(now), r.Problem)
	return r
}

func (e *estimator) addPulses(r *Reading, now Monotonic) {
	r.Signal = e.servo.Estimate(now)
	r.Signal.Edges, r.Signal.Rejected = r.Signal.Edges+e.unfixed, r.Signal.Rejected+e.unfixed
	coarse, receiver := r.Source, e.diagnoseReceiver(now)
	if coarse == gpsSource && !r.Signal.Known() {
		r.withoutPulse, r.allSourcesHeard, r.Problem = r.allSourcesHeard, false, cmp.Or(receiver, e.diagnose(r.Signal, now))
		if r.State == Locked {
			r.State = Acquiring
		}
		return
	}
	// A receiver that has gone silent has still told which second it is.
	heard := r.allSourcesHeard || e.secondKnown
	r.Source, r.State, r.allSourcesHeard = e.Pulses.Name(), State(r.Signal.State), heard && r.Signal.Known()
	if !r.Signal.Known() {
		r.Problem = cmp.Or(receiver, e.diagnose(r.Signal, now), r.Problem)
		return
	}
	told := r.Time
	r.Time, r.Drift = e.second.Add(r.Signal.Since(now)), r.Signal.Drift
	if !e.secondKnown {
		r.State, r.ErrorBound = Acquiring, r.ErrorBound+r.Time.Sub(told).Abs()
		r.Problem = cmp.Or(r.Problem, e.whySecondUnknown(coarse))
		return
	}
	// The bound is the widest that it gets before the next pulse is due.
	r.Bounded, r.ErrorBound = true, cmp.Or(e.servo.Estimate(now.Add(time.Second)).Bound, time.Second/2)
	r.Problem = cmp.Or(receiver, e.diagnose(r.Signal, now))
	if r.Problem == "" && e.offBeat {
		r.Problem = offSecondWarning
	}
}
