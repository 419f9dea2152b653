package histogram

import "time"

// Recorder collects times for a Histogram. Once it has seen a time of some
// magnitude, recording more of them allocates nothing. The zero value is ready.
type Recorder struct {
	count, used  int64 // of times, and of buckets
	min, max     time.Duration
	first        time.Duration // the sums are taken from here, to keep their precision
	sum, squares float64
	pages        [2 * octaves]*[octaveSize]uint32
}

const lowestIndex = -octaves * octaveSize

// Record adds one time.
func (r *Recorder) Record(d time.Duration) {
	if r.count == 0 {
		r.first, r.min, r.max = d, d, d
	}
	r.count++
	r.min, r.max = min(r.min, d), max(r.max, d)
	apart := toFloat(d - r.first)
	r.sum += apart
	r.squares += apart * apart

	slot := uint32(indexOf(d) - lowestIndex)
	page := r.pages[slot/octaveSize]
	if page == nil {
		page = new([octaveSize]uint32)
		r.pages[slot/octaveSize] = page
	}
	if page[slot%octaveSize] == 0 {
		r.used++
	}
	page[slot%octaveSize]++
}

// toFloat spares 32-bit ARM the library routine that converts 64 bits.
func toFloat(d time.Duration) float64 {
	if short := int32(d); time.Duration(short) == d {
		return float64(short)
	}
	return float64(d)
}

// Take returns what was recorded since the last Take, or nil if nothing was.
func (r *Recorder) Take() *Histogram {
	if r.count == 0 {
		return nil
	}
	n := float64(r.count)
	h := &Histogram{
		count: r.count, min: r.min, max: r.max,
		mean:    float64(r.first) + r.sum/n,
		squares: max(r.squares-r.sum*r.sum/n, 0),
		buckets: make([]bucket, 0, r.used),
	}
	for p, page := range r.pages {
		if page == nil {
			continue
		}
		for i, count := range page {
			if count > 0 {
				h.buckets = append(h.buckets, bucket{bucketIndex(p*octaveSize + i + lowestIndex), int64(count)})
			}
		}
		clear(page[:])
	}
	*r = Recorder{pages: r.pages}
	return h
}
