package hwclock

import (
	"testing"
	"time"
)

// machine is a pair of clocks, whose wall clock can be set.
type machine struct {
	mono, offset time.Duration
	hiccup       time.Duration // passes once, between the two reads of a reading
}

func (m *machine) read() reading {
	wall := m.mono + m.offset
	m.mono, m.hiccup = m.mono+m.hiccup, 0
	return reading{wall: wall, mono: m.mono}
}

func asIs(mono time.Duration) Instant { return Instant(mono) }

func (m *machine) stamp() time.Time { return time.Unix(0, int64(m.mono+m.offset)) }

func TestAStepOfTheWallClockNeverBecomesALatency(t *testing.T) {
	for _, step := range []time.Duration{time.Hour, -time.Hour, 100 * time.Microsecond, -100 * time.Microsecond} {
		for _, stampFirst := range []bool{true, false} {
			m := &machine{mono: time.Minute, offset: 50 * 365 * 24 * time.Hour}
			a := newArrivals(m.read, asIs)
			truth, stamp := Instant(m.mono), m.stamp()
			m.offset += step
			if !stampFirst {
				stamp = m.stamp()
			}
			m.mono += 400 * time.Microsecond
			if arrived, now, ok := a.Convert(stamp); ok || arrived != now || now != truth.Add(400*time.Microsecond) {
				t.Errorf("step %s: arrived %s late, kernel time trusted: %t", step, arrived.Sub(truth), ok)
			}

			m.mono += time.Millisecond
			truth, stamp = Instant(m.mono), m.stamp()
			m.mono += 400 * time.Microsecond
			if arrived, _, ok := a.Convert(stamp); !ok || arrived != truth {
				t.Errorf("after step %s: arrived %s late, kernel time trusted: %t", step, arrived.Sub(truth), ok)
			}
		}
	}
}

func TestLosingTheProcessorIsNoStep(t *testing.T) {
	m := &machine{mono: time.Minute, offset: 50 * 365 * 24 * time.Hour}
	a := newArrivals(m.read, asIs)
	truth, stamp := Instant(m.mono), m.stamp()
	m.hiccup = 30 * time.Millisecond
	if arrived, _, ok := a.Convert(stamp); !ok || arrived != truth {
		t.Errorf("arrived %s late, kernel time trusted: %t", arrived.Sub(truth), ok)
	}
}

func TestTheSystemClock(t *testing.T) {
	clock := System()
	before, moment, after := clock.Now(), time.Now(), clock.Now()
	if at := clock.At(moment); at < before || at > after {
		t.Errorf("%d is not between %d and %d", at, before, after)
	}
	if n := testing.AllocsPerRun(100, func() { clock.Now() }); n != 0 {
		t.Errorf("a reading allocates %v times", n)
	}
	if s := clock.Status(); s.Bounded != (s.State == Locked) || s.Source != "system" {
		t.Errorf("%+v", s)
	}
}
