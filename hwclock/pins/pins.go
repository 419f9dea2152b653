// Package pins takes pulses from a board's pins, and drives its outputs.
// Nothing touches the hardware until a pin is asked for.
package pins

import (
	"errors"
	"fmt"
	"sync"

	"pulsegen/hwclock"
)

// Edge is the side of a pulse that marks the second.
type Edge string

// The edges. For a PPS device, they are its assert and clear events.
const (
	Rising  Edge = "rising"
	Falling Edge = "falling"
)

// Open starts to take edges from a source, which is one of:
//
//	GPIO18         a pin's name on the board, timed by the kernel
//	gpiochip0:3    the same, by its chip and its number there
//	/dev/pps0      a PPS device (RFC 2783), timed by the kernel
//	periph:GPIO18  a pin, timed coarsely by when this process wakes
func Open(source string, edge Edge) (hwclock.Pulses, error) {
	if edge != Rising && edge != Falling {
		return nil, fmt.Errorf("%q is not an edge: give %s or %s", edge, Rising, Falling)
	}
	in, err := openInput(source, edge)
	if err != nil {
		return nil, err
	}
	return &pulses{input: in}, nil
}

// Output is a pin or an LED that this process drives. It is safe for concurrent use.
type Output struct {
	name    string
	mu      sync.Mutex
	set     func(high bool) error // nil once closed
	release func() error
}

// OpenOutput takes a pin, such as GPIO17, or one of the kernel's LEDs, such as ACT, and sets it low.
func OpenOutput(name string) (*Output, error) { return openOutput(name) }

// Set drives the output.
func (o *Output) Set(high bool) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.set == nil {
		return fmt.Errorf("%s is closed", o.name)
	}
	if err := o.set(high); err != nil {
		return fmt.Errorf("cannot set %s: %w", o.name, err)
	}
	return nil
}

// Close leaves the output low, and gives it back. An LED returns to what it showed before.
func (o *Output) Close() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.set == nil {
		return nil
	}
	err := errors.Join(o.set(false), o.release())
	o.set = nil
	return err
}
