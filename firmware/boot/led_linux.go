package boot

import (
	"context"
	"errors"
	"os"

	"pulsegen/hwclock/pins"
)

func hasLED(name string) bool {
	_, err := os.Stat("/sys/class/leds/" + name)
	return err == nil
}

// ownLED returns the board's LED for the state, if it has one. A Pi 400 has only PWR.
func ownLED() string {
	for _, name := range []string{defaultLED, "PWR"} {
		if hasLED(name) {
			return name
		}
	}
	return ""
}

// showState has the LED or pin of that name show the state from now on, in place of any other.
func (b *board) showState(name string) {
	if b.stopLED != nil {
		b.stopLED()
	}
	if name == "" {
		return
	}
	ctx, stop := context.WithCancel(context.Background())
	ended := make(chan struct{})
	b.stopLED = func() { stop(); <-ended }
	go func() {
		defer close(ended)
		led, err := pins.OpenOutput(name)
		if err == nil {
			err = blink(ctx, led.Set, func() state { s, _ := b.state.Load().(state); return s })
			err = errors.Join(err, led.Set(false), led.Close())
		}
		if err != nil {
			b.logf("no LED shows the state: %v", err)
		}
	}()
}
