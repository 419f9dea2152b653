package boot

import (
	"context"
	"fmt"
	"time"

	"pulsegen/firmware/boot/internal/retry"
	"pulsegen/hwclock"
)

const (
	// portGrace is how long a receiver on USB may take to appear.
	portGrace    = 15 * time.Second
	portInterval = 500 * time.Millisecond
)

// awaitReceiver returns the first time that a receiver names. It waits for as long as that takes, as a first fix
// can take minutes, and no action starts without one. It leaves the port closed, as only one process can read it.
func awaitReceiver(ctx context.Context, open func() (hwclock.Receiver, error), logf func(string, ...any)) (hwclock.Sentence, error) {
	receiver, err := open()
	for began := time.Now(); err != nil && time.Since(began) < portGrace && retry.Pause(ctx, portInterval); {
		receiver, err = open()
	}
	if err != nil {
		return hwclock.Sentence{}, fmt.Errorf("gps: %w", err)
	}
	defer receiver.Close()
	for r := (retry.Reminder{}); ; {
		sentence, err := receiver.Next(ctx)
		if err == nil || ctx.Err() != nil {
			return sentence, ctx.Err()
		}
		r.Tell(logf, fmt.Sprintf("no time from GPS so far: %v", err))
	}
}
