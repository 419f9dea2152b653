// Package servo works out, from nothing but the times of edges, where the pulses
// of a one-pulse-per-second signal lie on the local clock, and how sure that is.
package servo

import (
	"math"
	"slices"
	"time"
)

// Monotonic is a reading of the local clock, in nanoseconds.
type Monotonic int64

// Add returns the reading d after m.
func (m Monotonic) Add(d time.Duration) Monotonic { return m + Monotonic(d) }

// Sub returns the time from earlier to m.
func (m Monotonic) Sub(earlier Monotonic) time.Duration { return time.Duration(m - earlier) }

// PPM is a difference in rate, in parts per million. It is positive if the local clock is fast.
type PPM float64

// State says how a servo stands to its signal.
type State string

// The states.
const (
	Unsynced  State = "unsynced"  // there are no edges, or holdover has lasted until it means nothing
	Acquiring State = "acquiring" // there are edges, and no pulse has been found in them yet
	Locked    State = "locked"
	Holdover  State = "holdover" // the pulse has gone, and is extrapolated
)

const (
	// maxLockedGap is the longest time without a pulse that is still Locked.
	maxLockedGap = 3500 * time.Millisecond
	// After longer than maxTrackedGap, one edge could be anything, and the pulse must be acquired again.
	maxTrackedGap = 8500 * time.Millisecond
	// maxUsefulBound is the bound at which it is no longer known which pulse is which.
	maxUsefulBound = 400 * time.Millisecond
)

// KernelLatency is what is assumed of the promptest edge, if an interrupt handler timed it.
const KernelLatency = 5 * time.Microsecond

// Servo follows one signal. The zero value is ready.
type Servo struct {
	// Latency is the most that even the promptest edge is timed late, which the edges cannot show.
	Latency time.Duration

	filter filter
	found  bool
	pulse  Monotonic // the last; the filter's phase counts from here
	// outliers are the edges since that pulse, without bounces.
	outliers []Monotonic
	// outlierOffset is how far off the latest outliers say that the phase is, if they agree.
	outlierOffset time.Duration
	last          Monotonic
	intervals     intervals
	counts        Counts
}

// Counts says what became of the edges. Those that may yet begin a lock count as rejected until they do.
type Counts struct {
	Edges    int64 `json:"edges"`
	Rejected int64 `json:"rejected"` // glitches, bounces, stale and very late edges
	Missed   int64 `json:"missed"`   // seconds without a pulse, between two that had one
}

// Estimate is what a servo knows at one moment.
type Estimate struct {
	State State
	// Pulse is when the last pulse came, and Bound how far off a time is that is
	// worked out from it and Drift. They mean something only in Locked and Holdover.
	Pulse  Monotonic
	Drift  PPM
	Jitter time.Duration // the mean lateness of an edge
	Bound  time.Duration
	// Period is that of a steady signal that is not 1 Hz, and otherwise 0.
	Period time.Duration
	Counts
}

// Known reports whether e has a pulse.
func (e Estimate) Known() bool { return e.State == Locked || e.State == Holdover }

// Since returns the true time from e's pulse to at.
func (e Estimate) Since(at Monotonic) time.Duration {
	local := at.Sub(e.Pulse)
	return local - time.Duration(float64(local)*float64(e.Drift)/(1e6+float64(e.Drift)))
}

func microseconds(d time.Duration) float64 { return float64(d) / 1e3 }

func fromMicroseconds(us float64) time.Duration {
	return time.Duration(math.Round(min(us, 1e15) * 1e3))
}

// Edge takes the time of the next edge, and reports whether it was a pulse.
func (s *Servo) Edge(at Monotonic) bool {
	s.counts.Edges++
	if s.counts.Edges > 1 {
		if at <= s.last {
			s.counts.Rejected++
			return false
		}
		s.intervals.add(at.Sub(s.last))
	}
	s.last = at
	if s.track(at) || s.reacquire(at) {
		s.outliers, s.outlierOffset = s.outliers[:0], 0
		return true
	}
	s.counts.Rejected++
	return false
}

func (s *Servo) track(at Monotonic) bool {
	since := at.Sub(s.pulse)
	if !s.found || since < time.Second/2 || since > maxTrackedGap {
		return false
	}
	next, rounded := s.filter, since.Round(time.Second)
	for range rounded / time.Second {
		next.Advance(1, crystal)
	}
	late := microseconds(since-rounded) - next.X[0]
	if !next.admits(late) {
		return false
	}
	next.update(late)
	s.counts.Missed += int64(rounded/time.Second) - 1
	s.settle(next, s.pulse.Add(rounded))
	return true
}

// settle takes a filter whose phase counts from origin.
func (s *Servo) settle(f filter, origin Monotonic) {
	phase := fromMicroseconds(f.X[0])
	f.X[0] -= microseconds(phase)
	s.filter, s.pulse, s.found = f, origin.Add(phase), true
}

func (s *Servo) reacquire(at Monotonic) bool {
	if s.found && at.Sub(s.pulse) < debounce || len(s.outliers) > 0 && at.Sub(s.outliers[len(s.outliers)-1]) < debounce {
		return false
	}
	s.outliers = append(slices.DeleteFunc(s.outliers, func(e Monotonic) bool { return at.Sub(e) > lookBack }), at)
	s.noteOutlierOffset()
	if s.intervals.wrongPeriod() != 0 {
		return false
	}
	f, used, found := acquire(s.outliers)
	if !found {
		return false
	}
	s.counts.Rejected -= int64(used) - 1
	if s.found {
		s.counts.Missed += max(int64(at.Sub(s.pulse).Round(time.Second)/time.Second)-int64(used), 0)
	}
	s.settle(f, at)
	return true
}

// noteOutlierOffset takes two outliers a second apart as a sign that the pulse, or the local clock's rate, has jumped.
func (s *Servo) noteOutlierOffset() {
	if n := len(s.outliers); s.found && n >= 2 && (s.outliers[n-1].Sub(s.outliers[n-2])-time.Second).Abs() < furthestDrift*time.Microsecond {
		since := Estimate{Pulse: s.pulse, Drift: PPM(s.filter.X[1])}.Since(s.last)
		s.outlierOffset = 2 * (since - since.Round(time.Second)).Abs()
	}
}

// Estimate returns what is known at a time no earlier than the last edge.
func (s *Servo) Estimate(now Monotonic) Estimate {
	e := Estimate{State: Unsynced, Counts: s.counts}
	if s.counts.Edges > 0 && now.Sub(s.last) <= maxLockedGap+2*s.intervals.wrongPeriod() {
		e.State, e.Period = Acquiring, s.intervals.wrongPeriod()
	}
	if !s.found {
		return e
	}
	f, since := &s.filter, now.Sub(s.pulse)
	bound := s.Latency + s.outlierOffset + fromMicroseconds(1.5*f.jitter+f.Doubt(max(since.Seconds(), 0)))
	if bound >= maxUsefulBound {
		return e
	}
	e.State, e.Pulse, e.Drift, e.Jitter, e.Bound = Locked, s.pulse, PPM(f.X[1]), fromMicroseconds(f.jitter), bound
	if since > maxLockedGap {
		e.State = Holdover
	}
	return e
}
