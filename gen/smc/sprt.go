package smc

import (
	"math"

	"pulsegen/report/prediction"
)

// decision is where a sequential test stands.
type decision uint8

// The decisions.
const (
	noDecision decision = iota
	acceptH0
	acceptH1
)

// sprt is Wald's sequential probability ratio test of H1 against a lower H0.
// It accepts H1 wrongly with a chance of about Alpha, and H0 of about Beta.
type sprt struct {
	H0, H1, Alpha, Beta prediction.Probability

	// Samples counts those that it took to decide, or so far.
	Samples  int
	Decision decision
	ratio    float64
}

// Add takes a sample, unless the test has decided.
func (s *sprt) Add(holds bool) decision {
	if s.Decision != noDecision {
		return s.Decision
	}
	s.Samples++
	if holds {
		s.ratio += math.Log(float64(s.H1 / s.H0))
	} else {
		s.ratio += math.Log(float64((1 - s.H1) / (1 - s.H0)))
	}
	if s.ratio >= math.Log(float64((1-s.Beta)/s.Alpha)) {
		s.Decision = acceptH1
	} else if s.ratio <= math.Log(float64(s.Beta/(1-s.Alpha))) {
		s.Decision = acceptH0
	}
	return s.Decision
}
