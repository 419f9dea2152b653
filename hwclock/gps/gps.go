// Package gps reads the time from a GPS receiver: NMEA 0183 from a serial port, or gpsd's JSON.
//
// It uses no NMEA library. The few fields that it needs take little code. The work is in what such a library leaves
// to its caller: finding sentences among binary frames, the baud rate, the century, leap seconds, and what to believe.
package gps

import (
	"context"
	"sync"
	"time"

	"pulsegen/hwclock"
)

const (
	// patience is how long Next waits for a time before it says what is missing.
	patience = 2900 * time.Millisecond
	// retryAfter is the pause before a lost port or connection is tried again.
	retryAfter = 500 * time.Millisecond
	// backlog is how many times are kept for a caller who is late.
	backlog = 32
)

// Open starts to listen to a serial device, or to gpsd://HOST[:PORT]. It waits for neither: a device that cannot
// be used is an error here, and all else is reported by Next.
func Open(source string) (hwclock.Receiver, error) {
	s, err := parseSource(source)
	if err != nil {
		return nil, err
	}
	if s.address != "" {
		return followGPSD(s.address, believableDates()), nil
	}
	path := findDevice(s.device)
	return followPort(path, func() (port, error) { return openPort(path) }, believableDates())
}

// witness knows how a source is doing.
type witness interface {
	sky(now hwclock.Monotonic) hwclock.Sky
	// problem says why no time has come. It is never nil.
	problem(now hwclock.Monotonic) error
}

// receiver hands what a goroutine hears to the caller of Next.
type receiver struct {
	mu      sync.Mutex // guards witness and waiting
	witness witness
	waiting []hwclock.Sentence

	ready chan struct{} // has a token after a time is added to waiting
	stop  context.CancelFunc
	done  chan struct{}
}

func newReceiver() *receiver {
	return &receiver{ready: make(chan struct{}, 1), done: make(chan struct{})}
}

// start runs listen until Close.
func (r *receiver) start(w witness, listen func(context.Context)) {
	ctx, stop := context.WithCancel(context.Background())
	r.witness, r.stop = w, stop
	go func() {
		defer close(r.done)
		listen(ctx)
	}()
}

// update runs a change to the witness.
func (r *receiver) update(change func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change()
}

// deliver is called within update.
func (r *receiver) deliver(s hwclock.Sentence) {
	if len(r.waiting) == backlog {
		r.waiting[1].Stepped = r.waiting[1].Stepped || r.waiting[0].Stepped
		r.dropOldest()
	}
	r.waiting = append(r.waiting, s)
	select {
	case r.ready <- struct{}{}:
	default:
	}
}

func (r *receiver) dropOldest() { r.waiting = append(r.waiting[:0], r.waiting[1:]...) }

func (r *receiver) take() (s hwclock.Sentence, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.waiting) == 0 {
		return s, false
	}
	s = r.waiting[0]
	r.dropOldest()
	return s, true
}

func (r *receiver) Next(ctx context.Context) (hwclock.Sentence, error) {
	limit := time.NewTimer(patience)
	defer limit.Stop()
	for {
		if s, ok := r.take(); ok {
			return s, nil
		}
		select {
		case <-r.ready:
		case <-ctx.Done():
			s, _ := r.state()
			return s, ctx.Err()
		case <-r.done:
			return hwclock.Sentence{}, errClosed
		case <-limit.C:
			if s, ok := r.take(); ok {
				return s, nil
			}
			return r.state()
		}
	}
}

// state returns the sky, and why there is no time.
func (r *receiver) state() (hwclock.Sentence, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	at := now()
	return hwclock.Sentence{Sky: r.witness.sky(at)}, r.witness.problem(at)
}

func (r *receiver) Close() error {
	r.stop()
	<-r.done
	return nil
}

// pause reports whether d passed before ctx ended.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
