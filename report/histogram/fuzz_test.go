package histogram

import (
	"encoding/json"
	"testing"
	"time"
)

// FuzzStoredHistogram checks that a stored histogram, if it is taken at all, can be summed and stored again.
func FuzzStoredHistogram(f *testing.F) {
	wide := histogramOf(time.Microsecond, time.Second)
	for i := range 300 {
		wide = wide.Merge(histogramOf(time.Millisecond + time.Duration(i*i)*time.Microsecond/50))
	}
	for _, h := range []*Histogram{histogramOf(time.Millisecond), wide, wide.Coarse()} {
		text, _ := json.Marshal(h)
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		var h, again Histogram
		if json.Unmarshal(text, &h) != nil {
			return
		}
		var inBuckets int64
		for _, b := range h.buckets {
			inBuckets += b.count
		}
		if inBuckets != h.count {
			t.Fatalf("the count is %d, and the buckets hold %d", h.count, inBuckets)
		}
		stored, err := json.Marshal(new(Histogram).Merge(&h).Merge(wide))
		if err == nil {
			err = json.Unmarshal(stored, &again)
		}
		if h.count < 1e12 && (err != nil || again.count != h.count+wide.count) {
			t.Errorf("the sum %s comes back with %d values: %v", stored, again.count, err)
		}
	})
}
