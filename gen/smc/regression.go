package smc

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	lapack "gonum.org/v1/gonum/lapack/gonum"
	"gonum.org/v1/gonum/mathext"

	"pulsegen/report/prediction"
)

// columns fills x with some figures of a row.
type columns func(r *Row, x []float64)

// moments are the means of k columns, and the sums of the products of their deviations.
type moments struct {
	k        int
	mean     []float64
	products []float64 // k by k
}

func momentsOf(rows []Row, k int, fill columns) moments {
	m, x := moments{k, make([]float64, k), make([]float64, k*k)}, make([]float64, k)
	for i := range rows {
		fill(&rows[i], x)
		for j, value := range x {
			m.mean[j] += value
		}
	}
	for j := range m.mean {
		m.mean[j] /= float64(len(rows))
	}
	for i := range rows {
		fill(&rows[i], x)
		for j := range x {
			x[j] -= m.mean[j]
			line := m.products[j*k : j*k+j+1]
			for l := range line {
				line[l] += x[j] * x[l]
			}
		}
	}
	for j := range k {
		for l := range j {
			m.products[l*k+j] = m.products[j*k+l]
		}
	}
	return m
}

func (m *moments) spread(j int) float64 { return math.Sqrt(m.products[j*m.k+j]) }

// constant allows for the rounding of the mean.
func (m *moments) constant(j int) bool { return m.spread(j) <= 1e-7*math.Abs(m.mean[j]) }

func (m *moments) correlation(j, l int) float64 {
	return m.products[j*m.k+l] / (m.spread(j) * m.spread(l))
}

// independent returns the columns, but for the last, that are neither constant nor
// made of those before them, and the Cholesky factor of their correlations.
func (m *moments) independent() (kept []int, factor []float64) {
	const collinear = 1e-5 // of a column's spread is its own
	for j := range m.k - 1 {
		if m.constant(j) {
			continue
		}
		tried := append(slices.Clone(kept), j)
		n := len(tried)
		a := make([]float64, n*n)
		for i := range a {
			a[i] = m.correlation(tried[i/n], tried[i%n])
		}
		if (lapack.Implementation{}).Dpotf2(blas.Lower, n, a, n) && a[n*n-1] > collinear {
			kept, factor = tried, a
		}
	}
	return kept, factor
}

// leastSquares is a regression of the last column on the others.
type leastSquares struct {
	// estimate and variance have the intercept first. A column that was left out has 0.
	// The variances are for residuals with a variance of 1.
	estimate, variance []float64
}

// solve works on the correlations, which keeps the normal equations well conditioned.
func (m *moments) solve(rows int) leastSquares {
	kept, inverse := m.independent()
	n, y := len(kept), m.k-1
	if n > 0 {
		lapack.Implementation{}.Dtrti2(blas.Lower, blas.NonUnit, n, inverse, n)
		lapack.Implementation{}.Dlauu2(blas.Lower, n, inverse, n)
	}
	s := leastSquares{make([]float64, m.k), make([]float64, m.k)}
	s.estimate[0], s.variance[0] = m.mean[y], 1/float64(rows)
	for a, j := range kept {
		for b, l := range kept {
			cell := inverse[max(a, b)*n+min(a, b)] / (m.spread(j) * m.spread(l))
			s.estimate[1+j] += cell * m.products[l*m.k+y]
			s.variance[0] += m.mean[j] * cell * m.mean[l]
			if a == b {
				s.variance[1+j] = cell
			}
		}
		s.estimate[0] -= s.estimate[1+j] * m.mean[j]
	}
	return s
}

// residuals returns what the regression leaves of each row.
func (s *leastSquares) residuals(rows []Row, fill columns) []float64 {
	left, x := make([]float64, len(rows)), make([]float64, len(s.estimate))
	for i := range rows {
		fill(&rows[i], x)
		left[i] = x[len(x)-1] - s.estimate[0]
		for j, slope := range s.estimate[1:] {
			left[i] -= slope * x[j]
		}
	}
	return left
}

// coefficient tests an estimate against 0, on both sides, by Student's t.
func coefficient(estimate, stdError, freedom float64) prediction.Coefficient {
	c := prediction.Coefficient{Estimate: estimate, StdError: stdError}
	if t := estimate / stdError; stdError > 0 && !math.IsInf(t*t, 0) {
		c.T, c.P = &t, new(prediction.Probability(mathext.RegIncBeta(freedom/2, 0.5, freedom/(freedom+t*t))))
	}
	return c
}
