package merge

import (
	"cmp"
	"maps"
	"slices"
	"sort"

	"pulsegen/report/record"
)

// maxSpans bounds the memory that a run with endless failures takes.
const maxSpans = 2_000_000

// settlement finds the deliveries of publishes that failed. Nobody expected
// those, so unless they are added to what was expected, each would hide a loss.
// It also finds how many of the messages that subscribers were not promised had been expected.
type settlement struct {
	failed                     publishes
	sentInWarmUp, sentInLoad   []record.HadSpan
	had, hadAtQoS0             []record.HadSpan
	unsubscribed, missedAtQoS0 []record.HadSpan
	spans                      int
	incomplete                 bool
	excuses                    bool // some subscriber has missed what it was not promised
}

// publishes holds spans that do not overlap, by sender.
type publishes map[uint32][]record.FailedSpan

func (p publishes) add(span record.FailedSpan) {
	own := p[span.Sender]
	if last := len(own) - 1; last >= 0 && own[last].End == span.First && own[last].WarmUp == span.WarmUp {
		own[last].End = span.End
	} else {
		p[span.Sender] = append(own, span)
	}
}

func (s *settlement) add(r *record.Receipts) {
	if r == nil {
		return
	}
	if s.failed == nil {
		s.failed = publishes{}
	}
	missed := len(r.MissedUnsubscribed) + len(r.MissedAtQoS0)
	s.excuses = s.excuses || missed > 0
	s.spans += len(r.Failed) + len(r.Had) + len(r.HadAtQoS0) + missed + len(r.SentInWarmUp) + len(r.SentInLoad)
	if s.spans > maxSpans || r.Incomplete {
		s.incomplete = true
		r = &record.Receipts{Failed: r.Failed[:min(len(r.Failed), max(1-len(s.failed), 0))]} // to remember that there were some
	}
	s.had, s.hadAtQoS0 = append(s.had, r.Had...), append(s.hadAtQoS0, r.HadAtQoS0...)
	s.unsubscribed, s.missedAtQoS0 = append(s.unsubscribed, r.MissedUnsubscribed...), append(s.missedAtQoS0, r.MissedAtQoS0...)
	s.sentInWarmUp, s.sentInLoad = append(s.sentInWarmUp, r.SentInWarmUp...), append(s.sentInLoad, r.SentInLoad...)
	for _, span := range r.Failed {
		s.failed.add(span)
	}
}

// settle adds those deliveries to w.
func (s *settlement) settle(w *record.Window) {
	if s.incomplete {
		return
	}
	s.failed.match(s.had, func(kind record.FailedSpan, n int64) { expect(deliveryOf(w, kind), n, kind.QoS0) })
	s.failed.match(s.hadAtQoS0, func(kind record.FailedSpan, n int64) { expect(deliveryOf(w, kind), n, true) })
	if !s.excuses {
		return
	}
	sent := s.sent()
	sent.match(s.unsubscribed, func(kind record.FailedSpan, n int64) { deliveryOf(w, kind).Unsubscribed += n })
	s.failed.match(s.unsubscribed, func(kind record.FailedSpan, n int64) { deliveryOf(w, kind).Unsubscribed -= n })
	sent.match(s.missedAtQoS0, func(kind record.FailedSpan, n int64) { deliveryOf(w, kind).ExpectedQoS0 += n })
	s.failed.match(s.missedAtQoS0, func(kind record.FailedSpan, n int64) { deliveryOf(w, kind).ExpectedQoS0 -= n })
}

// sent unpacks what was published. Each sender has one span of the warm-up at most, and one of the load.
func (s *settlement) sent() publishes {
	sent, room := publishes{}, maxSpans
	unpack := func(packed []record.HadSpan, warmUp bool) {
		for _, h := range packed {
			for range min(int64(h.Senders), int64(room)) {
				sent.add(record.FailedSpan{Span: h.Span, WarmUp: warmUp})
				h.Sender++
				room--
			}
		}
	}
	unpack(s.sentInWarmUp, true)
	unpack(s.sentInLoad, false)
	return sent
}

// match visits each of p that some of list overlaps, with the number of deliveries in the overlap.
func (p publishes) match(list []record.HadSpan, visit func(kind record.FailedSpan, n int64)) {
	senders := slices.Sorted(maps.Keys(p))
	for _, spans := range p {
		slices.SortFunc(spans, func(a, b record.FailedSpan) int { return cmp.Compare(a.First, b.First) })
	}
	for _, had := range list {
		for i, _ := slices.BinarySearch(senders, had.Sender); i < len(senders) && senders[i]-had.Sender < had.Senders; i++ {
			spans := p[senders[i]]
			for j := sort.Search(len(spans), func(j int) bool { return spans[j].End > had.First }); j < len(spans) && spans[j].First < had.End; j++ {
				visit(spans[j], had.Times*(int64(min(spans[j].End, had.End))-int64(max(spans[j].First, had.First))))
			}
		}
	}
}

func deliveryOf(w *record.Window, kind record.FailedSpan) *record.Delivery {
	if !kind.WarmUp {
		return &w.Delivery
	}
	w.WarmUp = cmp.Or(w.WarmUp, &record.Traffic{})
	return &w.WarmUp.Delivery
}

func expect(d *record.Delivery, n int64, qos0 bool) {
	d.Expected += n
	if qos0 {
		d.ExpectedQoS0 += n
	}
}
