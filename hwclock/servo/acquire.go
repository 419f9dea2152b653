package servo

import (
	"math"
	"slices"
	"time"

	"pulsegen/hwclock/internal/kalman"
)

const (
	// debounce is the time after an edge in which no other can begin a lock.
	debounce = 150 * time.Millisecond
	// lookBack is how long an edge may be part of one.
	lookBack = 20 * time.Second
	// furthestDrift is twice the most that the kernel lets NTP change its clock's rate.
	furthestDrift = 1000 // ppm
)

// chain is edges that lie whole seconds apart, as lateness in µs against the seconds before the last edge.
type chain struct{ seconds, late []float64 }

// acquire looks for a pulse that ends in the last of edges. The looser the fit, the more pulses it takes.
func acquire(edges []Monotonic) (f filter, used int, found bool) {
	for _, try := range []struct {
		tolerance float64
		pulses    int
	}{{40, 5}, {400, 8}, {4000, 9}, {40_000, 10}} {
		var best chain
		for first := range edges[:len(edges)-1] {
			// Most of what came since must fit, or enough noise would always hold a chain.
			if c := chainOf(edges, first, try.tolerance); len(c.late) > len(best.late) && len(c.late) >= try.pulses {
				span := -c.seconds[0]
				since := len(edges) - slices.IndexFunc(edges, func(e Monotonic) bool { return edges[len(edges)-1].Sub(e).Seconds() < span+0.1 })
				if 5*len(c.late) >= 2*since && float64(len(c.late)) >= 0.55*(span+1) {
					best = c
				}
			}
		}
		f, found = best.fit()
		if found {
			return f, len(best.late), true
		}
	}
	return f, 0, false
}

// chainOf collects the edges near the line through one edge and the last.
func chainOf(edges []Monotonic, first int, tolerance float64) (c chain) {
	place := func(e Monotonic) (seconds, late float64) {
		apart := e.Sub(edges[len(edges)-1])
		rounded := apart.Round(time.Second)
		return rounded.Seconds(), microseconds(apart - rounded)
	}
	seconds, late := place(edges[first])
	if seconds == 0 {
		return c
	}
	drift := late / seconds
	for _, e := range edges {
		if seconds, late := place(e); math.Abs(late-drift*seconds) <= tolerance {
			c.seconds, c.late = append(c.seconds, seconds), append(c.late, late)
		}
	}
	return c
}

// fit starts a filter on the least-squares line of c, lowered to its promptest edge.
func (c chain) fit() (f filter, plausible bool) {
	n := float64(len(c.late))
	if n == 0 {
		return f, false
	}
	var meanX, meanY, xx, xy float64
	for i, x := range c.seconds {
		meanX, meanY = meanX+x/n, meanY+c.late[i]/n
	}
	for i, x := range c.seconds {
		xx, xy = xx+(x-meanX)*(x-meanX), xy+(x-meanX)*(c.late[i]-meanY)
	}
	drift, lowest, squares := xy/xx, 0.0, 0.0
	for i, x := range c.seconds {
		off := c.late[i] - meanY - drift*(x-meanX)
		lowest, squares = min(lowest, off), squares+off*off
	}
	// So few edges can lie on a line by luck.
	const leastAtFirst = 5
	f.jitter, f.seen = max(1.5*math.Sqrt(squares/(n-2)), leastAtFirst), n
	f.Filter = kalman.Start(meanY-drift*meanX+lowest, drift, c.seconds, f.jitter*f.jitter)
	return f, math.Abs(drift) <= furthestDrift+2*math.Sqrt(f.P[1][1])
}

// intervals holds the last times between edges.
type intervals []time.Duration

func (r *intervals) add(interval time.Duration) {
	const kept = 24
	*r = append(slices.Delete(*r, 0, max(len(*r)+1-kept, 0)), interval)
}

// wrongPeriod returns the period of a steady signal that is not 1 Hz, and otherwise 0.
func (r intervals) wrongPeriod() time.Duration {
	if len(r) < 4 {
		return 0
	}
	sorted := slices.Sorted(slices.Values(r))
	median, spread := sorted[len(r)/2], sorted[len(r)*3/4]-sorted[len(r)/4]
	var steady, all time.Duration
	for _, interval := range r {
		all += interval
		if (interval - median).Abs() <= median/5 {
			steady += interval
		}
	}
	// Bounces come steadily too, but fill little of the time; and a few missed pulses look like a slower signal.
	if steady < all/10*8 || (median-time.Second).Abs() <= furthestDrift*time.Microsecond+4*spread || median < debounce && len(r) < 20 {
		return 0
	}
	return median
}
