//go:build linux

package main

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"pulsegen/cross/internal/lab"
	"pulsegen/gen/mqtt"
	"pulsegen/report/histogram"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// measureAccuracy holds the delays that pulsegen reports against those in a packet capture of the same run.
func (b *bench) measureAccuracy() error {
	broker, err := lab.StartMosquitto(b.dir, pinnedTo(b.brokerCPU))
	if err != nil {
		return err
	}
	defer broker.Stop()
	var lines []string
	for _, load := range []string{"--clients 1000 --rate 10", "--clients 100 --rate 10", "--clients 10 --rate 10", "--clients 1 --rate 5000", "--clients 1000 --rate 10 --driver portable"} {
		var ours histogram.Stats
		seen, err := captureDelays(broker.Port, func() error {
			s, err := b.passed(transport{"truth", "--target " + broker.Address()}, "%s --duration %s", load, b.span)
			if err == nil {
				ours = s.Operations[record.Publish].Delay
			}
			return err
		})
		switch {
		case errors.Is(err, os.ErrPermission):
			progress("truth is left out: capturing packets takes root, or CAP_NET_RAW")
			return nil
		case err != nil:
			return err
		case int64(len(seen)) != ours.Count:
			return fmt.Errorf("pulsegen has %d delays, and the capture %d", ours.Count, len(seen))
		}
		var sum time.Duration
		for _, delay := range seen {
			sum += delay
		}
		slices.Sort(seen)
		pair := func(ours *units.Milliseconds, seen time.Duration) string {
			return fmt.Sprintf("%.1f %+.1f", seen.Seconds()*1e6, (ours.Duration()-seen).Seconds()*1e6)
		}
		lines = append(lines, fmt.Sprintf("%s\t%d\t%s\t%s\t%s", load, len(seen),
			pair(ours.P50, seen[(len(seen)-1)/2]), pair(ours.P99, seen[(len(seen)*99-1)/100]), pair(ours.Mean, sum/time.Duration(len(seen)))))
	}
	printTable("Delay in a capture, and pulsegen's error, µs\tmessages\tp50\tp99\tmean", lines)
	return nil
}

// captureDelays returns the time from each PUBLISH to its PUBACK.
func captureDelays(port int, work func() error) (delays []time.Duration, _ error) {
	first := map[[2]uint16]time.Time{}
	err := capture(port, work, func(p capturedPacket) {
		if p.kind == mqtt.PUBLISH {
			p.body = p.body[2+binary.BigEndian.Uint16(p.body):]
		} else if p.kind != mqtt.PUBACK {
			return
		}
		// The kernel may queue the two in either order; their times are right.
		key := [2]uint16{p.client, binary.BigEndian.Uint16(p.body)}
		if other, seen := first[key]; seen {
			delays = append(delays, p.at.Sub(other).Abs())
			delete(first, key)
		} else {
			first[key] = p.at
		}
	})
	return delays, err
}
