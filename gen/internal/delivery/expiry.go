package delivery

import (
	"slices"
	"sync/atomic"
	"time"

	"pulsegen/gen/internal/stamp"
	"pulsegen/hwclock"
)

// A server must drop a message that has waited for its Message Expiry Interval (MQTT 5.0, 3.3.2.3.3). That is an
// excuse only where there is a sign of such a wait: the subscriber was away, or other messages took as long.

// patience is the least that a message of o can have waited when it expires, as servers count whole seconds. It is 0 if none does.
func (o *origin) patience() time.Duration {
	if o.properties == nil {
		return 0
	}
	return max(o.properties.Expiry-time.Second, o.properties.Expiry/2)
}

// historySteps is how finely a history divides the patience.
const historySteps = 14

// history tells which messages of a sender, or of a kind, are too young to have expired.
type history struct {
	step time.Duration
	// marks has, for each of the latest steps, its number above that of its first message.
	marks [historySteps + 2]atomic.Uint64
}

// newHistory returns nil if the messages of o do not expire.
func newHistory(o *origin) *history {
	if o.patience() == 0 {
		return nil
	}
	return &history{step: o.patience() / historySteps}
}

func (h *history) stepAt(t hwclock.Instant) uint32 { return uint32(int64(t) / int64(h.step)) }

// note takes a message that is leaving. h may be nil.
func (h *history) note(at hwclock.Instant, n stamp.Sequence) {
	if h == nil {
		return
	}
	step := h.stepAt(at)
	if mark := &h.marks[step%uint32(len(h.marks))]; uint32(mark.Load()>>32) != step {
		mark.Store(uint64(step)<<32 | uint64(n))
	}
}

// young returns how many of the messages so far cannot have expired by now, nor within a step.
func (h *history) young(now hwclock.Instant, sent stamp.Sequence) (n int32) {
	for i := range h.marks {
		mark := h.marks[i].Load()
		if mark != 0 && int32(h.stepAt(now)-uint32(mark>>32)) < historySteps-1 {
			n = max(n, sent.Since(stamp.Sequence(mark)))
		}
	}
	return n
}

// addHistories gives one to each sender with stamps whose messages expire.
func (r *Routes) addHistories() {
	if !slices.ContainsFunc(r.origins, func(o origin) bool { return o.patience() > 0 }) {
		return
	}
	r.histories = make([]*history, len(r.sources))
	for i := range r.sources {
		if from := &r.sources[i]; !from.unstamped && len(from.audiences) > 0 && !r.split {
			r.histories[i] = newHistory(&r.origins[from.group])
		}
	}
}

// mayBeOld reports whether the message of a kind that a subscriber has just had can have waited for nearly its expiry.
func (l *Ledger) mayBeOld(k *kind, t *tally, now hwclock.Instant) bool {
	if k.history == nil {
		return false
	} else if l.routes.split {
		return now.Sub(l.LoadStart) >= l.routes.originOf(k.senders[0]).patience() || l.routes.warmsUp
	}
	sent := k.sent.Load()
	return t.had <= sent-int64(k.history.young(now, stamp.Sequence(sent)))
}

// noteWait takes a delivery that has waited so long.
func (l *Ledger) noteWait(in *Inbox, from *origin, waited time.Duration, now hwclock.Instant) {
	if patience := from.patience(); patience > 0 && waited >= patience && now.Sub(in.expiredAt) >= patience/historySteps {
		in.expiredAt = now
		l.excuseExpired(in, l.failedFor(in.audience), now.Add(-waited), now)
	}
}

// Waited excuses the messages that have expired while a subscriber's session was kept for it, from lostAt until now.
func (l *Ledger) Waited(in *Inbox, lostAt, now hwclock.Instant) {
	if l.routes.histories != nil {
		failed := l.lock(in.audience)
		defer in.audience.unlock()
		l.excuseExpired(in, failed, lostAt, now)
	}
}

// excuseExpired takes a subscriber that has been behind for a time. What later messages had overtaken before stays lost.
func (l *Ledger) excuseExpired(in *Inbox, failed *unpromised, since, now hwclock.Instant) {
	longEnough := func(sender stamp.Sender) bool {
		patience := l.routes.originOf(sender).patience()
		return patience > 0 && now.Sub(since) >= patience
	}
	if l.routes.split { // only the publisher's node knows when a message was sent
		l.load.Unsettled = l.load.Unsettled || !in.audience.apart && slices.ContainsFunc(in.audience.senders, longEnough)
		return
	}
	for position, sender := range in.audience.senders {
		if !longEnough(sender) || !l.excusable(sender, in.audience) {
			continue
		}
		sent := stamp.Sequence(l.routes.sources[sender].sent.Load())
		end := sent - stamp.Sequence(l.routes.histories[sender].young(now, sent))
		if end.Since(in.next[position]) > 0 {
			in.forget(position, min(since, now.Add(-l.memory)))
			in.skipTo(position, end, now)
		}
		in.cutGap(position, end)
		gaps := in.gaps[position]
		for i := len(gaps) - 1; i >= 0 && gaps[i].opened >= since; i-- {
			if end.Since(gaps[i].end) >= 0 {
				l.excuseGap(in, position, &gaps[i], failed, expired)
			}
		}
	}
	l.excuseUnstamped(in, expired, func(k *kind, t *tally) int64 {
		if !longEnough(k.senders[0]) {
			return t.missing(k)
		}
		young := int64(k.history.young(now, stamp.Sequence(k.sent.Load())))
		if t.resumedAt >= since { // what has come after the wait had not expired
			young -= t.sinceResumed
		}
		return max(young, 0)
	})
}

// cutGap makes two of the gap, if there is one, that has messages before seq and from it on.
func (in *Inbox) cutGap(position int, seq stamp.Sequence) {
	if i, missing := in.findGap(position, seq); missing && in.gaps[position][i].first != seq {
		before, after := in.gaps[position][i], in.gaps[position][i]
		before.end, after.first = seq, seq
		in.gaps[position] = slices.Replace(in.gaps[position], i, i+1, before, after)
	}
}
