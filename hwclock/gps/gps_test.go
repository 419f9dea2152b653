package gps

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"pulsegen/hwclock"
)

func TestSources(t *testing.T) {
	for text, want := range map[string]source{
		"/dev/serial0": {device: "/dev/serial0"},
		"ttyUSB0":      {device: "ttyUSB0"},
		"./fifo":       {device: "./fifo"},
		"/dev/serial/by-path/pci-0000:00:14.0-usb-0:1": {device: "/dev/serial/by-path/pci-0000:00:14.0-usb-0:1"},
		"gpsd":                   {address: "localhost:2947"},
		"gpsd://":                {address: "localhost:2947"},
		"gpsd://:3000":           {address: "localhost:3000"},
		"GPSD://localhost/":      {address: "localhost:2947"},
		"gpsd:127.0.0.1:3000":    {address: "127.0.0.1:3000"},
		"gpsd://[::1]":           {address: "[::1]:2947"},
		"gpsd://::1":             {address: "[::1]:2947"},
		"gpsd://[::1]:3000":      {address: "[::1]:3000"},
		"":                       {},
		"localhost:2947":         {},
		"tcp://localhost":        {},
		"gpsd://localhost:0":     {},
		"gpsd://localhost:65536": {},
		"gpsd://localhost:gpsd":  {},
		"gpsd://me@localhost":    {},
		"gpsd:///dev/ttyS0":      {},
		"/dev/tty\x1bS0":         {},
	} {
		got, _ := parseSource(text)
		if err := CheckSource(text); got != want || (err == nil) != (want != source{}) {
			t.Errorf("%q: got %+v and %v, want %+v", text, got, err, want)
		}
	}
}

func TestNextWaitsOnlySoLong(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newReceiver()
		r.start(&line{}, func(ctx context.Context) { <-ctx.Done() })
		defer r.Close()
		began := time.Now()
		if _, err := r.Next(t.Context()); !errors.Is(err, errWire) || time.Since(began) > 3*time.Second {
			t.Errorf("%v after %v", err, time.Since(began))
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := r.Next(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("when the context ends: %v", err)
		}
	})
}

func TestALateCallerLosesOldTimesButNoStep(t *testing.T) {
	r := newReceiver()
	for i := range 100 {
		r.deliver(hwclock.Sentence{Time: hwclock.Instant(i), Stepped: i == 3})
	}
	if s := nextTime(t, r); s.Time != 100-backlog || !s.Stepped {
		t.Errorf("got %+v", s)
	}
}
