package hwclock

import (
	"sync/atomic"
	"time"
)

// fastestSlew is the most that a correction changes the clock's rate, and with that any time that it measures.
const fastestSlew = 500e-6

// steered is a Clock that follows a Keeper's readings without a step.
type steered struct {
	segment atomic.Pointer[segment]
	// latest keeps time from going back by the nanoseconds in which a reader still has the old segment.
	latest atomic.Int64
	read   func() (Monotonic, Reading)
}

// segment is a clock's time from one moment on.
type segment struct {
	from       Monotonic
	time       Instant
	rate, slew float64 // beyond that of the local clock
	slewFor    time.Duration
}

func (c *segment) at(m Monotonic) Instant {
	since := m.Sub(c.from)
	return c.time.Add(since + time.Duration(float64(since)*c.rate+float64(min(since, c.slewFor))*c.slew))
}

func (r Reading) rate() float64 { return -float64(r.Drift) / (1e6 + float64(r.Drift)) }

func newSteered(now Monotonic, r Reading, read func() (Monotonic, Reading)) *steered {
	s := &steered{read: read}
	s.segment.Store(&segment{from: now, time: r.Time, rate: r.rate()})
	return s
}

// steer makes up what the clock is off, in a quarter of a second if that is slow enough.
func (s *steered) steer(now Monotonic, r Reading) {
	if !r.allSourcesHeard && !r.withoutPulse {
		return // the system's clock is no better than the segment that we have
	}
	const years = 1e17
	next := &segment{from: now, time: s.segment.Load().at(now), rate: r.rate()}
	behind := float64(r.Time.Sub(next.time))
	next.slew = min(max(behind/float64(time.Second/4), -fastestSlew), fastestSlew)
	if behind != 0 {
		next.slewFor = time.Duration(min(behind/next.slew, years))
	}
	s.segment.Store(next)
}

func (s *steered) Now() Instant { return s.forward(s.segment.Load().at(monotonicNow())) }

func (s *steered) forward(t Instant) Instant {
	for {
		if latest := s.latest.Load(); int64(t) <= latest {
			return Instant(latest)
		} else if s.latest.CompareAndSwap(latest, int64(t)) {
			return t
		}
	}
}

func (s *steered) At(t time.Time) Instant { return s.segment.Load().at(MonotonicOf(t)) }

// Status adds what the clock has yet to make up to the bound.
func (s *steered) Status() Status {
	now, r := s.read()
	behind := r.Time.Sub(s.segment.Load().at(now)).Abs()
	if r.State == Locked && behind > r.ErrorBound+time.Millisecond {
		r.State = Acquiring
	}
	if r.Bounded {
		r.ErrorBound += behind
	}
	return r.Status
}
