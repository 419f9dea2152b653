//go:build linux

package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"time"

	"pulsegen/cross/internal/lab"
	"pulsegen/report/result"
)

// sample runs one generator under one load.
func (b *bench) sample(r *row, l load) (s sample, err error) {
	err = b.during(r, l, func(t *trial) error {
		s, err = t.sample(b.span)
		return err
	})
	return s, err
}

// measureCosts takes the generators in turn, so that a noisy spell falls on all of them.
func (b *bench) measureCosts(rows []*row) error {
	for round := range b.rounds {
		for _, r := range rows {
			s, err := b.sample(r, standardLoad)
			if err == nil {
				r.costs = append(r.costs, s)
				progress("cost, round %d: %-12s %5.1f µs at %s", round+1, r.name, s.cost, s.rate)
			}
			if err != nil && r.name == "pulsegen" {
				return err
			} else if err != nil {
				progress("cost, round %d, is left out: %s", round+1, err)
			}
		}
	}
	return nil
}

// measureLags is a trial of its own, since a capture adds to the sender's cost.
func (b *bench) measureLags(rows []*row) error {
	for _, r := range rows {
		err := b.during(r, standardLoad, func(t *trial) (err error) {
			progress("send lag: %s", r.name)
			r.lag, err = captureLag(t.broker.Port, standardLoad.period, 3*time.Second)
			return err
		})
		if errors.Is(err, os.ErrPermission) {
			progress("send lag is left out: capturing packets takes root, or CAP_NET_RAW")
			return nil
		} else if err != nil {
			progress("send lag is left out: %s", err)
		}
	}
	return nil
}

// periodSteps holds periods in milliseconds, which is how the peers take a rate.
var periodSteps = []time.Duration{100, 50, 33, 25, 20, 16, 13, 10, 8, 7, 6, 5, 4, 3, 2}

// measureRates bisects periodSteps for the highest rate that the broker counts 98 % of.
func (b *bench) measureRates(rows []*row) error {
	for _, r := range rows {
		for low, high := 0, len(periodSteps); low < high; {
			middle := (low + high) / 2
			l := smallMessages(standardLoad.clients, periodSteps[middle]*time.Millisecond)
			var s sample
			err := b.during(r, l, func(t *trial) (err error) {
				s, err = t.sample(3 * time.Second)
				return err
			})
			progress("rate: %-12s %s of %s", r.name, s.rate, l.rate())
			if err == nil && s.rate >= 0.98*l.rate() {
				r.sustained, low = l.rate(), middle+1
				continue
			}
			high, r.limit = middle, fmt.Sprintf("generator %.0f %%, broker %.0f %%", s.generatorUse, s.brokerUse)
			if err != nil {
				r.limit = err.Error()
			}
		}
	}
	return nil
}

// measureScale runs pulsegen alone, to its end, and takes the figures of its result.
func (b *bench) measureScale() error {
	const duration = 30 * time.Second // long enough for the heap to reach its steady size
	var results []*result.Summary
	for _, l := range []load{standardLoad, smallMessages(5000, 500*time.Millisecond), smallMessages(15000, 1500*time.Millisecond), smallMessages(5000, 100*time.Millisecond)} {
		progress("scale: %d clients, %s", l.clients, l.rate())
		broker, err := lab.StartMosquitto(b.dir, pinnedTo(b.brokerCPU))
		if err != nil {
			return err
		}
		command := b.pinned(b.pulsegenCommand(listener{port: broker.Port}, l, duration))
		output, runErr := command.Output() // a verdict other than pass is a result too
		broker.Stop()
		s := new(result.Summary)
		if json.Unmarshal(output, s) != nil || s.Usage.Generator == nil {
			return fmt.Errorf("pulsegen gave no result for %d clients; is ulimit -Hn above that? (%w)", l.clients, runErr)
		}
		results = append(results, s)
	}
	printScale(results)
	return nil
}
