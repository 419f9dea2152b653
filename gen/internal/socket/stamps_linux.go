package socket

import (
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/hwclock"
)

const (
	// nearby is how far apart two timestamps may lie for one reading of the clocks to serve both.
	nearby = time.Millisecond
	// longestInHost is more than a card and its driver take. A longer time shows that the card's clock was set.
	longestInHost = 2 * time.Millisecond
)

// stamps turns the timestamps of the kernel and the network card into times on the loop's clock.
type stamps struct {
	clock    hwclock.Clock
	arrivals *hwclock.Arrivals
	// departures is set if the kernel can time them.
	departures bool
	// reading is the latest conversion in this look at the sockets, and wall its timestamp.
	reading Arrival
	wall    time.Duration
	// known is the latest timestamp that could be converted, and knownAt what it came to.
	known   time.Duration
	knownAt hwclock.Instant
	// woke is the end of the latest sleep, and since that of the one before. Nothing unread is older.
	woke, since hwclock.Instant
	// card has each connection's last timed write. It is nil until the card has timed an arrival: one
	// that does so only for PTP has few slots for departures, and they belong to the PTP daemon.
	card map[driver.Client]departure
}

type departure struct {
	at   hwclock.Instant // by the kernel
	card time.Duration   // 0 until the card has told
}

func newStamps(clock hwclock.Clock) stamps {
	return stamps{clock: clock, arrivals: hwclock.NewArrivals(clock)}
}

func (s *stamps) wake(now hwclock.Instant) { s.since, s.woke = s.woke, now }

func (s *stamps) forgetReading() { s.reading = Arrival{} }

// arrived returns the times of a read that has just been made.
func (s *stamps) arrived(c driver.Client, stamp timestamp) Arrival {
	a := s.convert(stamp.kernel)
	if stamp.card == 0 {
		return a
	}
	if s.card == nil {
		s.card = map[driver.Client]departure{}
	}
	left := s.card[c]
	delete(s.card, c)
	if inHost := a.At.Sub(left.at) - (stamp.card - left.card); a.Kernel && left.card != 0 && inHost > 0 && inHost <= longestInHost {
		a.InHost = inHost
	}
	return a
}

// convert reads the clocks once for all packets that were waiting, since on some boards each reading is a system call.
func (s *stamps) convert(wall time.Duration) (a Arrival) {
	if wall == 0 {
		now := s.clock.Now()
		return Arrival{At: now, Read: now}
	}
	a = s.reading
	a.At = a.At.Add(wall - s.wall)
	if a.Kernel && (wall-s.wall).Abs() <= nearby && a.At <= a.Read {
		return a
	}
	a.At, a.Read, a.Kernel = s.arrivals.Convert(time.Unix(0, int64(wall)))
	if a.Kernel {
		s.known, s.knownAt = wall, a.At
	} else {
		a.At = s.acrossStep(wall, time.Duration(time.Now().UnixNano()), a.Read)
	}
	s.reading, s.wall = a, wall
	return a
}

// acrossStep returns the arrival of a packet that lay unread while the wall clock was set. Its timestamp
// is by the old setting or by the new. If both give a possible time, the later one cannot make a delay too short.
func (s *stamps) acrossStep(wall, wallNow time.Duration, now hwclock.Instant) hwclock.Instant {
	var latest hwclock.Instant
	for _, at := range []hwclock.Instant{s.knownAt.Add(wall - s.known), now.Add(wall - wallNow)} {
		if at >= s.since && at <= now {
			latest = max(latest, at)
		}
	}
	if latest == 0 || s.since == 0 || s.known == 0 {
		return now
	}
	return latest
}

// departed returns the time of a write that has just been made, or 0.
func (s *stamps) departed(c driver.Client, stamp timestamp) hwclock.Instant {
	delete(s.card, c)
	if stamp.kernel == 0 {
		return 0
	}
	at, _, ok := s.arrivals.Convert(time.Unix(0, int64(stamp.kernel)))
	if !ok {
		return 0
	}
	s.known, s.knownAt = stamp.kernel, at
	if s.card != nil {
		s.card[c] = departure{at: at}
	}
	return at
}

// departedLate keeps the card's time of a write. The kernel's is of no use by now: data that
// did not leave at once may have waited for the server. A second one is of a retransmission.
func (s *stamps) departedLate(c driver.Client, stamp timestamp) {
	if left, timed := s.card[c]; timed && left.card == 0 {
		s.card[c] = departure{left.at, stamp.card}
	}
}
