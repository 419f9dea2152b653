package servo

import (
	"math"

	"pulsegen/hwclock/internal/kalman"
)

var crystal = kalman.Noise{Rate: 0.01, Wander: 0.0012, Kept: 0.99}

// leastJitter stands for the timestamps' resolution, in µs.
const leastJitter = 0.3

// filter is for edges that are late by an exponential time. So it follows the promptest edges, where
// a mean would be late by the jitter, and a very late edge moves it no more than a slightly late one.
type filter struct {
	kalman.Filter
	jitter float64 // the mean lateness
	seen   float64 // edges that jitter stands on
}

// spread is the standard deviation of when an edge with no lateness is expected.
// It allows for a part of the jitter that is not one-sided.
func (f *filter) spread() float64 { return math.Sqrt(f.P[0][0] + f.jitter*f.jitter/36) }

// admits reports whether an edge that is so late can be the pulse.
func (f *filter) admits(late float64) bool {
	return late > -5*f.spread()-2*f.jitter-2 && late < 5*f.spread()+10*f.jitter+20
}

// update takes an edge. What is then known of the phase is a normal distribution
// cut off at the edge; the filter takes on its mean and variance.
func (f *filter) update(late float64) {
	s, before := f.spread(), f.X[0]
	shift := s * s / f.jitter
	cut := (late - shift) / s
	pull := kalman.Hazard(cut)
	f.Correct(s*s, shift-s*pull, min(pull*(pull+cut), 1))
	const memory = 60
	f.seen = min(f.seen+1, memory)
	f.jitter = max(f.jitter+(math.Abs(late-(f.X[0]-before))-f.jitter)/f.seen, leastJitter)
}
