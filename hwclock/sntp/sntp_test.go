package sntp

import (
	"encoding/binary"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"pulsegen/hwclock"
)

// scripted is a server whose clock read epoch at began, and whose answers take back to return.
type scripted struct {
	epoch, began time.Time
	there, back  time.Duration
	spoil        func([]byte) []byte
	asked        atomic.Int64
}

func (s *scripted) start(t *testing.T) *Server {
	t.Helper()
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	s.began = time.Now()
	stamp := func(b []byte) []byte {
		now := s.epoch.Add(time.Since(s.began))
		return binary.BigEndian.AppendUint64(b, uint64(now.Unix()+2208988800)<<32|uint64(now.Nanosecond())<<32/1e9)
	}
	go func() {
		for question := make([]byte, 48); ; {
			_, from, err := conn.ReadFrom(question)
			if err != nil {
				return
			}
			s.asked.Add(1)
			time.Sleep(s.there)
			answer := stamp(stamp(append(append([]byte{0x24, 1, 0, 0xec}, make([]byte, 20)...), question[40:]...)))
			time.Sleep(s.back)
			if s.spoil != nil {
				answer = s.spoil(answer)
			}
			_, _ = conn.WriteTo(answer, from)
		}
	}()
	server, err := New(conn.LocalAddr().String())
	if err != nil {
		t.Fatal(err)
	}
	return server
}

func TestTheBoundCoversAnUnequalPath(t *testing.T) {
	for year, s := range map[int]*scripted{1999: {there: 30 * time.Millisecond}, 2040: {back: 30 * time.Millisecond}} {
		s.epoch = time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC)
		server := s.start(t)
		before := server.Interval()
		got, err := server.Ask(t.Context())
		took := time.Since(s.began)
		off := got.Time.Time().Sub(s.epoch.Add(got.At.Sub(hwclock.MonotonicOf(s.began))))
		if err != nil || off.Abs() > got.Bound || got.Bound < 15*time.Millisecond || got.Bound > took/2+took/100 {
			t.Errorf("%d: off by %s with a bound of %s after %s: %v", year, off, got.Bound, took, err)
		}
		if before != 2*time.Second || server.Interval() != 16*time.Second {
			t.Errorf("the interval goes from %s to %s", before, server.Interval())
		}
	}
}

func TestTheBoundIsTheSumOfItsParts(t *testing.T) {
	p := packet{0x24, 2, 0, 0xfd, 0, 1, 0, 0, 0, 0, 0x40, 0} // precision 1/8 s, root delay 1 s, dispersion 1/4 s
	binary.BigEndian.PutUint64(p[32:], 3208988800<<32)
	binary.BigEndian.PutUint64(p[40:], 3208988800<<32|1<<31)
	want := hwclock.Sample{At: 6e9, Time: 1e18 + 250e6, Bound: (750 + 500 + 250 + 125 + 1) * time.Millisecond}
	if got, err := p.sample(5e9, 7e9); err != nil || got != want {
		t.Errorf("got %+v, want %+v: %v", got, want, err)
	}
}

func TestBadAnswersAreRefused(t *testing.T) {
	kissCode := func(code string) func([]byte) []byte {
		return func(b []byte) []byte { b[1] = 0; copy(b[12:], code); return b }
	}
	for _, c := range []struct {
		spoil    func([]byte) []byte
		words    string
		asked    int64
		interval time.Duration
	}{
		{func(b []byte) []byte { b[0] |= 0xc0; return b }, "not synchronised", 2, 2},
		{func(b []byte) []byte { b[1] = 16; return b }, "not synchronised", 2, 2},
		{func(b []byte) []byte { b[40]++; return b }, "cannot be true", 2, 2},
		{func(b []byte) []byte { b[24]++; return b }, "does not answer", 0, 2},
		{func(b []byte) []byte { return b[:47] }, "does not answer", 0, 2},
		{kissCode("INIT"), "not synchronised", 2, 2},
		{kissCode("DENY"), "refuses", 1, 2},
		{kissCode("RATE"), "fewer questions", 2, 64},
	} {
		s := &scripted{epoch: time.Now(), spoil: c.spoil}
		server := s.start(t)
		if c.asked == 0 {
			server.timeout = 30 * time.Millisecond
		}
		for range 2 {
			if _, err := server.Ask(t.Context()); err == nil || !strings.Contains(err.Error(), c.words) {
				t.Errorf("got %v, want %q", err, c.words)
			}
		}
		if c.asked > 0 && s.asked.Load() != c.asked || server.Interval() != c.interval*time.Second {
			t.Errorf("%s: %d questions, and an interval of %s", c.words, s.asked.Load(), server.Interval())
		}
	}
}

func TestAddresses(t *testing.T) {
	for address, good := range map[string]bool{
		"localhost": true, "::1": true, "[::1]": true, "[::1]:5": true, "127.0.0.1:123": true,
		"": false, ":123": false, "localhost:0": false, "localhost:65536": false, "ntp://localhost": false, "a b": false,
	} {
		if _, err := New(address); (err == nil) != good {
			t.Errorf("%q: %v", address, err)
		}
	}
}
