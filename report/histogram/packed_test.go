package histogram

import (
	"cmp"
	"encoding/json"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func TestPackingLosesNothingAndCoarseLittle(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 100 {
		var r Recorder
		for range 1 << (i % 15) {
			r.Record(time.Duration(1e6*math.Exp(random.NormFloat64()*float64(i%4))) - time.Duration(i%3)*time.Millisecond)
		}
		h := r.Take()
		if i%7 == 0 {
			h = h.With(1<<45, time.Second)
		}
		var exact, coarse Histogram
		text, _ := json.Marshal(h)
		if err := json.Unmarshal(text, &exact); err != nil || !slices.Equal(exact.buckets, h.buckets) {
			t.Fatalf("%v: %s", err, text)
		}
		text, _ = json.Marshal(cmp.Or(h.Coarse(), h))
		err := json.Unmarshal(text, &coarse)
		coarse.Refine(nil)
		if err != nil || coarse.CountBetween(-math.MaxInt64, math.MaxInt64) != h.count {
			t.Fatalf("%v: %s", err, text)
		}
		for _, q := range []float64{0.1, 0.5, 0.75, 0.95} {
			if got, want := coarse.Quantile(q), h.Quantile(q); (got - want).Abs() > want.Abs()/8 {
				t.Errorf("quantile %g is %v, want %v", q, got, want)
			}
		}
	}
}
