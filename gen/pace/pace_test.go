package pace

import (
	"flag"
	"math"
	"os"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1")
	os.Exit(m.Run())
}

func TestTotalIsRateTimesDuration(t *testing.T) {
	for _, c := range []struct {
		rate     Constant
		duration time.Duration
		want     int64
	}{
		{1000, 10 * time.Second, 10_000}, {0.1, 30 * time.Second, 3}, {1.1, 100 * time.Second, 110},
		{0.5, 3 * time.Second, 2}, {50_000, 600 * time.Minute, 1_800_000_000}, {1e7, 720 * time.Hour, 25_920_000_000_000},
	} {
		if got := Total(c.rate, c.duration); got != c.want {
			t.Errorf("%v a second for %s: %d, want %d", c.rate, c.duration, got, c.want)
		}
	}
}

type operation struct {
	due    time.Duration
	client int
}

func list(load Load, stride Stride) (all []operation) {
	s := NewSchedule(load, stride)
	for due, client, ok := s.Next(); ok; due, client, ok = s.Next() {
		all = append(all, operation{due, stride.Member(client)})
	}
	return all
}

func byDue(a, b operation) int { return int(min(max(a.due-b.due, -1), 1)) }

func TestSharesMakeUpTheWholeLoad(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		load := Load{
			Profile:  Constant(rapid.Float64Range(0.1, 300).Draw(t, "rate")),
			Duration: time.Duration(rapid.IntRange(1, 5000).Draw(t, "ms")) * time.Millisecond,
			Clients:  rapid.IntRange(1, 20).Draw(t, "clients"),
			Arrivals: rapid.SampledFrom([]Arrivals{Even, Poisson}).Draw(t, "arrivals"),
		}
		var joined []operation
		of := rapid.IntRange(1, 7).Draw(t, "shares")
		for i := range of {
			part := list(load, Stride{i, of})
			outside := func(o operation) bool { return o.due < 0 || o.due >= load.Duration || o.client >= load.Clients }
			if !slices.IsSortedFunc(part, byDue) || slices.ContainsFunc(part, outside) {
				t.Fatalf("share %d is %v", i, part)
			}
			joined = append(joined, part...)
		}
		slices.SortFunc(joined, byDue)
		if int64(len(joined)) != Total(load.Profile, load.Duration) || load.Arrivals == Even && !slices.Equal(joined, list(load, Stride{0, 1})) {
			t.Fatalf("the shares come to %v", joined)
		}
	})
}

func TestEvenSpreadsClientsOverThePeriod(t *testing.T) {
	const ms = time.Millisecond
	got := list(Load{Profile: Constant(4), Duration: time.Second, Clients: 2, Arrivals: Even}, Stride{0, 1})
	if want := []operation{{0, 0}, {250 * ms, 1}, {500 * ms, 0}, {750 * ms, 1}}; !slices.Equal(got, want) {
		t.Errorf("%v, want %v", got, want)
	}
}

func TestPoissonGapsAreExponentialAndSeeded(t *testing.T) {
	load := Load{Profile: Constant(1000), Duration: 50 * time.Second, Clients: 3, Arrivals: Poisson, Seed: 7}
	all := list(load, Stride{0, 1})
	for _, multiple := range []float64{0.5, 1, 3} {
		longer := 0
		for i := 1; i < len(all); i++ {
			if float64(all[i].due-all[i-1].due) > multiple*1e6 {
				longer++
			}
		}
		if stride := float64(longer) / float64(len(all)); math.Abs(stride-math.Exp(-multiple)) > 0.01 {
			t.Errorf("%.3f of the gaps exceed %v means, want %.3f", stride, multiple, math.Exp(-multiple))
		}
	}
	same := slices.Equal(all, list(load, Stride{0, 1}))
	load.Seed++
	if !same || slices.Equal(all, list(load, Stride{0, 1})) {
		t.Error("the seed does not decide the schedule")
	}
}
