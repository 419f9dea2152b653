//go:build linux

package main

import (
	"context"
	"fmt"
	"time"

	"pulsegen/hwclock"
	"pulsegen/hwclock/servo"
)

// fakePulses gives an edge on each whole second, so that the clock is steered while it is read.
type fakePulses struct{}

func (fakePulses) Name() string           { return "metronome" }
func (fakePulses) Latency() time.Duration { return servo.KernelLatency }
func (fakePulses) Close() error           { return nil }

func (fakePulses) Next(context.Context) (hwclock.Monotonic, error) {
	now := time.Now()
	next := now.Add(now.Truncate(time.Second).Add(time.Second).Sub(now))
	time.Sleep(time.Until(next))
	return hwclock.MonotonicOf(next), nil
}

func (b *bench) measureClock() error {
	const reads = 5_000_000
	keeper := hwclock.Keep(hwclock.Settings{Pulses: fakePulses{}, Within: time.Millisecond})
	defer keeper.Close()
	if err := keeper.Await(context.Background(), hwclock.Requirement{Lock: true, Patience: time.Minute}); err != nil {
		return err
	}
	system, steered := hwclock.System(), keeper.Clock()
	names := []string{"time.Now", "system clock", "disciplined clock"}
	quickest := make([]time.Duration, len(names))
	for round := range b.rounds {
		for i, read := range []func(){func() { _ = time.Now() }, func() { system.Now() }, func() { steered.Now() }} {
			start := time.Now()
			for range reads {
				read()
			}
			if took := time.Since(start); round == 0 || took < quickest[i] {
				quickest[i] = took
			}
		}
	}
	fmt.Printf("\nReading the time\n\n")
	for i, name := range names {
		fmt.Printf("%-18s %5.1f ns  %.2f of time.Now\n", name, float64(quickest[i])/reads, float64(quickest[i])/float64(quickest[0]))
	}
	return nil
}
