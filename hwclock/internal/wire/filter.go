package wire

import (
	"math"
	"slices"
	"time"

	"pulsegen/hwclock/internal/kalman"
	"pulsegen/hwclock/servo"
)

const (
	// A lock takes leastPairs of the last pattern marks to have an edge within tolerance. By chance, about one try in 10⁹ does.
	pattern, leastPairs = 10, 9
	tolerance           = 20 * time.Millisecond
	// leastJitter stands for the timestamps' resolution, in µs.
	leastJitter = 0.3
)

// filter is for the difference of two exponential latenesses, which has a Laplace distribution.
// So it follows the median, and an edge that is very late on either board moves it little.
type filter struct {
	kalman.Filter
	jitter float64 // the mean distance of a pair from the median
	seen   float64 // pairs that jitter stands on
}

// spread is the standard deviation of the expected phase. It allows for a part of the jitter that is normal.
func (f *filter) spread() float64 { return math.Sqrt(f.P[0][0] + f.jitter*f.jitter/16) }

func (f *filter) admits(off float64) bool { return math.Abs(off) < 5*f.spread()+10*f.jitter+20 }

// update takes on the mean and the variance of what is known after a pair that is so far off.
func (f *filter) update(off float64) {
	s, before := f.spread(), f.X[0]
	shift := s * s / f.jitter
	moved := func(off float64) float64 {
		below, above := kalman.Hazard((off-shift)/s), kalman.Hazard((-off-shift)/s)
		return shift * (above - below) / (above + below)
	}
	step := s / 100
	f.Correct(s*s, moved(off), min(max((moved(off+step)-moved(off-step))/(2*step), 0), 1))
	const memory = 60
	f.seen = min(f.seen+1, memory)
	f.jitter = max(f.jitter+(math.Abs(off-(f.X[0]-before))-f.jitter)/f.seen, leastJitter)
}

// acquire looks for the pattern of the last marks among the edges. The filter's phase counts from the pair that it returns.
func acquire(edges []servo.Monotonic, marks []Mark) (f filter, edge servo.Monotonic, last Mark, found bool) {
	if len(marks) < pattern {
		return f, 0, 0, false
	}
	marks, last = marks[len(marks)-pattern:], marks[len(marks)-1]
	for _, edge := range edges {
		var seconds, offs []float64
		for _, mark := range marks {
			expected := edge.Add(mark.sub(last))
			if off := nearest(edges, expected).Sub(expected); off.Abs() <= tolerance {
				seconds, offs = append(seconds, mark.sub(last).Seconds()), append(offs, microseconds(off))
			}
		}
		if len(offs) >= leastPairs && irregular(seconds) {
			return fit(seconds, offs), edge, last, true
		}
	}
	return f, 0, 0, false
}

// irregular is false for a steady signal, which would match itself at any shift.
func irregular(seconds []float64) bool {
	steady := 0
	for i := 2; i < len(seconds); i++ {
		if math.Abs(seconds[i]-2*seconds[i-1]+seconds[i-2]) < 2*tolerance.Seconds() {
			steady++
		}
	}
	return 2*steady < len(seconds)-2
}

// fit starts a filter on the line of the median slope.
func fit(seconds, offs []float64) filter {
	var slopes, phases, distances []float64
	for i := range offs {
		for j := range i {
			slopes = append(slopes, (offs[i]-offs[j])/(seconds[i]-seconds[j]))
		}
	}
	rate := median(slopes)
	for i, off := range offs {
		phases = append(phases, off-rate*seconds[i])
	}
	phase := median(phases)
	for _, p := range phases {
		distances = append(distances, math.Abs(p-phase))
	}
	// So few pairs can lie on a line by luck.
	const leastAtFirst = 5
	jitter := max(3*median(distances), leastAtFirst)
	return filter{kalman.Start(phase, rate, seconds, 2*jitter*jitter), jitter, float64(len(offs))}
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
