package boot

import (
	"context"
	"fmt"
	"time"

	"pulsegen/hwclock"
)

// portGrace is how long a receiver on USB may take to appear.
const portGrace = 15 * time.Second

// awaitReceiver returns the first time that a receiver names. It waits for as long as that takes, as a first fix
// can take minutes, and no action starts without one. It leaves the port closed, as only one process can read it.
func awaitReceiver(ctx context.Context, open func() (hwclock.Receiver, error), logf func(string, ...any)) (hwclock.Sentence, error) {
	receiver, err := open()
	for began := time.Now(); err != nil && time.Since(began) < portGrace && pause(ctx, linkInterval); {
		receiver, err = open()
	}
	if err != nil {
		return hwclock.Sentence{}, fmt.Errorf("gps: %w", err)
	}
	defer receiver.Close()
	for r := (reminder{}); ; {
		sentence, err := receiver.Next(ctx)
		if err == nil || ctx.Err() != nil {
			return sentence, ctx.Err()
		}
		r.tell(logf, fmt.Sprintf("no time from GPS so far: %v", err))
	}
}
