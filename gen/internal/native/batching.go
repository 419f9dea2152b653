package native

import (
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/socket"
	"pulsegen/hwclock"
)

const (
	// One packet in crowdedOneIn must be crowded for the loop to stop batching.
	crowdedOneIn = 20
	// It then stays awake for alertTime, so that a burst every second is covered.
	alertTime = 1500 * time.Millisecond
)

// batchPolicy decides when a loop may sleep through arrivals, and pick them up on
// its next tick. That saves most wake-ups, and is harmless only if each packet
// keeps a kernel timestamp of its own. One TCP read carries just the time of its
// last segment, so it is not harmless on a connection whose packets come close
// together.
type batchPolicy struct {
	tick    time.Duration
	stamped bool // the last read had a kernel timestamp
	asked   bool // a request was sent since the last wait
	read    int  // packets, in the last wait
	batched bool // the last wait slept through them

	packets, crowded int // both fade by half each second
	fadeAt           hwclock.Instant
	alertUntil       hwclock.Instant
	// Before tickUntil a connection may get several packets, so the loop sleeps through no more than a tick.
	tickUntil hwclock.Instant
	// unreadUntil is the end of a longer sleep. A packet that waits until then has met no stall.
	unreadUntil hwclock.Instant
}

// expect takes a request, with the number of answers that its connection now waits for.
func (p *batchPolicy) expect(awaited int32, now hwclock.Instant) {
	if awaited > 1 {
		p.tickUntil = now.Add(alertTime)
	}
}

// observe takes a read, with the answers that its connection waited for and the time since its last read.
func (p *batchPolicy) observe(arrival socket.Arrival, packets int, awaited int32, gap time.Duration) {
	p.stamped, p.read = arrival.Kernel, p.read+max(packets, 1)
	if arrival.Read >= p.fadeAt {
		p.packets, p.crowded, p.fadeAt = p.packets/2, p.crowded/2, arrival.Read.Add(time.Second)
	}
	p.packets += packets
	if awaited != 1 || packets != 1 {
		p.tickUntil = arrival.Read.Add(alertTime)
	}
	// The answer to the only open request could not have come with the packet before it.
	if packets > 1 || gap < 2*p.tick && awaited != 1 {
		p.crowded += packets
		if p.crowded*crowdedOneIn >= p.packets {
			p.alertUntil = arrival.Read.Add(alertTime)
		}
	}
}

// choose returns how long to wait, and whether to batch what arrives meanwhile. An idle loop
// does not tick: it waits for its next packet or deadline.
func (p *batchPolicy) choose(pause driver.Pause) (timeout time.Duration, batch bool) {
	// A tick that has brought only the answer to one request, and its delivery, is not worth another.
	now, active := pause.From, p.asked || p.read > 2 || p.read > 0 && !p.batched
	p.tick, p.asked, p.read, p.unreadUntil = pause.Tick, false, 0, 0
	defer func() { p.batched = batch }()
	timeout = pause.Until.Sub(now)
	switch {
	case !p.stamped || pause.Patience == 0 || now < p.alertUntil:
		return timeout, false
	case pause.Patience >= timeout && timeout > p.tick && now >= p.tickUntil:
		p.unreadUntil = pause.Until
		return timeout, true
	case active && timeout > 2*p.tick:
		return p.tick, true
	}
	return timeout, active
}
