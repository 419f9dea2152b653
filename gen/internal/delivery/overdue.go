package delivery

import (
	"pulsegen/gen/internal/stamp"
	"pulsegen/hwclock"
)

// A gap shows only when a later message of the same publisher comes. If a server drops all of one publisher's
// messages, none does, and the end of the subscriber's session would excuse them however old they are. So a
// message is overdue, and beyond that excuse, once one that anybody sent a time-out after it has arrived.

// checkpoint is how many messages each sender had sent at one time. The inboxes of a loop share it.
type checkpoint struct {
	at   hwclock.Instant
	sent []stamp.Sequence
}

// Overtake takes a new delivery to a subscriber that is not on its way back.
func (l *Ledger) Overtake(in *Inbox, m *Message) {
	// In a split plan, only the publisher's node knows what was sent.
	if in == nil || len(in.next) < 2 || in.audience.shared != nil || l.routes.split {
		return
	}
	if in.awaited == nil || m.At.Sub(in.awaited.at)-m.Stamp.Age(m.At) >= l.timeout {
		in.overdue, in.awaited = in.awaited, l.checkpointAt(m.At)
	}
}

// checkpointAt returns one that is at most half a time-out old.
func (l *Ledger) checkpointAt(now hwclock.Instant) *checkpoint {
	if l.checkpoint == nil || now.Sub(l.checkpoint.at) > l.timeout/2 {
		l.checkpoint = &checkpoint{now, make([]stamp.Sequence, len(l.routes.sources))}
		for i := range l.routes.sources {
			l.checkpoint.sent[i] = stamp.Sequence(l.routes.sources[i].sent.Load())
		}
	}
	return l.checkpoint
}

// firstInTime returns the first message of a publisher that is not overdue, if any is.
func (in *Inbox) firstInTime(position int) (stamp.Sequence, bool) {
	if in.overdue == nil {
		return 0, false
	}
	return in.overdue.sent[in.audience.senders[position]], true
}
