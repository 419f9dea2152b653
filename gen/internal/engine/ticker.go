package engine

import (
	"time"

	"pulsegen/gen/internal/spec"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

const (
	// adaptEvery is the time over which a loop's load is taken before its tick is changed.
	adaptEvery = 100 * time.Millisecond
	// shortestTick is the first step up from none. The kernel's timer slack is about as long.
	shortestTick = spec.DefaultTick / 8
)

// ticker has the time for which a loop gathers its sends. That saves CPU, but the
// server feels the bursts. So where the plan leaves it open and the server has a
// machine of its own, the tick is 0 until the loop is awake for half of its time.
type ticker struct {
	tick, longest time.Duration
	adapts        bool

	since  hwclock.Instant
	asleep time.Duration
	// inBurst is set if the latest round left some of its sends to the next.
	inBurst bool
	// used is the longest tick that a send of the open window was gathered on.
	used time.Duration
}

func newTicker(g spec.Generator, remote bool) ticker {
	t := ticker{tick: FirstTick(g, remote), longest: g.Tick}
	t.adapts = t.tick < t.longest
	return t
}

// FirstTick returns the tick that a run begins with.
func FirstTick(g spec.Generator, remote bool) time.Duration {
	if remote && spec.ChoosesTick(g) {
		return 0
	}
	return g.Tick
}

// adapt takes the end of a pause, and how much of that the loop slept.
func (t *ticker) adapt(now hwclock.Instant, asleep time.Duration) {
	if !t.adapts {
		return
	}
	t.asleep += asleep
	elapsed := now.Sub(t.since)
	if elapsed < adaptEvery {
		return
	}
	switch awake := elapsed - t.asleep; {
	case t.since == 0:
	case 2*awake > elapsed:
		t.tick = min(max(2*t.tick, shortestTick), t.longest)
	case 4*awake < elapsed && t.tick > shortestTick:
		t.tick /= 2
	case 4*awake < elapsed:
		t.tick = 0
	}
	t.since, t.asleep = now, 0
}

// count takes the sends of a round, and whether that was cut short.
func (t *ticker) count(sends int, cut bool, own *record.Tallies) {
	if t.tick > 0 && sends > 0 {
		t.used = max(t.used, t.tick)
		own.BatchedSends += int64(sends)
		if !t.inBurst {
			own.Bursts++
		}
	}
	t.inBurst = cut
}
