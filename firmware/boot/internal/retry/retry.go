// Package retry paces a board's attempts at something, and the lines that it logs about them.
package retry

import (
	"context"
	"time"
)

// reminderInterval is the time between two lines about the same trouble.
const reminderInterval = 30 * time.Second

// Pause waits, and reports whether ctx has outlasted that.
func Pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

// Reminder says what the trouble is when that is news, and again now and then.
type Reminder struct {
	trouble string
	told    time.Time
}

// Tell logs the trouble, unless it has lately done so.
func (r *Reminder) Tell(logf func(string, ...any), trouble string) {
	if trouble != r.trouble || time.Since(r.told) > reminderInterval {
		*r = Reminder{trouble, time.Now()}
		logf("%s", trouble)
	}
}
