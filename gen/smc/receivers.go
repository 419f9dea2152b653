package smc

import (
	"math/bits"
	"slices"

	"pulsegen/gen/internal/delivery"
	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/stamp"
	"pulsegen/hwclock"
)

// A publish is owed to those who hold its topic as it is sent, and do not begin to give it up before they
// have it. It may also go to those who are subscribing meanwhile, or whose subscription ends after it was sent.

// publication is a client's part in that check.
type publication struct {
	sequence     stamp.Sequence // of its open publish
	owed, got    []driver.Client
	acknowledged bool
	lastArrival  hwclock.Instant
	// until is when each of its subscriptions was known to have ended.
	until [maxTopics]hwclock.Instant
}

func (w *liveRunner) announce(c *client, sequence stamp.Sequence) {
	c.sequence, c.owed, c.got, c.acknowledged, c.lastArrival = sequence, c.owed[:0], c.got[:0], false, 0
	for i := range w.clients {
		if w.clients[i].held>>c.topic&1 != 0 {
			c.owed = append(c.owed, driver.Client(i))
		}
	}
}

func (w *liveRunner) deliver(id driver.Client, m *delivery.Message) {
	if !m.Live || int(m.Stamp.Sender) >= len(w.clients) {
		w.counts.Unexpected++
		return
	}
	to, from, topic := &w.clients[id], &w.clients[m.Stamp.Sender], uint8(m.Stamp.Sequence%maxTopics)
	subscribed := to.held>>topic&1 != 0 || to.busy && to.msg == Subscribe && to.topic == topic || to.until[topic] >= m.At.Add(-m.Stamp.Age(m.At))
	switch latest := from.sequence == m.Stamp.Sequence; {
	case !subscribed:
		w.counts.Unexpected++
	case latest && slices.Contains(from.got, id):
		w.counts.Duplicated++
	case latest:
		w.counts.Delivered++
		from.got, from.lastArrival = append(from.got, id), max(from.lastArrival, m.At)
		w.stopAwaiting(driver.Client(m.Stamp.Sender), id)
	default:
		w.counts.Delivered++
	}
}

// stopAwaiting takes a subscriber out of those that a publish waits for. The driver may be at work, so the end comes as an event.
func (w *liveRunner) stopAwaiting(publisher, subscriber driver.Client) {
	c := &w.clients[publisher]
	if i := slices.Index(c.owed, subscriber); i >= 0 && c.busy && c.msg == Publish {
		c.owed = slices.Delete(c.owed, i, i+1)
		if len(c.owed) == 0 && c.acknowledged {
			w.feed.Add(driver.Event{Kind: driver.Answered, Client: publisher, Ticket: c.ticket, At: max(c.sent.Add(c.latency), c.lastArrival), Sent: max(c.sent.Add(c.latency), c.lastArrival)})
		}
	}
}

// endPublish ends a publish that is acknowledged, once nobody waits for it. Without receivers, its latency is the acknowledgement's.
func (w *liveRunner) endPublish(id driver.Client, at hwclock.Instant) {
	if c := &w.clients[id]; len(c.owed) == 0 {
		c.row.Receivers = int32(len(c.got))
		if len(c.got) > 0 {
			c.latency = c.lastArrival.Sub(c.sent)
		}
		w.end(id, "", max(at, c.lastArrival))
	}
}

// giveUp notes that a client is leaving some topics.
func (w *liveRunner) giveUp(id driver.Client, topics uint64) {
	for i := 0; topics != 0 && i < len(w.clients); i++ {
		if topics>>w.clients[i].topic&1 != 0 {
			w.stopAwaiting(driver.Client(i), id)
		}
	}
	for c := &w.clients[id]; topics != 0 && c.connected; topics &= topics - 1 {
		c.until[bits.TrailingZeros64(topics)] = hwclock.Never
	}
}

// leftAt takes the end of a message, which settles every subscription that was being given up.
func (p *publication) leftAt(m Msg, at hwclock.Instant) {
	for i := 0; i < maxTopics && (m == Unsubscribe || m == Disconnect); i++ {
		p.until[i] = min(p.until[i], at)
	}
}
