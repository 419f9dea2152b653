package delivery

import (
	"cmp"
	"maps"
	"slices"

	"pulsegen/gen/internal/stamp"
	"pulsegen/report/record"
)

// A subscriber cannot know that a publish failed on another node, and would count
// its delivery without anyone expecting it. So the nodes of a split plan record
// which publishes failed and which messages they had, and the merge matches the two.
// In the same way, it matches the messages that a subscriber was not promised with those that were sent.

// mostSpans bounds what one window records of each kind.
const mostSpans = 40_000

type receipts struct {
	record.Receipts
	latest map[stamp.Sender]int // in Failed
	spans  [listCount]map[record.Span]int64
}

// list names one of the lists of record.Receipts.
type list uint8

const (
	had list = iota
	hadAtQoS0
	missedUnsubscribed
	missedAtQoS0
	sentInWarmUp
	sentInLoad
	listCount
)

var excusedFor = [...]list{unsubscribed: missedUnsubscribed, grantedQoS0: missedAtQoS0}

func (r *receipts) lists() [listCount]*[]record.HadSpan {
	return [...]*[]record.HadSpan{
		had: &r.Had, hadAtQoS0: &r.HadAtQoS0, missedUnsubscribed: &r.MissedUnsubscribed, missedAtQoS0: &r.MissedAtQoS0,
		sentInWarmUp: &r.SentInWarmUp, sentInLoad: &r.SentInLoad,
	}
}

func hadBy(a *audience) list {
	if a.qos == 0 {
		return hadAtQoS0
	}
	return had
}

// Failed records a publish of this loop that was sent, but not acknowledged.
func (l *Ledger) Failed(s stamp.Stamp) {
	if l.routes.sources[s.Sender].unstamped {
		l.routes.kinds.of(s).failed.Add(1)
		return
	}
	if !l.routes.split {
		return
	}
	r := &l.receipts
	next := record.FailedSpan{
		Span:   record.Span{Sender: uint32(s.Sender), First: uint32(s.Sequence), End: uint32(s.Sequence) + 1},
		WarmUp: s.WarmUp, QoS0: l.routes.sources[s.Sender].qos == 0,
	}
	switch i, known := r.latest[s.Sender]; {
	case known && r.Failed[i].End == next.First && r.Failed[i].WarmUp == next.WarmUp:
		r.Failed[i].End++
	case len(r.Failed) == mostSpans:
		r.Incomplete = true
	default:
		if r.latest == nil {
			r.latest = map[stamp.Sender]int{}
		}
		r.latest[s.Sender], r.Failed = len(r.Failed), append(r.Failed, next)
	}
}

func (r *receipts) count(in list, sender stamp.Sender, first, end stamp.Sequence, times int64) {
	if r.spans[in] == nil {
		r.spans[in] = map[record.Span]int64{}
	}
	r.spans[in][record.Span{Sender: uint32(sender), First: uint32(first), End: uint32(end)}] += times
}

func (l *Ledger) noteMissing(in *Inbox, position int, gaps []gap) {
	if l.routes.split && in.audience.shared == nil && !in.audience.apart {
		for _, g := range gaps {
			l.receipts.count(hadBy(in.audience), in.audience.senders[position], g.first, g.end, -1)
		}
	}
}

// TakeReceipts returns those since the last call, or nil. The last has all that the subscribers hold.
func (l *Ledger) TakeReceipts(last bool) *record.Receipts {
	if last && l.routes.split {
		l.countInboxes()
	}
	r := l.receipts
	l.receipts = receipts{}
	size := len(r.Failed)
	for kind, spans := range r.lists() {
		*spans = pack(r.spans[kind])
		size += len(*spans)
		if len(*spans) > mostSpans {
			*spans, r.Incomplete = nil, true
		}
	}
	if size == 0 {
		return nil
	}
	return &r.Receipts
}

// pack joins the equal spans of consecutive senders.
func pack(times map[record.Span]int64) (packed []record.HadSpan) {
	for _, span := range slices.SortedFunc(maps.Keys(times), func(a, b record.Span) int {
		return cmp.Or(cmp.Compare(a.First, b.First), cmp.Compare(a.End, b.End), cmp.Compare(a.Sender, b.Sender))
	}) {
		if n := len(packed); n == 0 || !packed[n-1].Extend(span, times[span]) {
			packed = append(packed, record.HadSpan{Span: span, Senders: 1, Times: times[span]})
		}
	}
	return packed
}

// CountSent records all that a sender of this loop has published, once it is done.
func (l *Ledger) CountSent(sender stamp.Sender) {
	if !l.routes.split || !l.routes.Reaches(sender) || l.routes.sources[sender].qos == 0 {
		return
	}
	from := &l.routes.sources[sender]
	warmUp, sent := stamp.Sequence(from.warmUp.Load()), stamp.Sequence(from.sent.Load())
	if warmUp > 0 {
		l.receipts.count(sentInWarmUp, sender, 0, warmUp, 1)
	}
	if sent > warmUp {
		l.receipts.count(sentInLoad, sender, warmUp, sent, 1)
	}
}

func (l *Ledger) countInboxes() {
	for a, inboxes := range l.inboxes {
		for i := 0; i < len(inboxes) && a.shared == nil && !a.apart; i++ {
			for position, next := range inboxes[i].next {
				if next > 0 {
					l.receipts.count(hadBy(a), a.senders[position], 0, next, 1)
					l.noteMissing(inboxes[i], position, inboxes[i].gaps[position])
				}
			}
		}
	}
}
