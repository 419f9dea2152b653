package coapclient

import (
	"encoding/binary"
	"time"

	"pulsegen/gen/coap"
	"pulsegen/hwclock"
)

// numbers counts a client's messages. A message's number gives its token.
type numbers struct {
	first, next uint32 // first is random
	// answered has a bit for each of the last 64 numbers, from the latest.
	answered uint64
}

func (n *numbers) token(b []byte, number uint32) []byte {
	return binary.BigEndian.AppendUint32(b, n.first+number)
}

// ofToken returns the number that a token stands for, if it is of ours at all.
func (n *numbers) ofToken(token []byte) (uint32, bool) {
	if len(token) != 4 {
		return 0, false
	}
	return binary.BigEndian.Uint32(token) - n.first, true
}

func (n *numbers) take() uint32 {
	n.next, n.answered = n.next+1, n.answered<<1
	return n.next - 1
}

func (n *numbers) markAnswered(number uint32) { n.answered |= 1 << (n.next - 1 - number) }

func (n *numbers) wasAnswered(number uint32) bool { return n.answered>>(n.next-1-number)&1 != 0 }

const (
	allIDs    = 1 << 16
	idRanges  = 16
	rangeSize = allIDs / idRanges
	// maxLag is how many IDs a client may be behind the clock. It may be as many ahead without having to wait.
	maxLag = (allIDs - coap.UsableMessageIDs) / 2
)

// idPolicy is how the clients of a group take their message IDs.
//
// A server knows a duplicate by its port and message ID, and the system may give a client the port that another had
// a moment ago, in this run or an earlier one. So IDs follow the clock, which goes round them all in a little over
// the lifetime: whoever has the port next begins after the last ID that was used on it.
type idPolicy struct {
	lifetime time.Duration
	// tick is the clock's time for one ID. It is 0 for clients that are faster than that, which begin at random.
	tick time.Duration
}

func newIDPolicy(lifetime time.Duration, messagesPerSecond float64) idPolicy {
	usual := coap.ExchangeLifetime(2*time.Second, 4) // the server's, whatever our own settings are
	tick := max(lifetime, usual)/coap.UsableMessageIDs + 1
	if messagesPerSecond*tick.Seconds() > 1 {
		tick = 0
	}
	return idPolicy{lifetime, tick}
}

// messageIDs hands out a client's message IDs, none twice within the lifetime.
type messageIDs struct {
	next int64 // its low 16 bits are the ID
	// sinceSkip counts the IDs taken since the last skip, of so many, to catch up with the clock.
	sinceSkip, skipped uint16
	// freeAt is the second from which each range of IDs may be used again, or 0.
	freeAt [idRanges]uint32
	// inRange is the range of the last ID taken, and restFreeAt is its freeAt from the time round before.
	inRange, restFreeAt uint32
}

// readyAt returns when the next ID is free, which may be in the past.
func (m *messageIDs) readyAt(p idPolicy, now hwclock.Instant) hwclock.Instant {
	m.catchUp(p, now)
	second := m.restFreeAt
	if r := m.nextRange(); r != m.inRange {
		second = m.freeAt[r]
	}
	ready := hwclock.Instant(time.Duration(second) * time.Second)
	if p.tick == 0 {
		return ready
	}
	latestUse := hwclock.Instant(time.Duration(m.next-allIDs+maxLag+1) * p.tick)
	return min(ready, latestUse.Add(p.lifetime))
}

func (m *messageIDs) nextRange() uint32 { return uint32(uint16(m.next) / rangeSize) }

func (m *messageIDs) catchUp(p idPolicy, now hwclock.Instant) {
	if p.tick == 0 {
		return
	}
	if behind := int64(time.Duration(now)/p.tick) - m.next; behind > maxLag {
		if m.sinceSkip > 0 {
			m.sinceSkip, m.skipped = 0, 0
		}
		m.next, m.skipped = m.next+behind, m.skipped+uint16(behind)
	}
}

func (m *messageIDs) take(p idPolicy, now hwclock.Instant) uint16 {
	m.catchUp(p, now)
	if r := m.nextRange(); r != m.inRange {
		m.inRange, m.restFreeAt = r, m.freeAt[r]
	}
	m.freeAt[m.inRange] = uint32(time.Duration(now.Add(p.lifetime))/time.Second) + 1
	m.next, m.sinceSkip = m.next+1, min(m.sinceSkip+1, rangeSize)
	return uint16(m.next - 1)
}

// age returns how many IDs have been taken since id, or false if it was skipped. It knows only of the last skip.
func (m *messageIDs) age(id uint16) (uint32, bool) {
	back := uint16(m.next-1) - id
	if back < m.sinceSkip {
		return uint32(back), true
	}
	back -= m.skipped
	return uint32(back), back >= m.sinceSkip
}
