package fleet

import (
	"strings"
	"time"

	"pulsegen/hwclock"
)

// A wire's clock is its sender's, which may have no idea of the date. So the controller
// finds how far that is from its own, and all boards on the wire shift it by the same for a run.

// wireShifts has that for each wire, by its source.
type wireShifts map[string]time.Duration

// of returns the shift of the agent that gave an answer just now. It is 0 unless that is on a wire.
func (w wireShifts) of(answer *reply, now time.Time) time.Duration {
	source := answer.Clock.Source
	if !strings.HasPrefix(source, hwclock.WireSource) {
		return 0
	}
	if _, known := w[source]; !known {
		w[source] = now.Sub(answer.Time)
	}
	return w[source]
}

// shiftedClock is a wire's clock in one run.
type shiftedClock struct {
	hwclock.Clock
	by     time.Duration
	source string
}

func shift(c hwclock.Clock, by time.Duration) hwclock.Clock {
	if by == 0 {
		return c
	}
	return shiftedClock{c, by, c.Status().Source}
}

func (c shiftedClock) Now() hwclock.Instant           { return c.Clock.Now().Add(c.by) }
func (c shiftedClock) At(t time.Time) hwclock.Instant { return c.Clock.At(t).Add(c.by) }

// Status has no bound once the wire is lost for good: that of another source says nothing of the shifted time.
func (c shiftedClock) Status() hwclock.Status {
	s := c.Clock.Status()
	if s.Source != c.source {
		return hwclock.Status{Source: c.source, State: hwclock.Unsynced, Problem: s.Problem}
	}
	return s
}
