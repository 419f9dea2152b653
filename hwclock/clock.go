// Package hwclock tells the time that every measurement uses, and how far that
// time can be trusted.
package hwclock

import (
	"math"
	"time"
)

// Instant is a point in time, in nanoseconds since the Unix epoch as a Clock
// counts them. Unlike the system's wall clock, it never steps.
type Instant int64

// Never is later than every other Instant.
const Never Instant = math.MaxInt64

// Add returns the instant d after t.
func (t Instant) Add(d time.Duration) Instant { return t + Instant(d) }

// Sub returns the time from u to t.
func (t Instant) Sub(u Instant) time.Duration { return time.Duration(t - u) }

// NextSecond returns the first whole second after t.
func (t Instant) NextSecond() Instant {
	const second = Instant(time.Second)
	return t - t%second + second
}

// Time returns t as a calendar time, in UTC.
func (t Instant) Time() time.Time { return time.Unix(0, int64(t)).UTC() }

// State says how a clock stands to its reference.
type State string

// The states of a clock.
const (
	Unsynced  State = "unsynced"
	Acquiring State = "acquiring" // it hears its reference, and cannot vouch for the time yet
	Locked    State = "locked"
	Holdover  State = "holdover" // it has lost its reference, and goes on at the last known rate
)

// Status describes a clock at one moment.
type Status struct {
	Source string
	State  State
	// ErrorBound is the most that the clock can be off UTC, or off the machine that it follows.
	// It means nothing unless Bounded is set.
	ErrorBound time.Duration
	Bounded    bool
	// Problem says what is wrong and what to do about it, if anything is. It has no figures that keep changing.
	Problem string
}

// Clock is a source of time. Now and At take no lock and allocate nothing.
type Clock interface {
	Now() Instant
	// At converts a reading of time.Now to this clock.
	At(time.Time) Instant
	Status() Status
}

// System returns a clock that starts at the system's time and then follows the
// monotonic clock, so that setting the system's time does not move it.
func System() Clock {
	base := time.Now()
	return &system{base: base, origin: Instant(base.UnixNano())}
}

type system struct {
	base   time.Time
	origin Instant
}

func (s *system) Now() Instant           { return s.origin.Add(time.Since(s.base)) }
func (s *system) At(t time.Time) Instant { return s.origin.Add(t.Sub(s.base)) }

func (s *system) Status() Status {
	bound, synced := kernelErrorBound()
	if !synced {
		return Status{Source: "system", State: Unsynced}
	}
	// The kernel vouches for the wall clock, which may have stepped away from us.
	now := time.Now()
	apart := s.At(now).Sub(Instant(now.UnixNano())).Abs()
	return Status{Source: "system", State: Locked, ErrorBound: bound + apart, Bounded: true}
}
