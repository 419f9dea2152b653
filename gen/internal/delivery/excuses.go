package delivery

import (
	"math"
	"slices"

	"pulsegen/gen/internal/stamp"
	"pulsegen/gen/mqtt"
	"pulsegen/hwclock"
)

// The publisher's side counts what is expected, by the plan. Only the subscriber's
// side learns that a part of it was never promised. It marks those gaps in its
// inbox and books them, and takes a message out again if it comes after all, or
// if its publish fails, so that it was never expected. In a split plan it does
// not know what was sent, and leaves the booking to the merge.

// excuse is why a missing message is no broken promise.
type excuse uint8

const (
	none         excuse = iota
	unsubscribed        // the subscriber had no session
	grantedQoS0
	expired // it waited for its Message Expiry Interval
)

// Limit lowers the QoS that a subscriber is promised. A message does not say by
// which filter it came, or under which grant, so the lowest holds for all.
func (l *Ledger) Limit(in *Inbox, granted mqtt.QoS) {
	l.lock(in.audience)
	defer in.audience.unlock()
	in.qos = min(in.qos, granted)
}

// Missed excuses what a subscriber has not had of the messages sent so far, as it has had no
// session from lostAt until now, and may be back. What later messages had overtaken before stays lost.
func (l *Ledger) Missed(in *Inbox, lostAt, now hwclock.Instant, back bool) {
	failed := l.lock(in.audience)
	defer in.audience.unlock()
	if in.audience.shared != nil { // the other members overtake what is on its way to this one
		lostAt = lostAt.Add(-l.timeout)
	}
	if l.routes.split {
		in.absence, in.unserved = slices.Repeat([]bool{true}, len(in.next)), back
	}
	for position := range in.next {
		l.excuseSince(in, position, failed, in.excuseOr(unsubscribed), lostAt, now)
	}
	l.excuseUnstamped(in, in.excuseOr(unsubscribed), noneOwed)
}

// Close excuses the last messages, whose absence no later one has shown.
func (l *Ledger) Close(now hwclock.Instant) {
	for a, inboxes := range l.inboxes {
		failed := l.lock(a)
		for _, in := range inboxes {
			// A server that has sent nothing at all to a new subscription has no excuse.
			if in.qos == 0 || in.absence != nil && !in.unserved {
				l.excuseRest(in, failed, now)
			}
			if in.qos == 0 {
				l.excuseUnstamped(in, grantedQoS0, noneOwed)
			}
		}
		a.unlock()
	}
}

func (l *Ledger) excuseRest(in *Inbox, failed *unpromised, now hwclock.Instant) {
	for position, sender := range in.audience.senders {
		switch why := in.excuseAhead(position); {
		case why == none || !l.excusable(sender, in.audience):
		case l.routes.split:
			l.receipts.count(excusedFor[why], sender, in.next[position], math.MaxUint32, 1)
		default:
			l.excuseSince(in, position, failed, why, now, now)
		}
	}
}

// excuseOr returns why, unless the subscriber is promised nothing in any case.
func (in *Inbox) excuseOr(why excuse) excuse {
	if in.qos == 0 {
		return grantedQoS0
	}
	return why
}

// excuseAhead returns the excuse for missing a publisher's next messages.
func (in *Inbox) excuseAhead(position int) excuse {
	if in.absence != nil && in.absence[position] {
		return in.excuseOr(unsubscribed)
	}
	return in.excuseOr(none)
}

func (l *Ledger) excuseSince(in *Inbox, position int, failed *unpromised, why excuse, since, now hwclock.Instant) {
	sender := in.audience.senders[position]
	if !l.excusable(sender, in.audience) {
		return
	}
	if sent := stamp.Sequence(l.routes.sources[sender].sent.Load()); !l.routes.split && sent.Since(in.next[position]) > 0 {
		in.forget(position, min(since, now.Add(-l.memory)))
		in.skipTo(position, sent, now)
	}
	first, someOverdue := in.firstInTime(position)
	limited := someOverdue && why == unsubscribed
	if limited {
		in.cutGap(position, first)
	}
	gaps := in.gaps[position]
	for i := len(gaps) - 1; i >= 0 && gaps[i].opened >= since; i-- {
		if !limited || gaps[i].first.Since(first) >= 0 {
			l.excuseGap(in, position, &gaps[i], failed, why)
		}
	}
}

// excusable reports whether the gaps in a sender's messages are missed ones above QoS 0.
// Those of a shared subscription that spans nodes are mostly what the other nodes have had.
func (l *Ledger) excusable(sender stamp.Sender, a *audience) bool {
	return !l.plannedAtQoS0(sender, a) && !l.routes.sources[sender].unstamped && !a.apart && (a.shared == nil || !l.routes.split)
}

// excuseGap books a gap, unless that has been done.
func (l *Ledger) excuseGap(in *Inbox, position int, g *gap, failed *unpromised, why excuse) {
	sender := in.audience.senders[position]
	if why == none || g.excuse != none || !l.excusable(sender, in.audience) {
		return
	}
	g.excuse = why
	if l.routes.split {
		l.receipts.count(excusedFor[why], sender, g.first, g.end, 1)
		return
	}
	warmUpEnd := stamp.Sequence(l.routes.sources[sender].warmUp.Load())
	for seq := g.first; seq != g.end; seq++ {
		if !failed.has(entry{in, int32(position), seq}) {
			l.book(l.accountOf(stamp.Stamp{Sender: sender, WarmUp: seq < warmUpEnd}, in.audience), why, 1)
		}
	}
}

// withdrawExcuse takes back the booking of a message that has come after all.
func (l *Ledger) withdrawExcuse(s stamp.Stamp, a *audience, why excuse) {
	if l.routes.split {
		l.receipts.count(excusedFor[why], s.Sender, s.Sequence, s.Sequence+1, -1)
	} else {
		l.book(l.accountOf(s, a), why, -1)
	}
}

func (l *Ledger) book(counts *account, why excuse, n int64) {
	switch why {
	case unsubscribed:
		counts.Unsubscribed += n
		l.await(counts, -n)
	case expired: // the drain still waits for it, as it may only be late
		counts.Expired += n
	case grantedQoS0:
		counts.ExpectedQoS0 += n
	case none:
	}
}
