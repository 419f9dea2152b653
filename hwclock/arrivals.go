package hwclock

import (
	"slices"
	"time"
)

// stepTolerance is well above the gap between the two clock reads in time.Now.
const stepTolerance = 20 * time.Microsecond

// Arrivals converts the kernel's receive timestamps, which are wall-clock
// times, to a Clock. The wall clock and the monotonic clock are slewed
// together, so the distance between them changes only when the wall clock is
// set. Arrivals watches that distance, so that a step never becomes a latency.
//
// An Arrivals belongs to one goroutine.
type Arrivals struct {
	read func() reading
	at   func(mono time.Duration) Instant
	// offset is wall time less monotonic time. It has held since validFrom.
	offset    time.Duration
	validFrom time.Duration
}

// reading is one moment on the system's two clocks.
type reading struct{ wall, mono time.Duration }

// NewArrivals returns a converter to c.
func NewArrivals(c Clock) *Arrivals {
	base := time.Now()
	return newArrivals(func() reading {
		t := time.Now()
		return reading{wall: time.Duration(t.UnixNano()), mono: t.Sub(base)}
	}, func(mono time.Duration) Instant { return c.At(base.Add(mono)) })
}

func newArrivals(read func() reading, at func(time.Duration) Instant) *Arrivals {
	a := &Arrivals{read: read, at: at}
	a.offset = a.measure()
	return a
}

// Convert takes the timestamp of a packet that has just been read. It returns
// when the packet arrived, and the present time. If the wall clock may have
// been set since the stamp was made, ok is false and the two are the same.
func (a *Arrivals) Convert(stamp time.Time) (arrived, now Instant, ok bool) {
	r := a.read()
	if (r.wall - r.mono - a.offset).Abs() > stepTolerance {
		// Either a step, or we lost the processor between the two clock reads.
		if offset := a.measure(); (offset - a.offset).Abs() > stepTolerance {
			a.offset, a.validFrom = offset, r.mono
		}
	}
	mono := time.Duration(stamp.UnixNano()) - a.offset
	now = a.at(r.mono)
	if mono < a.validFrom || mono > r.mono+stepTolerance {
		return now, now, false
	}
	return min(a.at(mono), now), now, true
}

// measure takes a median, which one interrupted reading cannot move.
func (a *Arrivals) measure() time.Duration {
	var offsets [5]time.Duration
	for i := range offsets {
		r := a.read()
		offsets[i] = r.wall - r.mono
	}
	slices.Sort(offsets[:])
	return offsets[len(offsets)/2]
}
