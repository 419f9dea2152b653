package socket

import (
	"encoding/binary"
	"errors"
	"io"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"pulsegen/hwclock"
)

// clockSlack allows for the gap between the readings of the two clocks that a conversion takes.
const clockSlack = 20 * time.Microsecond

func TestDepartureLiesWithinTheWrite(t *testing.T) {
	p := newPair(t, false)
	for _, timed := range []bool{true, false, true} {
		if timed {
			p.TimeWrite()
		}
		before := p.clock.Now()
		if _, err := p.Write(0, []byte("x")); err != nil {
			t.Fatal(err)
		}
		after := p.clock.Now()
		if left := p.Departure(0); timed && (left < before.Add(-clockSlack) || left > after.Add(clockSlack)) || !timed && left != 0 {
			t.Errorf("timed: %t; written from %d to %d, and left at %d", timed, before, after, left)
		}
	}
}

func TestADepartureThatNobodyTookIsNoEvent(t *testing.T) {
	p := newPair(t, false)
	p.TimeWrite()
	if _, err := p.Write(0, []byte("x")); err != nil {
		t.Fatal(err)
	}
	p.Poll(0, false, p)
	if events := p.Network.(*epoll).poller.wait(0, 1); len(events) > 0 || p.err != nil || len(p.arrivals) > 0 {
		t.Errorf("the events are %v, the error %v and the arrivals %v", events, p.err, p.arrivals)
	}
}

func TestABatchSleepsThroughDataButNotThroughAHangUp(t *testing.T) {
	for _, parks := range []bool{true, false} {
		p := newPair(t, false)
		for i := 0; parks && i < parkLead; i++ {
			p.Poll(shortestPark, true, p)
		}
		if parked := p.Network.(*epoll).hangUps.parking != nil; parked != parks {
			t.Fatalf("parking has begun: %t", parked)
		}
		if _, err := p.far.Write([]byte("x")); err != nil {
			t.Fatal(err)
		}
		// A signal may end a sleep, but not many.
		polls := 0
		for end := p.clock.Now().Add(100 * time.Millisecond); p.clock.Now() < end; polls++ {
			p.Poll(end.Sub(p.clock.Now()), true, p)
			_, _ = p.far.Write([]byte("x"))
		}
		if polls > 30 {
			t.Errorf("parks: %t; data has ended %d sleeps", parks, polls)
		}
		time.AfterFunc(10*time.Millisecond, func() { _ = p.far.Close() })
		for start := time.Now(); !errors.Is(p.err, io.EOF); {
			p.Poll(time.Minute, true, p)
			if time.Since(start) >= time.Minute {
				t.Fatalf("parks: %t; the hang-up did not end the sleep", parks)
			}
		}
	}
}

// No card here takes timestamps, so these are made up.
func TestTheCardsTimesLeaveTheHostOut(t *testing.T) {
	const us = time.Microsecond
	for _, c := range []struct {
		name        string
		left, came  time.Duration // by the card; by the kernel, 300 µs lie between
		retransmits bool
		want        time.Duration
	}{
		{"both", 5000 * us, 5220 * us, false, 80 * us},
		{"a retransmission", 5000 * us, 5220 * us, true, 80 * us},
		{"no departure", 0, 5220 * us, false, 0},
		{"its clock set forward", 5000 * us, time.Hour, false, 0},
		{"its clock set back", time.Hour, 5220 * us, false, 0},
	} {
		s := newStamps(hwclock.System())
		time.Sleep(time.Millisecond)
		wall := time.Duration(time.Now().UnixNano()) - 500*us
		s.arrived(0, timestamp{wall, us})
		s.departed(0, timestamp{kernel: wall})
		s.departedLate(0, timestamp{card: c.left})
		if c.retransmits {
			s.departedLate(0, timestamp{card: c.left + 100*us})
		}
		if got := s.arrived(0, timestamp{wall + 300*us, c.came}).InHost; got != c.want {
			t.Errorf("%s: %s in the host, want %s", c.name, got, c.want)
		}
	}
}

func TestTheCardsTimeIsTheThird(t *testing.T) {
	var data []byte
	for _, word := range []uint64{1, 2, 3, 4, 5, 6} {
		data = binary.NativeEndian.AppendUint64(data, word)
	}
	if got := parseTimestamp(unix.SO_TIMESTAMPING_NEW, data); got != (timestamp{time.Second + 2, 5*time.Second + 6}) {
		t.Errorf("%+v", got)
	}
}

func TestAStepOfTheClockDoesNotAddASleepToADelay(t *testing.T) {
	const ms, epoch = time.Millisecond, 1000 * time.Hour
	// The loop slept from 10 to 210 ms. Before the step, the wall clock read epoch more than ours.
	s := stamps{known: epoch + 10*ms, knownAt: hwclock.Instant(10 * ms), since: hwclock.Instant(9 * ms)}
	for _, c := range []struct {
		step, came, want time.Duration
		stampedAfter     bool
	}{
		{time.Hour, 11 * ms, 11 * ms, false}, {-time.Hour, 11 * ms, 11 * ms, false},
		{time.Hour, 150 * ms, 150 * ms, true}, {-time.Hour, 150 * ms, 150 * ms, true},
		{-ms, 11 * ms, 12 * ms, false}, {ms, 11 * ms, 11 * ms, false}, {ms, 150 * ms, 151 * ms, true},
	} {
		wall := epoch + c.came
		if c.stampedAfter {
			wall += c.step
		}
		if got := s.acrossStep(wall, epoch+210*ms+c.step, hwclock.Instant(210*ms)); got != hwclock.Instant(c.want) {
			t.Errorf("%+v: it came at %s", c, time.Duration(got))
		}
	}
}

func TestABatchDoesNotHoldUpTheRestOfAMessage(t *testing.T) {
	p := newPair(t, false)
	if flushed, err := p.Write(0, make([]byte, 32<<20)); flushed || err != nil {
		t.Fatalf("flushed: %t, %v", flushed, err)
	}
	go func() { _, _ = io.Copy(io.Discard, p.far) }()
	for start := time.Now(); !p.drained; {
		p.Poll(time.Minute, true, p)
		if time.Since(start) >= time.Minute {
			t.Fatal("room in the socket did not end the sleep")
		}
	}
}
