package pins

import (
	"context"
	"time"

	"periph.io/x/conn/v3/gpio"

	"pulsegen/hwclock"
)

const (
	// maxBlockingWait is the longest wait in a call that a context cannot end.
	maxBlockingWait = 100 * time.Millisecond
	// An edge that may be older than staleAfter has waited in the kernel's queue through a stall.
	staleAfter = 3 * maxBlockingWait
	// wakeLatency is what is assumed of the promptest edge, if it is timed by waking this process.
	wakeLatency = 2 * time.Millisecond
)

// coarse times an edge by when periph's WaitForEdge returns.
type coarse struct {
	name string
	pin  interface {
		WaitForEdge(time.Duration) bool
		Close()
	}
	empty time.Time // when the queue was last known to be empty
}

func openCoarse(l line, edge Edge) (input, error) {
	side := gpio.RisingEdge
	if edge == Falling {
		side = gpio.FallingEdge
	}
	if err := l.claim(func() error { return l.pin.In(gpio.PullNoChange, side) }); err != nil {
		return nil, err
	}
	// The queue is not yet known to be empty: the chip may have latched an edge earlier.
	return &coarse{name: l.name, pin: l.pin}, nil
}

func (c *coarse) wait(ctx context.Context) (hwclock.Monotonic, bool, error) {
	for ctx.Err() == nil {
		began := time.Now()
		if c.pin.WaitForEdge(maxBlockingWait) {
			now := time.Now()
			return hwclock.MonotonicOf(now), now.Sub(c.empty) <= staleAfter, nil
		}
		c.empty = began
		// WaitForEdge reports a fault, such as an unplugged chip, only by returning early.
		time.Sleep(maxBlockingWait - time.Since(began))
	}
	return 0, false, ctx.Err()
}

func (c *coarse) Name() string           { return "periph:" + c.name + " (coarse)" }
func (c *coarse) Latency() time.Duration { return wakeLatency }
func (c *coarse) Close() error           { c.pin.Close(); return nil }
