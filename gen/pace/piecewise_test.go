package pace

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func TestShapesHoldTheirCounts(t *testing.T) {
	for name, c := range map[string]struct {
		profile Profile
		want    []int // in each second
	}{
		"ramp from 0": {Ramp(0, 80, 4*time.Second), []int{10, 30, 50, 70}},
		"ramp to 0":   {Ramp(80, 0, 4*time.Second), []int{70, 50, 30, 10}},
		"steps":       {Steps(10, 40, 4, 4*time.Second), []int{10, 20, 30, 40}},
		"spikes":      {Spikes(5, 50, 2, time.Second, 6*time.Second), []int{5, 5, 50, 5, 50, 5}},
		"bursts":      {Spikes(0, 50, 2, time.Second, 6*time.Second), []int{0, 0, 50, 0, 50, 0}},
	} {
		got := make([]int, len(c.want))
		s := NewSchedule(Load{Profile: c.profile, Duration: time.Duration(len(got)) * time.Second, Clients: 3}, Stride{0, 1})
		for due, _, ok := s.Next(); ok; due, _, ok = s.Next() {
			got[due/time.Second]++
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: %v, want %v", name, got, c.want)
		}
	}
}

func TestDueInvertsCountAndNeverGoesBack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		length := time.Second + time.Duration(random.Int64N(int64(30*24*time.Hour)))
		a, b, n := Rate(random.IntN(3)*random.IntN(5000)), Rate(1+random.IntN(50000)), 2+random.IntN(999)
		for _, p := range []*Piecewise{Ramp(a, b, length), Ramp(b, a, length), Steps(a, b, n, length), Spikes(a, b, n, length/time.Duration(4*n), length)} {
			total, last := p.Count(length), time.Duration(0)
			for i := range 50 {
				want := math.Floor(total * float64(i) / 50)
				due := p.Due(want)
				if got := p.Count(due); due < last || due > length || math.Abs(got-want) > 0.01 {
					t.Fatalf("%v to %v over %s: operation %v is due at %s, after %s, when the count is %v", a, b, length, want, due, last, got)
				}
				last = due
			}
		}
	}
}

func TestPoissonArrivalsFollowTheShape(t *testing.T) {
	s := NewSchedule(Load{Profile: Steps(1000, 3000, 2, 20*time.Second), Duration: 20 * time.Second, Clients: 7, Arrivals: Poisson, Seed: 1}, Stride{0, 1})
	var halves [2]int
	for due, _, ok := s.Next(); ok; due, _, ok = s.Next() {
		halves[due/(10*time.Second)]++
	}
	// The standard deviation of the first is 87.
	if halves[0]+halves[1] != 40000 || halves[0] < 9650 || halves[0] > 10350 {
		t.Errorf("%v", halves)
	}
}
