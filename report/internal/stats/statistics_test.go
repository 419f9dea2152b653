package stats

import (
	"math"
	"testing"
)

func TestStudentsT(t *testing.T) {
	for degrees, want := range map[int]float64{1: 12.7062, 9: 2.2622, 11: 2.2010, 18: 2.1009, 30: 2.0423, 1000: 1.9623} {
		if got := StudentT95(degrees); math.Abs(got-want) > 1e-4 {
			t.Errorf("%d degrees: %g, want %g", degrees, got, want)
		}
	}
}
