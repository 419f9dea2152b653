package driver

import (
	"time"

	"pulsegen/hwclock"
)

// Mailbox brings work from other goroutines to a loop's own. It serves the
// drivers that stand on Go's net package.
type Mailbox[T any] struct {
	items chan T
	done  chan struct{}
	timer *time.Timer
	clock hwclock.Clock
	meter *Meter
}

// NewMailbox returns a Mailbox that counts its waiting in meter.
func NewMailbox[T any](clock hwclock.Clock, meter *Meter) *Mailbox[T] {
	const capacity = 4096
	return &Mailbox[T]{make(chan T, capacity), make(chan struct{}), time.NewTimer(0), clock, meter}
}

// Post adds an item, from any goroutine. It reports false after Close.
func (m *Mailbox[T]) Post(item T) bool {
	select {
	case m.items <- item:
		return true
	case <-m.done:
		return false
	}
}

// Take handles all items that are there, waiting up to timeout for the first.
func (m *Mailbox[T]) Take(timeout time.Duration, handle func(T)) {
	if timeout > 0 && len(m.items) == 0 {
		before := m.clock.Now()
		m.timer.Reset(timeout)
		select {
		case item := <-m.items:
			m.meter.Asleep += m.clock.Now().Sub(before)
			handle(item)
		case <-m.timer.C:
			m.meter.Asleep += m.clock.Now().Sub(before)
		}
	}
	for range len(m.items) {
		handle(<-m.items)
	}
}

// Close frees those who wait in Post.
func (m *Mailbox[T]) Close() { close(m.done) }
