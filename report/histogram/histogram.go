// Package histogram keeps distributions of times in bounded memory, in a form that can be merged and stored.
package histogram

import (
	"iter"
	"math"
	"math/bits"
	"slices"
	"time"

	"pulsegen/report/units"
)

// Buckets are laid out as in an HdrHistogram of nanoseconds with two significant
// digits: each power of two has 128, so a bucket's middle is within 0.4 % of all
// it holds. The type is our own because it must be sparse, to make one a second
// cheap, and signed, because a one-way latency can be negative.
const (
	octaveBits = 7
	octaveSize = 1 << octaveBits
	octaves    = 64 - octaveBits
)

// bucketIndex grows with the value, and is negative for negative values.
type bucketIndex int32

func indexOf(d time.Duration) bucketIndex {
	size := uint64(d.Abs())
	shift := max(bits.Len64(size)-octaveBits-1, 0)
	index := bucketIndex(shift*octaveSize) + bucketIndex(size>>shift)
	if d < 0 {
		return -index
	}
	return index
}

func (i bucketIndex) middle() time.Duration {
	if i < 0 {
		return -(-i).middle()
	}
	shift := max(i/octaveSize-1, 0)
	return time.Duration(i-shift*octaveSize)<<shift + 1<<shift/2
}

type bucket struct {
	index bucketIndex
	count int64
}

// Histogram is a distribution of times. Its count, extremes, mean and standard
// deviation are exact; percentiles come from its buckets. A nil Histogram is empty.
type Histogram struct {
	count    int64
	min, max time.Duration
	mean     float64
	squares  float64  // sum of squared distances from the mean
	buckets  []bucket // by index
	shift    uint8    // how many bits of an index are left out when it is stored
	pins     *pins    // if the buckets have been coarse
}

// Count returns the number of times in h.
func (h *Histogram) Count() int64 {
	if h == nil {
		return 0
	}
	return h.count
}

// Merge adds other to h and returns the sum, which is h itself unless h is nil.
func (h *Histogram) Merge(other *Histogram) *Histogram {
	if other.Count() == 0 {
		return h
	}
	if h.Count() == 0 {
		clone := *other
		clone.buckets = slices.Clone(other.buckets)
		return &clone
	}
	n, m, apart := float64(h.count), float64(other.count), other.mean-h.mean
	h.squares += other.squares + apart*apart*n*m/(n+m)
	h.mean += apart * m / (n + m)
	h.count, h.pins = h.count+other.count, nil
	h.min, h.max = min(h.min, other.min), max(h.max, other.max)

	h.buckets = mergeBuckets(h.buckets, other.buckets)
	return h
}

// mergeBuckets adds more to sum in place, in one pass unless it has new buckets.
func mergeBuckets(sum, more []bucket) []bucket {
	i, added := 0, 0
	for _, b := range more {
		// A long sum has few holes, so the distance between indexes mostly leads straight there.
		if i < len(sum) {
			if j := i + int(b.index-sum[i].index); uint(j) < uint(len(sum)) && sum[j].index == b.index {
				sum[j].count += b.count
				continue
			}
		}
		for i < len(sum) && sum[i].index < b.index {
			i++
		}
		if i < len(sum) && sum[i].index == b.index {
			sum[i].count += b.count
		} else {
			added++
		}
	}
	// From the top down, the old buckets move up to make room for the new.
	i = len(sum) - 1
	sum = append(sum, make([]bucket, added)...)
	for j := len(more) - 1; added > 0; {
		switch {
		case i >= 0 && sum[i].index > more[j].index:
			sum[i+added], i = sum[i], i-1
		case i >= 0 && sum[i].index == more[j].index:
			j--
		default:
			sum[i+added], added, j = more[j], added-1, j-1
		}
	}
	return sum
}

// With returns a copy of h that also holds n times of d.
func (h *Histogram) With(n int64, d time.Duration) *Histogram {
	added := &Histogram{count: n, min: d, max: d, mean: float64(d), buckets: []bucket{{indexOf(d), n}}}
	return new(Histogram).Merge(h).Merge(added)
}

// Quantile returns the time that a fraction q, from 0 to 1, of h does not exceed.
func (h *Histogram) Quantile(q float64) time.Duration {
	if h.Count() == 0 {
		return 0
	}
	if q <= 0 {
		return h.min
	}
	if i := slices.Index(pinned[:], q); i >= 0 && h.pins != nil {
		return h.pins[i]
	}
	rank := int64(math.Ceil(q*float64(h.count) - 1e-6))
	if rank >= h.count {
		return h.max
	}
	for _, b := range h.buckets {
		rank -= b.count
		if rank <= 0 {
			return min(max(b.index.middle(), h.min), h.max)
		}
	}
	return h.max
}

// Buckets yields the middle of each bucket in use, from the lowest, and how many times it holds.
func (h *Histogram) Buckets() iter.Seq2[time.Duration, int64] {
	return func(yield func(time.Duration, int64) bool) {
		for i := 0; h != nil && i < len(h.buckets) && yield(h.buckets[i].index.middle(), h.buckets[i].count); {
			i++
		}
	}
}

// Mean returns 0 if h is empty.
func (h *Histogram) Mean() time.Duration {
	if h.Count() == 0 {
		return 0
	}
	return time.Duration(math.Round(h.mean))
}

// CountBetween returns how many times lie from low up to, but not including,
// high, with both taken down to the edge of their bucket.
func (h *Histogram) CountBetween(low, high time.Duration) (n int64) {
	if h == nil {
		return 0
	}
	for _, b := range h.buckets {
		if b.index >= indexOf(low) && b.index < indexOf(high) {
			n += b.count
		}
	}
	return n
}

// Stats sums h up.
func (h *Histogram) Stats() Stats {
	if h.Count() == 0 {
		return Stats{}
	}
	ms := func(d time.Duration) *units.Milliseconds { return new(units.InMilliseconds(d)) }
	return Stats{
		Count:  h.count,
		Min:    ms(h.min),
		Mean:   ms(h.Mean()),
		Stddev: ms(time.Duration(math.Round(math.Sqrt(h.squares / float64(h.count))))),
		P50:    ms(h.Quantile(0.5)),
		P90:    ms(h.Quantile(0.9)),
		P99:    ms(h.Quantile(0.99)),
		P999:   ms(h.Quantile(0.999)),
		Max:    ms(h.max),
	}
}

// Stats describes a distribution of times. With a Count of 0 every other field
// is nil: nothing was measured, which is not the same as 0 ms.
type Stats struct {
	Count  int64               `json:"count"`
	Min    *units.Milliseconds `json:"min"`
	Mean   *units.Milliseconds `json:"mean"`
	Stddev *units.Milliseconds `json:"stddev"` // of the population, as in ETSI TS 103 597-3, 4.2.1
	P50    *units.Milliseconds `json:"p50"`
	P90    *units.Milliseconds `json:"p90"`
	P99    *units.Milliseconds `json:"p99"`
	P999   *units.Milliseconds `json:"p999"`
	Max    *units.Milliseconds `json:"max"`
}
