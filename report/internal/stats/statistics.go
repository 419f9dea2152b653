// Package stats has the statistics that results need: confidence intervals and least-squares lines.
package stats

import "math"

// StudentT95 returns the factor by which a standard error with that many degrees
// of freedom becomes half of a 95 % confidence interval. It is infinite for none.
func StudentT95(degrees int) float64 {
	exact := [...]float64{math.Inf(1), 12.706205, 4.302653, 3.182446, 2.776445, 2.570582, 2.446912, 2.364624, 2.306004, 2.262157, 2.228139}
	if degrees < len(exact) {
		return exact[max(degrees, 0)]
	}
	// The Cornish-Fisher expansion about the normal quantile is good to five digits from here on.
	n := float64(degrees)
	return 1.959964 + (2.372271+(2.822499+(2.555850+1.589534/n)/n)/n)/n
}

// Regression fits a line to points by least squares, without keeping them.
type Regression struct{ n, meanX, meanY, xx, xy, yy float64 }

// Add takes a point.
func (r *Regression) Add(x, y float64) {
	r.n++
	dx, dy := x-r.meanX, y-r.meanY
	r.meanX += dx / r.n
	r.meanY += dy / r.n
	r.xx += dx * (x - r.meanX)
	r.xy += dx * (y - r.meanY)
	r.yy += dy * (y - r.meanY)
}

// Slope is that of the line.
func (r *Regression) Slope() float64 { return r.xy / r.xx }

// unexplained is the sum of the squared distances from the line.
func (r *Regression) unexplained() float64 { return max(r.yy-r.xy*r.Slope(), 0) }

// Margin is half of the slope's 95 % confidence interval.
func (r *Regression) Margin() float64 {
	return StudentT95(int(r.n)-2) * math.Sqrt(r.unexplained()/(r.n-2)/r.xx)
}

// Points returns how many have been added.
func (r *Regression) Points() int { return int(r.n) }

// Intercept is where the line meets x = 0.
func (r *Regression) Intercept() float64 { return r.meanY - r.Slope()*r.meanX }

// RSquared is the part of the variance that the line explains, from 0 to 1.
func (r *Regression) RSquared() float64 {
	if r.yy <= 0 {
		return 1
	}
	return max(1-r.unexplained()/r.yy, 0)
}

// Larger returns a copy of the larger of two figures, of which either may be unknown.
func Larger[T ~int64 | ~float64](a, b *T) *T {
	switch {
	case b != nil && (a == nil || *b > *a):
		return new(*b)
	case a != nil:
		return new(*a)
	}
	return nil
}
