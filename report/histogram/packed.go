package histogram

import (
	"encoding/binary"
	"math/bits"

	"pulsegen/report/units"
)

// The packed form of buckets is part of the journal's format. Neighbouring
// buckets hold much the same, so only the difference from a running mean is
// stored, in about as many bits as chance makes it worth.
//
// The standard library has no Rice coder. Measured after the journal's gzip, on
// log-normal times: 249 bytes for 1,000 times and 730 for 50,000, where varints take
// 360 and 1,266, and 1.6 to 2.2 times the CPU time. Deflating them first gains little.
const (
	maxRiceQuotient = 12
	fixedPoint      = 4
	denseFrom       = 12 // the mean count, in sixteenths, from which empty cells are listed too
	maxCellCount    = 1 << 48
)

// predictor holds running means of the counts, of their misses and of the gaps.
type predictor struct{ count, miss, gap int64 }

func updateMean(mean *int64, value int64) { *mean += (value<<fixedPoint - *mean) >> 3 }
func riceOrder(mean int64) uint           { return uint(bits.Len64(uint64(mean*3) >> (fixedPoint + 2))) }
func (f *predictor) expected() int64      { return (f.count + 1<<fixedPoint/2) >> fixedPoint }
func zigzag(n int64) int64                { return n<<1 ^ n>>63 }
func unzigzag(n int64) int64              { return n>>1 ^ -(n & 1) }

func (f *predictor) observe(count int64) {
	updateMean(&f.miss, zigzag(count-f.expected())>>1)
	updateMean(&f.count, count)
}

// skip passes over empty cells.
func (f *predictor) skip(gap int64) {
	updateMean(&f.gap, gap)
	for range min(gap, 8) {
		f.observe(0)
	}
}

type bitWriter struct {
	bytes []byte
	used  uint
}

func (w *bitWriter) put(value int64, n uint) {
	for i := range n {
		if w.used%8 == 0 {
			w.bytes = append(w.bytes, 0)
		}
		w.bytes[w.used/8] |= byte(value>>i&1) << (w.used % 8)
		w.used++
	}
}

func (w *bitWriter) rice(value int64, order uint) {
	if high := uint(value >> order); value>>order < maxRiceQuotient {
		w.put(1<<high, high+1)
		w.put(value, order)
		return
	}
	size := bits.Len64(uint64(value))
	w.put(int64(size)<<maxRiceQuotient, maxRiceQuotient+6)
	w.put(value, uint(size))
}

type bitReader struct {
	bytes []byte
	used  uint
}

// peek returns at least 56 bits, with zeros beyond the end.
func (r *bitReader) peek() uint64 {
	at := int(r.used / 8)
	if at+8 <= len(r.bytes) {
		return binary.LittleEndian.Uint64(r.bytes[at:]) >> (r.used % 8)
	}
	var last [8]byte
	copy(last[:], r.bytes[min(at, len(r.bytes)):])
	return binary.LittleEndian.Uint64(last[:]) >> (r.used % 8)
}

func (r *bitReader) rice(order uint) int64 {
	next := r.peek()
	high := uint(bits.TrailingZeros64(next))
	switch {
	case high >= maxRiceQuotient:
		high, order = 0, uint(next>>maxRiceQuotient&63)
		r.used += maxRiceQuotient + 6
	case order < 40:
		r.used += high + 1 + order
		return int64(high)<<order | int64(next>>(high+1)&(1<<order-1))
	default:
		r.used += high + 1
	}
	low := r.peek() & (1<<order - 1)
	r.used += order
	return int64(high)<<order | int64(low)
}

func (h *Histogram) pack() []byte {
	var w bitWriter
	var f predictor
	// The reader starts from the minimum as it is stored, which is rounded beyond some weeks.
	rest, cell := h.buckets, indexOf(units.InMilliseconds(h.min).Duration())>>h.shift
	for ; len(rest) > 0; cell++ {
		sparse := f.count < denseFrom
		if sparse {
			gap := int64(max(rest[0].index>>h.shift-cell, 0))
			w.rice(gap, riceOrder(f.gap))
			f.skip(gap)
			cell += bucketIndex(gap)
		}
		var count int64
		for ; len(rest) > 0 && rest[0].index>>h.shift <= cell; rest = rest[1:] {
			count += rest[0].count
		}
		if sparse {
			w.rice(count-1, 0)
		} else {
			w.rice(zigzag(count-f.expected()), riceOrder(2*f.miss))
		}
		f.observe(count)
	}
	return w.bytes
}

// unpack needs the count, extremes and shift of h. It reports whether packed agrees with them.
func (h *Histogram) unpack(packed []byte) bool {
	r := bitReader{bytes: packed}
	var f predictor
	first, last := indexOf(h.min), indexOf(h.max)
	h.buckets = make([]bucket, 0, max(min(int64(last-first)>>h.shift+2, h.count, int64(3*len(packed))), 0))
	left := h.count
	for cell := first >> h.shift; left > 0; cell++ {
		var count int64
		if f.count < denseFrom {
			gap := r.rice(riceOrder(f.gap))
			if gap < 0 || gap > 2*octaves*octaveSize {
				return false
			}
			f.skip(gap)
			cell, count = cell+bucketIndex(gap), r.rice(0)+1
		} else {
			count = f.expected() + unzigzag(r.rice(riceOrder(2*f.miss)))
		}
		if count < 0 || count > left || cell > last>>h.shift {
			return false
		}
		f.observe(count)
		left -= count
		if count > 0 {
			h.buckets = append(h.buckets, bucket{cell<<h.shift + 1<<h.shift/2, count})
		}
	}
	return int(r.used+7)/8 == len(packed)
}
