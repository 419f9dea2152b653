package gps

import (
	"time"

	"pulsegen/hwclock"
)

const (
	// lately is how long something that a receiver does each second counts as going on.
	// It is less than patience by the length of a burst, so that Next does not explain a silence by what came before it.
	lately = 2 * time.Second
	// shelfLife is how long a fix or a list of satellites stands. Some receivers send them every ten seconds.
	shelfLife = 12 * time.Second
)

func now() hwclock.Monotonic { return hwclock.MonotonicOf(time.Now()) }

// moment is when something last happened. The zero moment is never.
type moment struct {
	at       hwclock.Monotonic
	happened bool
}

func momentOf(at hwclock.Monotonic) moment { return moment{at, true} }

func (m moment) within(d time.Duration, now hwclock.Monotonic) bool {
	return m.happened && now.Sub(m.at) < d
}
