package boot

import (
	"context"
	"time"
)

// state is what the console and the LED show.
type state string

const (
	starting     state = "starting"
	noNetwork    state = "network"
	noFix        state = "gps"
	running      state = "running"
	idle         state = "idle"
	passed       state = "passed"
	failed       state = "failed"
	inconclusive state = "inconclusive"
	broken       state = "error"
)

const blinkStep = 125 * time.Millisecond

// patterns has a sign for each beat of the LED.
var patterns = map[state]string{
	starting:     "#.",
	noNetwork:    "#.",
	noFix:        "#.",
	running:      "########........",
	idle:         "#",
	passed:       "#",
	failed:       "#...............",
	inconclusive: "#..#............",
	broken:       "#..#..#.........",
}

// blink shows the state until ctx ends, or the LED fails.
func blink(ctx context.Context, set func(on bool) error, now func() state) error {
	ticker := time.NewTicker(blinkStep)
	defer ticker.Stop()
	for n, was := 0, false; ; n++ {
		pattern := patterns[now()]
		if on := pattern[n%len(pattern)] == '#'; on != was {
			if err := set(on); err != nil {
				return err
			}
			was = on
		}
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
	}
}
