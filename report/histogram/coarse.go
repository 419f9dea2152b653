package histogram

import (
	"slices"
	"time"
)

const (
	coarseBits = 4 // a coarse cell is sixteen buckets
	cellSize   = 1 << coarseBits
	wide       = 256 // buckets in use
)

// pinned lists the quantiles that a coarse histogram keeps exactly: those of Stats.
var pinned = [...]float64{0.5, 0.9, 0.99, 0.999}

type pins [len(pinned)]time.Duration

// Coarse returns h in a form that is stored with its Stats, and only 8 cells
// for each power of two. It shares h's buckets, and is nil if h is too narrow to gain by that.
func (h *Histogram) Coarse() *Histogram {
	if h == nil || len(h.buckets) < wide {
		return nil
	}
	coarse := *h
	coarse.shift = coarseBits
	return &coarse
}

// IsCoarse reports whether h has yet to be refined.
func (h *Histogram) IsCoarse() bool { return h != nil && h.shift > 0 }

// Refine gives a coarse histogram that has been read its buckets back, and takes
// them out of sum: the exact sum of it and some others. When all of them have been
// refined, they add up to just that. What sum cannot give is spread evenly.
func (h *Histogram) Refine(sum *Histogram) {
	if !h.IsCoarse() {
		return
	}
	var pool []bucket
	if sum != nil {
		pool = sum.buckets
	}
	cells := h.buckets
	h.buckets, h.shift = make([]bucket, 0, min(int64(len(cells))*cellSize, h.count+cellSize)), 0
	for _, cell := range cells {
		from := cell.index &^ (cellSize - 1)
		for len(pool) > 0 && pool[0].index < from {
			pool = pool[1:]
		}
		n, total := 0, int64(0)
		for _, b := range pool {
			if b.index >= from+cellSize {
				break
			}
			n, total = n+1, total+b.count
		}
		if cell.count <= total && total < 1<<30 {
			h.draw(pool[:n], cell.count, total)
			pool = pool[n:]
		} else {
			low := max(from, min(indexOf(h.min), cell.index))
			h.spread(low, min(from+cellSize-1, max(indexOf(h.max), low)), cell.count)
		}
	}
}

// draw takes count of the total in pool, from each bucket in proportion.
func (h *Histogram) draw(pool []bucket, count, total int64) {
	fraction := (count<<32 + total - 1) / total
	owed, taken := int64(1<<31), int64(0)
	used := len(h.buckets)
	out := slices.Grow(h.buckets, len(pool))[:used+len(pool)]
	for i := range pool {
		b := &pool[i]
		owed += b.count * fraction
		n := min(owed>>32, count) - taken
		b.count, taken = b.count-n, taken+n
		// An empty bucket is written over: no processor could predict a branch here.
		out[used] = bucket{b.index, n}
		used += int(uint64(-n) >> 63)
	}
	h.buckets = out[:used]
}

// spread divides count evenly, with the remainder in the middle.
func (h *Histogram) spread(from, to bucketIndex, count int64) {
	width := int64(to-from) + 1
	each, extra, owed := count/width, count%width, width/2
	for index := from; index <= to; index++ {
		n := each
		owed += extra
		if owed >= width {
			n, owed = n+1, owed-width
		}
		if n > 0 {
			h.buckets = append(h.buckets, bucket{index, n})
		}
	}
}
