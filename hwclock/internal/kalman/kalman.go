// Package kalman follows the phase, the rate and the wander of one clock against another.
// It works in microseconds and seconds, in which a rate is in ppm.
package kalman

import "math"

// FastestWander is the fastest change of a clock's rate that a bound allows for, in ppm/s.
const FastestWander = 0.05

// Noise says how a crystal's rate walks at random, and the speed at which heat moves it.
type Noise struct {
	Rate   float64 // ppm in √s
	Wander float64 // ppm/s in √s
	// Kept is how much of the wander is left a second later.
	Kept float64
}

// Filter has the phase, the rate and the wander in X, and their covariance in P.
type Filter struct {
	X [3]float64
	P [3][3]float64
}

// Start returns a filter on a line that was fitted to points at these times, whose errors have that variance.
func Start(phase, rate float64, seconds []float64, variance float64) Filter {
	var mean, squares float64
	n := float64(len(seconds))
	for _, t := range seconds {
		mean += t / n
	}
	for _, t := range seconds {
		squares += (t - mean) * (t - mean)
	}
	v := variance / squares
	return Filter{
		X: [3]float64{phase, rate, 0},
		P: [3][3]float64{{2*variance/n + v*mean*mean, -v * mean}, {-v * mean, v}, {2: FastestWander * FastestWander / 4}},
	}
}

// Advance moves the filter on.
func (f *Filter) Advance(seconds float64, noise Noise) {
	step := [3][3]float64{{1, seconds, seconds * seconds / 2}, {0, 1, seconds}, {0, 0, math.Pow(noise.Kept, seconds)}}
	var next Filter
	for i := range 3 {
		for j := range 3 {
			next.X[i] += step[i][j] * f.X[j]
			for k := range 3 {
				for l := range 3 {
					next.P[i][j] += step[i][k] * f.P[k][l] * step[j][l]
				}
			}
		}
	}
	next.P[1][1] += noise.Rate * noise.Rate * seconds
	next.P[2][2] += noise.Wander * noise.Wander * seconds
	*f = next
}

// Correct takes an observation of the phase, which was expected with that variance: it
// has moved the mean of that expectation, and taken the share shrunk off its variance.
func (f *Filter) Correct(variance, moved, shrunk float64) {
	was := f.P[0]
	for i := range 3 {
		f.X[i] += was[i] / variance * moved
		for j := range 3 {
			f.P[i][j] -= was[i] * was[j] / variance * shrunk
		}
	}
}

// Doubt is how far off the phase may be so many seconds on, if it is extrapolated at the present rate.
func (f *Filter) Doubt(t float64) float64 {
	spread := math.Sqrt(f.P[0][0] + 2*t*f.P[0][1] + t*t*f.P[1][1])
	return 4*spread + (FastestWander+math.Abs(f.X[2]))*t*t/2
}

// Hazard is the standard normal density at z, over the probability below z.
func Hazard(z float64) float64 {
	if z < -20 { // both vanish
		return -z - 1/z + 2/(z*z*z)
	}
	return math.Exp(-z*z/2) / (math.Sqrt(math.Pi/2) * math.Erfc(-z/math.Sqrt2))
}
