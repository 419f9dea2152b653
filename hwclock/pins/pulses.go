package pins

import (
	"context"
	"fmt"
	"time"

	"pulsegen/hwclock"
)

// floodEdges in a second are too many for a pulse. It is less than the hum
// of the mains, and more than the 16 that the kernel queues during a stall.
const floodEdges = 40

// input is one way of timing edges.
type input interface {
	// wait returns the next edge, and whether its time can be trusted. It returns soon after ctx ends.
	wait(ctx context.Context) (at hwclock.Monotonic, trusted bool, err error)
	Name() string
	Latency() time.Duration
	Close() error
}

// pulses hands on an input's trusted edges. A flood it only samples, once a second, and reports.
type pulses struct {
	input
	since   time.Time // when the count began or, in a flood, will begin
	count   int
	flooded bool
}

func (p *pulses) Next(ctx context.Context) (hwclock.Monotonic, error) {
	if pause := time.Until(p.since); pause > 0 {
		sleep(ctx, pause)
	} else if p.flooded {
		p.since = time.Now()
	}
	for ctx.Err() == nil {
		at, trusted, err := p.wait(ctx)
		if ctx.Err() != nil {
			break
		}
		if err != nil {
			return 0, fmt.Errorf("cannot read %s: %w", p.Name(), err)
		}
		now := time.Now()
		if now.Sub(p.since) >= time.Second {
			p.since, p.count, p.flooded = now, 0, false
		}
		p.count++
		if p.count > floodEdges {
			p.since, p.count, p.flooded = now.Add(time.Second), 0, true
			return 0, fmt.Errorf("%s has more than %d edges a second: check that it is wired to the receiver's PPS and ground, and that the receiver is set to 1 Hz", p.Name(), floodEdges)
		}
		if trusted && !p.flooded {
			return at, nil
		}
	}
	return 0, ctx.Err()
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
