package native

import (
	"time"

	"pulsegen/gen/internal/socket"
	"pulsegen/hwclock"
)

const (
	// One packet in crowdedShare must be crowded for the loop to stop dozing.
	crowdedShare = 20
	// It then stays awake for alertTime, so that a burst every second is covered.
	alertTime = 1500 * time.Millisecond
)

// dozePolicy decides when a loop may sleep through arrivals, and pick them up on
// its next tick. That saves most wake-ups, and is harmless only if each packet
// keeps a kernel timestamp of its own. One TCP read carries just the time of its
// last segment, so it is not harmless on a connection whose packets come close
// together.
type dozePolicy struct {
	tick    time.Duration
	stamped bool // the last read had a kernel timestamp
	active  bool // something was sent or read since the last wait

	packets, crowded int // both fade by half each second
	fadeAt           hwclock.Instant
	alertUntil       hwclock.Instant
}

// observe takes a read, with the time since the last on its connection.
func (p *dozePolicy) observe(arrival socket.Arrival, packets int, gap time.Duration) {
	p.stamped, p.active = arrival.Kernel, true
	if arrival.Read >= p.fadeAt {
		p.packets, p.crowded, p.fadeAt = p.packets/2, p.crowded/2, arrival.Read.Add(time.Second)
	}
	p.packets += packets
	if packets > 1 || gap < 2*p.tick {
		if p.crowded += packets; p.crowded*crowdedShare >= p.packets {
			p.alertUntil = arrival.Read.Add(alertTime)
		}
	}
}

// choose returns how long to wait, and whether to doze through it. An idle loop
// does not tick: it waits for its next packet or deadline.
func (p *dozePolicy) choose(now hwclock.Instant, timeout time.Duration, prompt bool) (time.Duration, bool) {
	doze := p.active && p.stamped && p.tick > 0 && !prompt && now >= p.alertUntil
	p.active = false
	if doze && timeout > 2*p.tick {
		timeout = p.tick
	}
	return timeout, doze
}
