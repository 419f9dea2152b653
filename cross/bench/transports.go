//go:build linux

package main

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"time"

	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// These parts measure pulsegen alone, by its own results.

// transport is a way to the broker.
type transport struct {
	name  string
	flags string
}

// withBroker gives measure a fresh broker, by TCP and by TLS.
func (b *bench) withBroker(measure func(tcp, tls transport) error) error {
	broker, secure, err := b.startBroker(true)
	if err != nil {
		return err
	}
	defer broker.Stop()
	return measure(transport{"TCP", "--target " + broker.Address()}, transport{"TLS", fmt.Sprintf("--target mqtts://127.0.0.1:%d --ca-file %s", secure.port, secure.caFile)})
}

// result runs pulsegen to its end, whatever the verdict.
func (b *bench) result(over transport, format string, args ...any) (*result.Summary, error) {
	load := fmt.Sprintf(format, args...)
	progress("%s: %s", over.name, load)
	out := filepath.Join(b.dir, fmt.Sprint(time.Now().UnixNano()))
	output, err := b.pinned(append(commandLine(b.pulsegen, "run --json %s %s", over.flags, load), "--out", out)).Output()
	s := new(result.Summary)
	if json.Unmarshal(output, s) != nil || s.Usage.Generator == nil {
		return nil, fmt.Errorf("pulsegen gave no result for %s (%w)", load, err)
	}
	return s, nil
}

// passed is result for a figure that means nothing unless all went well.
func (b *bench) passed(over transport, format string, args ...any) (*result.Summary, error) {
	s, err := b.result(over, format, args...)
	if err == nil && s.Verdict != result.Pass {
		err = fmt.Errorf("the verdict is %s: %q", s.Verdict, s.Reasons)
	}
	return s, err
}

// costOf returns the generator's CPU time during the load, for each of count things.
func costOf(s *result.Summary, count int64) units.Microseconds {
	cores := (s.Usage.Generator.CPUUser.Mean + s.Usage.Generator.CPUSystem.Mean) / 100
	return units.Microseconds(float64(cores) * float64(s.Load) * 1e6 / float64(count))
}

// sampleOf returns the figures of a result whose load was count things.
func sampleOf(s *result.Summary, count int64) sample {
	use, g := s.Usage.Generator, &s.Generator
	own := sample{
		rate: units.PerSecond(float64(count) / float64(s.Load)), cost: costOf(s, count),
		generatorUse: units.Percent(use.CPUUser.Mean + use.CPUSystem.Mean), peakRSS: *g.PeakRSS, private: *g.PeakPrivate,
	}
	if server := s.Usage.Server; server != nil {
		own.brokerUse = units.Percent(server.CPUUser.Mean + server.CPUSystem.Mean)
		own.brokerCost = own.cost * units.Microseconds(own.brokerUse/own.generatorUse)
	}
	return own
}

// measureFanOut takes TCP and TLS in turn.
func (b *bench) measureFanOut() error {
	return b.withBroker(func(tcp, tls transport) error {
		transports, rounds := []transport{tcp, tls}, map[transport][]sample{}
		for range b.rounds {
			for _, over := range transports {
				s, err := b.passed(over, "--clients 1 --rate 10 --subscribers 1000 --duration %s", b.span)
				if err != nil {
					return err
				}
				rounds[over] = append(rounds[over], sampleOf(s, s.Delivery.Received))
			}
		}
		var lines []string
		for _, over := range transports {
			all := rounds[over]
			middle := median(all)
			lines = append(lines, fmt.Sprintf("%s\t%.1f\t%.1f-%.1f\t%s", over.name, middle.cost, all[0].cost, all[len(all)-1].cost, middle.private))
		}
		fmt.Println("\n1,000 subscribers each receive 10/s, QoS 1, 16 bytes")
		printTable("transport\tµs/delivery\trange\tprivate memory", lines)
		return nil
	})
}

// connectRates is in connections a second.
var connectRates = []units.PerSecond{250, 500, 750, 1000, 1500, 2000, 3000, 4000, 6000, 8000, 12000, 16000, 24000}

// measureConnects bisects connectRates for the highest churn that passes with no backlog.
func (b *bench) measureConnects() error {
	var lines []string
	err := b.withBroker(func(tcp, tls transport) error {
		for _, over := range []transport{tcp, tls} {
			best, limit := "-\t-", "-"
			for low, high := 0, len(connectRates); low < high; {
				middle := (low + high) / 2
				// The sources keep the broker's TIME_WAIT from one trial out of the next.
				s, err := b.result(over, "--op connect --clients 1000 --total-rate %.0f --duration 3s --timeout 2s --source 127.0.%d.1-127.0.%[2]d.8", float64(connectRates[middle]), middle+1)
				if err != nil {
					return err
				}
				if connect := s.Operations[record.Connect]; s.Verdict == result.Pass && s.Bottleneck == nil && connect.Response.P99.Duration() < 100*time.Millisecond {
					best, low = fmt.Sprintf("%s\t%.0f", connectRates[middle], costOf(s, connect.Succeeded)), middle+1
					continue
				}
				high, limit = middle, fmt.Sprintf("generator %.0f %%", s.Usage.Generator.CPUUser.Mean+s.Usage.Generator.CPUSystem.Mean)
				if use := s.Usage.Server; use != nil {
					limit += fmt.Sprintf(", broker %.0f %%", use.CPUUser.Mean+use.CPUSystem.Mean)
				}
			}
			lines = append(lines, fmt.Sprintf("%s\t%s\t%s", over.name, best, limit))
		}
		return nil
	})
	if err == nil {
		fmt.Println("\nConnections that are made, greeted and closed")
		printTable("transport\tsustained\tµs/connection\tCPU one step higher", lines)
	}
	return err
}

// measureIdle takes the slope between two numbers of clients, which leaves the program's own size out.
func (b *bench) measureIdle() error {
	const few, many = 2000, 12000
	var lines []string
	err := b.withBroker(func(tcp, tls transport) error {
		for _, over := range []transport{tcp, tls} {
			var peaks []units.Bytes
			for _, clients := range []int{few, many} {
				s, err := b.passed(over, "--op idle --clients %d --connect-rate 500 --duration %s", clients, b.span)
				if err != nil {
					return err
				}
				peaks = append(peaks, *s.Generator.PeakPrivate)
			}
			lines = append(lines, fmt.Sprintf("%s\t%s\t%s\t%.2f KiB", over.name, peaks[0], peaks[1], float64(peaks[1]-peaks[0])/(many-few)/1024))
		}
		return nil
	})
	if err == nil {
		fmt.Println("\nPrivate memory with idle clients")
		printTable(fmt.Sprintf("transport\t%s\t%s\tfor each", units.Thousands(few), units.Thousands(many)), lines)
	}
	return err
}
