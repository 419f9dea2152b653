// Package wire follows the clock of another board, from edges that both have timed.
//
// The sender's pulses come at irregular times. Their pattern shows which of our edges a mark
// belongs to, however late it is told, and that the two boards are on the same wire at all.
package wire

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"pulsegen/hwclock/internal/kalman"
	"pulsegen/hwclock/servo"
)

// Mark is what the sender's clock read for an edge, in nanoseconds.
type Mark int64

func (m Mark) sub(earlier Mark) time.Duration { return time.Duration(m - earlier) }

// PulseWidth is how long a pulse is high.
const PulseWidth = 50 * time.Millisecond

// Pattern times a sender's pulses.
type Pattern struct {
	Random *rand.Rand
	last   [2]time.Duration
}

// Next returns how far into the next second its pulse is sent. Each is well away from the two
// before it, so that no servo finds a steady second in them, and takes it for UTC's.
func (p *Pattern) Next() time.Duration {
	const latest, apart = 750 * time.Millisecond, 100 * time.Millisecond
	for {
		if at := time.Duration(p.Random.Int64N(int64(latest))); (at-p.last[0]).Abs() > apart && (at-p.last[1]).Abs() > apart {
			p.last = [2]time.Duration{p.last[1], at}
			return at
		}
	}
}

const (
	// kept is how many edges and marks wait for each other, at most.
	kept = 32
	// maxLockedGap is the longest time without a pair that is still locked: two may be missed, and a mark be late.
	maxLockedGap = 5 * time.Second
	// maxTrackedGap is the longest that one pair can bridge.
	maxTrackedGap  = 10 * time.Second
	maxUsefulBound = 400 * time.Millisecond
)

// Follower follows one sender. The zero value is ready.
type Follower struct {
	// Latency is the most that the promptest edge is timed late, on either board.
	Latency time.Duration

	// These have come since the last pair, and are in order.
	edges []servo.Monotonic
	marks []Mark

	filter filter
	found  bool
	// The last pair is where the filter's phase counts from.
	edge servo.Monotonic
	mark Mark
	// jump is how far off the phase is, if the latest marks agree that it is.
	jump   time.Duration
	paired int64
}

// Edge takes one of our own.
func (f *Follower) Edge(at servo.Monotonic) {
	if at > f.edge {
		f.edges = appendInOrder(f.edges, at)
		f.pair()
	}
}

// Hear takes a mark, which may be a repeat.
func (f *Follower) Hear(m Mark) {
	if !f.found || m > f.mark {
		f.marks = appendInOrder(f.marks, m)
		f.pair()
	}
}

func appendInOrder[T ~int64](list []T, next T) []T {
	if len(list) > 0 && next <= list[len(list)-1] {
		return list
	}
	return append(slices.Delete(list, 0, max(len(list)+1-kept, 0)), next)
}

func (f *Follower) pair() {
	if len(f.edges) == 0 {
		return
	}
	if f.found {
		f.track()
	}
	if fitted, edge, mark, ok := acquire(f.edges, f.marks); ok {
		f.paired += int64(fitted.seen) - 1
		f.settle(fitted, edge, mark)
	}
}

// track takes each mark that has an edge where the filter expects one.
func (f *Follower) track() {
	var offs []time.Duration // of the marks in a row that have an edge nearby, but not there
	for _, mark := range slices.Clone(f.marks) {
		since := mark.sub(f.mark)
		if len(f.edges) == 0 || since > time.Hour {
			break
		}
		next := f.filter
		next.Advance(since.Seconds(), crystals)
		expected := f.edge.Add(since + duration(next.X[0]))
		off := nearest(f.edges, expected).Sub(expected)
		if since <= maxTrackedGap && next.admits(microseconds(off)) {
			next.update(microseconds(off))
			f.settle(next, f.edge.Add(since), mark)
			offs = nil
		} else if off.Abs() < tolerance+since/1000 {
			offs = append(offs, off)
		}
	}
	if n := len(offs); n >= 2 && offs[n-1] > 0 == (offs[n-2] > 0) {
		f.jump = 3 * offs[n-1].Abs()
	}
}

// settle takes a filter whose phase counts from the pair of origin and mark.
func (f *Follower) settle(next filter, origin servo.Monotonic, mark Mark) {
	phase := duration(next.X[0])
	next.X[0] -= microseconds(phase)
	f.filter, f.edge, f.mark, f.found, f.jump = next, origin.Add(phase), mark, true, 0
	f.paired++
	f.edges = slices.DeleteFunc(f.edges, func(e servo.Monotonic) bool { return e.Sub(f.edge) < PulseWidth })
	f.marks = slices.DeleteFunc(f.marks, func(m Mark) bool { return m <= mark })
}

// Estimate returns what is known, and the mark of its Pulse. Of its counts, Edges are those that were paired.
func (f *Follower) Estimate(now servo.Monotonic) (servo.Estimate, Mark) {
	since := max(now.Sub(f.edge), 0)
	bound := f.Latency + f.jump + duration(2*f.filter.jitter+f.filter.Doubt(since.Seconds()))
	if !f.found || bound >= maxUsefulBound {
		return servo.Estimate{State: servo.Unsynced}, 0
	}
	e := servo.Estimate{State: servo.Locked, Pulse: f.edge, Drift: servo.PPM(f.filter.X[1]), Jitter: duration(f.filter.jitter), Bound: bound}
	e.Edges = f.paired
	if since > maxLockedGap {
		e.State = servo.Holdover
	}
	return e, f.mark
}

func nearest(edges []servo.Monotonic, to servo.Monotonic) servo.Monotonic {
	best := edges[0]
	for _, e := range edges {
		if e.Sub(to).Abs() < best.Sub(to).Abs() {
			best = e
		}
	}
	return best
}

func microseconds(d time.Duration) float64 { return float64(d) / 1e3 }

func duration(us float64) time.Duration { return time.Duration(math.Round(min(us, 1e15) * 1e3)) }

// crystals is for the difference between two of them.
var crystals = kalman.Noise{Rate: 0.007, Wander: 0.0006, Kept: 0.999}
