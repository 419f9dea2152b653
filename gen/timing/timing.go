// Package timing opens the clock and the pins that a plan names.
package timing

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"pulsegen/gen/plan"
	"pulsegen/hwclock"
	"pulsegen/hwclock/gps"
	"pulsegen/hwclock/pins"
	"pulsegen/hwclock/sntp"
)

// Options are the parts of a Rig that are no part of a plan.
type Options struct {
	// Reference, if not nil, gives the time unless the plan names a time server.
	Reference hwclock.Reference
	// Record, if not nil, is given every edge.
	Record func(hwclock.Monotonic)
	// SystemTime, if not nil, is read in place of the system's clock.
	SystemTime func() time.Time
	// PulsePin, if not empty, is the pin of a hwclock.Sender with that Name and Tell.
	PulsePin, Name string
	Tell           func(hwclock.Marks)
}

// Rig is a running Keeper, with its LED and its trigger pin. It serves any number of runs, one at a time.
type Rig struct {
	Keeper *hwclock.Keeper

	plan                plan.Clock
	plain               bool
	led, trigger, pulse *pins.Output
	stop                context.CancelFunc
	blinking            sync.WaitGroup
	ledFault            error
}

// Open starts to follow the sources of c. With a plain c it opens nothing, and starts no goroutine.
func Open(c plan.Clock, options Options) (_ *Rig, err error) {
	r := &Rig{plan: c, plain: c.Plain() && options.Reference == nil && options.SystemTime == nil}
	settings := hwclock.Settings{CableDelay: c.CableDelay, Within: c.Within, Reference: options.Reference, Record: options.Record, SystemTime: options.SystemTime}
	if c.TimeServer != "" {
		if settings.Reference, err = sntp.New(c.TimeServer); err != nil {
			return nil, fmt.Errorf("--time-server: %w", err)
		}
	}
	if r.led, err = openOutput("--led-pin", c.LEDPin); err == nil {
		r.trigger, err = openOutput("--trigger-pin", c.TriggerPin)
	}
	if err == nil {
		r.pulse, err = openOutput("--pps-out", options.PulsePin)
	}
	if r.pulse != nil {
		settings.Sender = &hwclock.Sender{Name: options.Name, Set: r.pulse.Set, Tell: options.Tell}
	}
	if err == nil {
		err = openInputs(c, &settings)
	}
	if err != nil {
		return nil, errors.Join(err, r.closeOutputs())
	}
	r.Keeper = hwclock.Keep(settings)
	ctx, stop := context.WithCancel(context.Background())
	r.stop = stop
	if r.led != nil {
		r.blinking.Go(func() {
			r.ledFault = blink(ctx, r.led.Set, func() hwclock.State { return r.Keeper.Reading().State })
		})
	}
	return r, nil
}

func openInputs(c plan.Clock, s *hwclock.Settings) (err error) {
	s.Pulses, err = openPulses(c)
	if err != nil || c.GPS == "" {
		return err
	}
	s.Receiver, err = gps.Open(c.GPS)
	if err == nil {
		return nil
	}
	if s.Pulses != nil {
		_ = s.Pulses.Close() // it has only been opened
	}
	return fmt.Errorf("--gps: %w", err)
}

func openPulses(c plan.Clock) (hwclock.Pulses, error) {
	if c.PPS == "" {
		return nil, nil
	}
	edge := pins.Rising
	if c.Edge == plan.Falling {
		edge = pins.Falling
	}
	pulses, err := pins.Open(c.PPS, edge)
	if err != nil {
		return nil, fmt.Errorf("--pps: %w", err)
	}
	return pulses, nil
}

func openOutput(flag, name string) (*pins.Output, error) {
	if name == "" {
		return nil, nil
	}
	out, err := pins.OpenOutput(name)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", flag, err)
	}
	return out, nil
}

// Check says why the clock is not what the plan requires now, if it is not.
func (r *Rig) Check() error {
	return r.Keeper.Await(context.Background(), hwclock.Requirement{Lock: r.plan.RequireLock, MaxError: r.plan.MaxError})
}

// Await returns the clock for one run, once it is what the plan requires. If
// that takes a wait, it first gives tell a line that says so.
func (r *Rig) Await(ctx context.Context, tell func(string)) (hwclock.Clock, error) {
	if r.plain {
		return hwclock.System(), nil
	}
	if r.Check() != nil {
		if source := r.Keeper.Reading().Source; source != "system" {
			tell(fmt.Sprintf("Waiting up to %s for the clock (%s)", r.plan.Wait, source))
		}
		if err := r.Keeper.Await(ctx, hwclock.Requirement{Lock: r.plan.RequireLock, MaxError: r.plan.MaxError, Patience: r.plan.Wait}); err != nil {
			return nil, err
		}
	}
	return r.Keeper.Clock(), nil
}

// Trigger returns the value for gen.Options.Trigger, which is nil without that pin.
func (r *Rig) Trigger() interface{ Set(high bool) error } {
	if r.trigger == nil {
		return nil
	}
	return r.trigger
}

// Close leaves the outputs low, and frees every pin.
func (r *Rig) Close() error {
	r.stop()
	r.blinking.Wait()
	return errors.Join(r.ledFault, r.Keeper.Close(), r.closeOutputs())
}

func (r *Rig) closeOutputs() (err error) {
	for _, out := range []*pins.Output{r.trigger, r.led, r.pulse} {
		if out != nil {
			err = errors.Join(err, out.Set(false), out.Close())
		}
	}
	return err
}
