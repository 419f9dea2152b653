package histogram

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"

	"pulsegen/report/units"
)

func histogramOf(times ...time.Duration) *Histogram {
	var r Recorder
	for _, d := range times {
		r.Record(d)
	}
	return r.Take()
}

func TestMergedWindowsAgreeWithTheSamples(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for round := range 50 {
		var samples []time.Duration
		var recorder Recorder
		var merged *Histogram
		shift := time.Duration(round%3-1) * 50 * time.Microsecond // some are negative
		for range 1 + random.IntN(20) {
			for range 1 + random.IntN(300) {
				samples = append(samples, time.Duration(math.Exp(12+2*random.NormFloat64()))+shift)
				recorder.Record(samples[len(samples)-1])
			}
			stored, _ := json.Marshal(recorder.Take())
			window := new(Histogram)
			if err := json.Unmarshal(stored, window); err != nil {
				t.Fatal(err)
			}
			merged = merged.Merge(window)
		}

		slices.Sort(samples)
		var mean, variance float64
		for _, d := range samples {
			mean += float64(d) / float64(len(samples))
		}
		for _, d := range samples {
			variance += math.Pow(float64(d)-mean, 2) / float64(len(samples))
		}
		s := merged.Stats()
		if s.Count != int64(len(samples)) || s.Min.Duration() != samples[0] || s.Max.Duration() != samples[len(samples)-1] ||
			math.Abs(float64(s.Mean.Duration())-mean) > 2 || math.Abs(float64(s.Stddev.Duration())-math.Sqrt(variance)) > 2 {
			t.Fatalf("%+v, want mean %f and stddev %f ns", s, mean, math.Sqrt(variance))
		}
		for thousandths, got := range map[int]*units.Milliseconds{500: s.P50, 900: s.P90, 990: s.P99, 999: s.P999} {
			if want := samples[(len(samples)*thousandths+999)/1000-1]; (got.Duration() - want).Abs() > want.Abs()/250 {
				t.Fatalf("quantile 0.%d is %s, want %s", thousandths, got.Duration(), want)
			}
		}
		if negative, _ := slices.BinarySearch(samples, 0); merged.CountBetween(-math.MaxInt64, 0) != int64(negative) {
			t.Fatalf("%d negative times, want %d", merged.CountBetween(-math.MaxInt64, 0), negative)
		}
	}
}

func TestBucketsAreThoseOfHdrHistogram(t *testing.T) {
	oracle := hdrhistogram.New(1, int64(100*time.Hour), 2)
	random := rand.New(rand.NewPCG(3, 4))
	for range 20_000 {
		a := time.Duration(math.Exp(random.Float64() * 33))
		b := a + time.Duration(random.Float64()*float64(a)/100)
		if same := oracle.ValuesAreEquivalent(int64(a), int64(b)); same != (indexOf(a) == indexOf(b)) || indexOf(indexOf(a).middle()) != indexOf(a) {
			t.Fatalf("%d and %d are in buckets %d and %d; the same in HdrHistogram: %t", a, b, indexOf(a), indexOf(b), same)
		}
	}
}

func TestExtremeAndEmptyHistograms(t *testing.T) {
	if s := histogramOf(math.MinInt64, math.MaxInt64).Stats(); s.Count != 2 || *s.P50 >= 0 {
		t.Errorf("%+v", s)
	}
	if s := histogramOf().Stats(); s != (Stats{}) {
		t.Errorf("nothing measured reads as %+v", s)
	}
	for _, bad := range []string{`{}`, `{"count":2,"min":1,"max":1,"mean":1,"stddev":0,"steps":[5],"counts":[1]}`} {
		if json.Unmarshal([]byte(bad), new(Histogram)) == nil {
			t.Errorf("%s is accepted", bad)
		}
	}
}
