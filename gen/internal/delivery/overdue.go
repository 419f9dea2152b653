package delivery

import (
	"pulsegen/gen/internal/stamp"
	"pulsegen/hwclock"
)

// A gap shows only when a later message of the same publisher comes. If a server drops all of a publisher's
// messages, none does, and the end of the subscriber's session would excuse them however old they are. So a
// message is overdue, and beyond that excuse, once the server has dealt with one that was sent a time-out
// after it: by delivering that, or by acknowledging it while the subscriber got nothing at all.

// checkpoint is how many messages each sender had sent at one time.
type checkpoint struct {
	at   hwclock.Instant
	sent []stamp.Sequence
}

// checkpoints are the last two. The server has acknowledged a message that was sent a time-out after before, which may be nil.
type checkpoints struct{ before, latest *checkpoint }

// Acknowledged takes the server's answer to a message that left at sentAt.
func (l *Ledger) Acknowledged(sender stamp.Sender, sentAt, now hwclock.Instant) {
	r := l.routes
	last := r.checkpoints.Load()
	// In a split plan, only the publisher's node knows what was sent.
	if r.split || r.sources[sender].qos == 0 || last != nil && sentAt.Sub(last.latest.at) < l.timeout {
		return
	}
	next := &checkpoints{latest: &checkpoint{now, make([]stamp.Sequence, len(r.sources))}}
	for i := range r.sources {
		next.latest.sent[i] = stamp.Sequence(r.sources[i].sent.Load())
	}
	if last != nil {
		next.before = last.latest
	}
	r.checkpoints.CompareAndSwap(last, next) // another loop's is as good
}

// Served takes a new delivery to a subscriber that is not on its way back.
func (l *Ledger) Served(in *Inbox, m *Message) {
	last := l.routes.checkpoints.Load()
	if last == nil || in.audience.shared != nil {
		return
	}
	in.servedAt = m.At
	if in.awaited == nil {
		in.awaited = last.latest
	} else if m.At.Sub(in.awaited.at)-m.Stamp.Age(m.At) >= l.timeout {
		in.overdue, in.awaited = in.awaited, last.latest
	}
}

// HungUp takes a subscriber whose connection the server has ended. That shows that its silence was not the network's.
func (l *Ledger) HungUp(in *Inbox) {
	if last := l.routes.checkpoints.Load(); last != nil && last.before != nil && in.audience.shared == nil && in.servedAt < last.before.at {
		in.overdue, in.awaited = last.before, last.latest
	}
}

// firstInTime returns the first message of a publisher that is not overdue, if any is.
func (in *Inbox) firstInTime(position int) (stamp.Sequence, bool) {
	if in.overdue == nil {
		return 0, false
	}
	return in.overdue.sent[in.audience.senders[position]], true
}
