package hwclock

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"
)

// Settings say what a Keeper takes the time from. With none, that is the system's clock.
type Settings struct {
	// Pulses gives the phase of the second. The Keeper closes it.
	Pulses Pulses
	// CableDelay is how long a pulse takes to arrive.
	CableDelay time.Duration
	// Reference gives the time or, with Pulses, which second it is. Without it the system's clock does.
	Reference Reference
	// Receiver does the same, and the one with the smaller bound is followed. The Keeper closes it.
	Receiver Receiver
	// Sender, if not nil, makes this board's clock the one that a wire's others follow. It needs Pulses.
	Sender *Sender
	// Within, if not 0, is how far off the user says that the system's clock is at most.
	Within time.Duration
	// Record, if not nil, is given every edge.
	Record func(Monotonic)
	// SystemTime, if not nil, is read in place of the system's clock. The kernel does not vouch for it.
	SystemTime func() time.Time
}

func (s Settings) systemOnly() bool {
	return s.Pulses == nil && s.Reference == nil && s.Receiver == nil
}

// Keeper follows the sources of time, and hands out clocks that it steers. It never sets the system's clock.
type Keeper struct {
	settings Settings
	stop     context.CancelFunc
	running  sync.WaitGroup

	mu       sync.Mutex
	estimate estimator
	steered  *steered
}

// Keep starts to follow the sources, until Close.
func Keep(s Settings) *Keeper {
	ctx, stop := context.WithCancel(context.Background())
	if s.Pulses == nil {
		s.Sender = nil
	}
	system := readSystem
	if s.SystemTime != nil {
		system = func(at Monotonic) (Sample, bool) {
			return Sample{At: at, Time: Instant(s.SystemTime().UnixNano()).Add(at.Sub(monotonicNow()))}, false
		}
	}
	k := &Keeper{settings: s, stop: stop, estimate: newEstimator(s, monotonicNow(), system)}
	if s.Pulses != nil {
		k.running.Go(func() { k.listen(ctx) })
	}
	if s.Reference != nil {
		k.running.Go(func() { k.poll(ctx) })
	}
	if s.Receiver != nil {
		k.running.Go(func() { k.receive(ctx) })
	}
	if s.Sender != nil {
		k.running.Go(func() { k.send(ctx) })
	}
	return k
}

// Close ends the following. The clocks go on at their last rate.
func (k *Keeper) Close() (err error) {
	k.stop()
	k.running.Wait()
	for _, source := range []io.Closer{k.settings.Pulses, k.settings.Receiver} {
		if source != nil {
			err = errors.Join(err, source.Close())
		}
	}
	return err
}

func (k *Keeper) listen(ctx context.Context) {
	for ctx.Err() == nil {
		at, err := k.settings.Pulses.Next(ctx)
		if err != nil {
			k.update(func(e *estimator) { e.pulseFault = err })
			sleep(ctx, time.Second)
			continue
		}
		if k.settings.Record != nil {
			k.settings.Record(at)
		}
		k.update(func(e *estimator) { e.edge(at) })
	}
}

func (k *Keeper) poll(ctx context.Context) {
	for ctx.Err() == nil {
		sample, err := k.settings.Reference.Ask(ctx)
		k.update(func(e *estimator) { e.answer(sample, err) })
		sleep(ctx, k.settings.Reference.Interval())
	}
}

func (k *Keeper) receive(ctx context.Context) {
	for ctx.Err() == nil {
		sentence, err := k.settings.Receiver.Next(ctx)
		if ctx.Err() == nil {
			k.update(func(e *estimator) { e.sentence(sentence, err) })
		}
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

func (k *Keeper) update(change func(*estimator)) {
	k.mu.Lock()
	defer k.mu.Unlock()
	change(&k.estimate)
	if k.steered != nil {
		now := monotonicNow()
		k.steered.steer(now, k.estimate.at(now))
	}
}

// Reading returns what is known now.
func (k *Keeper) Reading() Reading {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.estimate.at(monotonicNow())
}

// Clock returns a new clock, which starts at the best known time and never steps.
// Take one for each run: the one before it is no longer steered.
func (k *Keeper) Clock() Clock {
	k.mu.Lock()
	defer k.mu.Unlock()
	now := monotonicNow()
	k.steered = newSteered(now, k.estimate.at(now), func() (Monotonic, Reading) {
		k.mu.Lock()
		defer k.mu.Unlock()
		now := monotonicNow()
		return now, k.estimate.at(now)
	})
	return k.steered
}

// Requirement is what a clock must be for a run to begin.
type Requirement struct {
	Lock     bool
	MaxError time.Duration // 0 for any
	Patience time.Duration
}

// Await returns once the clock meets r, or says why it does not after r's patience.
// Whatever r is, it waits until every source that was named has been heard. Only
// a receiver's pulse is given up on, after r's patience, if its sentences tell the time.
func (k *Keeper) Await(ctx context.Context, r Requirement) error {
	deadline := time.Now().Add(r.Patience)
	for {
		reading, late := k.Reading(), !time.Now().Before(deadline)
		var lack string
		switch {
		case reading.withoutPulse && (r.Patience == 0 || !late):
			lack = "the clock has no pulse from " + k.settings.Pulses.Name()
		case !reading.allSourcesHeard && !reading.withoutPulse:
			lack = "the clock has no time from " + reading.Source
		case r.Lock && reading.State != Locked:
			lack = fmt.Sprintf("the plan requires a locked clock, and it is %s", reading.State)
		case r.MaxError > 0 && !reading.Bounded:
			lack = fmt.Sprintf("the plan allows a clock error of %s, and the error is unknown", r.MaxError)
		case r.MaxError > 0 && reading.ErrorBound > r.MaxError:
			lack = fmt.Sprintf("the plan allows a clock error of %s, and it may be %s", r.MaxError, reading.ErrorBound.Round(100*time.Nanosecond))
		default:
			return nil
		}
		if ctx.Err() != nil {
			return errors.New("the wait for the clock was interrupted")
		}
		// With only the system's clock, nothing is about to change.
		if late || k.settings.systemOnly() {
			return fmt.Errorf("%s: %s", lack, reading.remedy(k.settings))
		}
		sleep(ctx, 100*time.Millisecond)
	}
}

func (r Reading) remedy(s Settings) string {
	switch {
	case r.Problem != "":
		return r.Problem
	case s.systemOnly():
		return runADaemon + ", or give --time-server, --gps or --pps"
	}
	return "raise --clock-wait, or ask for less"
}
