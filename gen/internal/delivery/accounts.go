package delivery

import (
	"pulsegen/gen/internal/stamp"
	"pulsegen/report/histogram"
	"pulsegen/report/record"
)

// account counts some of a ledger's deliveries.
type account struct {
	record.Delivery
	latency histogram.Recorder
	// apart is set for those to a slow reader. That is a part of the load on the server, which
	// owes it nothing in time: its deliveries are in its own figures alone, and nothing waits for them.
	apart bool
}

func (a *account) take() record.Delivery {
	counts := a.Delivery
	counts.Latency, a.Delivery = a.latency.Take(), record.Delivery{}
	return counts
}

func (l *Ledger) accountOf(s stamp.Stamp, to *audience) *account {
	switch {
	case s.WarmUp && to.apart:
		return &l.ignored
	case s.WarmUp:
		return &l.warmUp
	case l.pairs == nil:
		return &l.load
	}
	pair := &l.pairs[int(l.routes.sources[s.Sender].group)*len(l.routes.groups)+to.group]
	if *pair == nil {
		*pair = &account{apart: to.apart}
	}
	return *pair
}

// await changes the number of deliveries that the drain waits for.
func (l *Ledger) await(counts *account, n int64) {
	if !counts.apart {
		l.balance += n
	}
}

// Take adds the counts since the last Take to w, and returns those of the warm-up.
func (l *Ledger) Take(w *record.Window) (warmUp record.Delivery) {
	w.Delivery, w.Foreign, l.foreign = l.load.take(), l.foreign, nil
	for i, pair := range l.pairs {
		if pair == nil {
			continue
		}
		groups, counts := l.routes.groups, pair.take()
		w.Merge(&record.Window{Groups: map[string]*record.Part{groups[i%len(groups)]: {Inbound: counts}}})
		if !pair.apart {
			w.Merge(&record.Window{Delivery: counts, Groups: map[string]*record.Part{groups[i/len(groups)]: {Delivery: counts}}})
		}
	}
	l.absences.take(w)
	return l.warmUp.take()
}

func (l *Ledger) countForeign(m *Message) {
	l.load.Foreign++
	if l.foreign == nil {
		l.foreign = &record.Foreign{}
	}
	if m.Stored {
		l.foreign.Retained++
	} else {
		l.foreign.Add(m.Size)
	}
}
