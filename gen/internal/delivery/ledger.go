package delivery

import (
	"time"

	"pulsegen/gen/internal/stamp"
	"pulsegen/hwclock"
	"pulsegen/report"
)

const (
	// shortestMemory is the least time for which an overtaken message is still awaited.
	shortestMemory = time.Minute
	// maxUnpromised bounds each of the two generations of Ledger.unpromised.
	maxUnpromised = 1 << 15
)

// Ledger counts the deliveries of one loop.
//
// A subscriber is owed every message that the server acknowledged. A message
// whose publish failed may arrive all the same; it is then counted as expected
// too, so that it can neither hide a loss nor be taken for one.
type Ledger struct {
	routes  *Routes
	memory  time.Duration
	inboxes map[*audience][]*Inbox
	// unpromised holds failed publishes that have not arrived, the newer generation first.
	unpromised [2]map[entry]struct{}

	counts  report.Delivery
	latency report.Recorder
	balance int64
}

type entry struct {
	inbox    *Inbox
	position int32
	sequence stamp.Sequence
}

// NewLedger returns a ledger for a plan with the given time-out.
func NewLedger(routes *Routes, timeout time.Duration) *Ledger {
	// A gap must outlast the wait for the news that its publish failed.
	return &Ledger{routes: routes, memory: max(shortestMemory, 2*timeout), inboxes: map[*audience][]*Inbox{}}
}

// Open returns the inbox of a client, or nil if it does not subscribe.
func (l *Ledger) Open(group, member int) *Inbox {
	audiences := l.routes.audiences[group]
	if len(audiences) == 0 {
		return nil
	}
	a := audiences[member%len(audiences)]
	in := &Inbox{audience: a, next: make([]stamp.Sequence, len(a.senders))}
	l.inboxes[a] = append(l.inboxes[a], in)
	return in
}

// Withdraw takes out a subscriber that has no subscription as the load begins,
// and so is owed nothing. It changes the Routes: loops must take turns.
func (in *Inbox) Withdraw() { in.audience.size-- }

// Promised counts a message that the server has taken on, of a sender that Reaches somebody.
func (l *Ledger) Promised(sender stamp.Sender) {
	from := &l.routes.sources[sender]
	for _, a := range from.audiences {
		l.expect(from, a.size)
	}
}

// Unpromised takes note of a message that was sent, but not acknowledged. Every
// loop's ledger must hear of it.
func (l *Ledger) Unpromised(sender stamp.Sender, seq stamp.Sequence) {
	from := &l.routes.sources[sender]
	for _, a := range from.audiences {
		position, _ := a.position(sender)
		for _, in := range l.inboxes[a] {
			if in.has(position, seq) {
				l.expect(from, 1)
				continue
			}
			if l.unpromised[0] == nil || len(l.unpromised[0]) == maxUnpromised {
				l.unpromised = [2]map[entry]struct{}{{}, l.unpromised[0]}
			}
			l.unpromised[0][entry{in, int32(position), seq}] = struct{}{}
		}
	}
}

func (l *Ledger) expect(from *source, n int64) {
	l.counts.Expected += n
	l.balance += n
	if from.qos0 {
		l.counts.ExpectedQoS0 += n
	}
}

// Message is an application message as it reached a subscriber.
type Message struct {
	Stamp stamp.Stamp
	// Live is false unless this run sent the message just so, and it is no retained copy.
	Live bool
	At   hwclock.Instant
}

// Receive counts a message. A client that does not subscribe has a nil inbox.
func (l *Ledger) Receive(in *Inbox, m *Message) {
	position, owed := 0, false
	if in != nil && m.Live {
		position, owed = in.audience.position(m.Stamp.Sender)
	}
	if !owed {
		l.counts.Foreign++
		return
	}
	switch in.record(position, m.Stamp.Sequence, m.At, m.At.Add(-l.memory)) {
	case repeated:
		l.counts.Duplicated++
		return
	case overtaken:
		l.counts.Reordered++
	case inOrder:
	}
	from := &l.routes.sources[m.Stamp.Sender]
	l.counts.Received++
	l.balance--
	if from.qos0 {
		l.counts.ReceivedQoS0++
	}
	l.latency.Record(m.Stamp.Age(m.At))
	for _, generation := range l.unpromised {
		if _, ok := generation[entry{in, int32(position), m.Stamp.Sequence}]; ok {
			l.expect(from, 1)
		}
	}
}

// Balance is what this loop has expected less what it has received. Over all
// loops, it adds up to the deliveries that are still missing.
func (l *Ledger) Balance() int64 { return l.balance }

// Take returns the counts since the last Take.
func (l *Ledger) Take() report.Delivery {
	counts := l.counts
	counts.Latency, l.counts = l.latency.Take(), report.Delivery{}
	return counts
}
