package engine

import (
	"slices"
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/hwclock"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// service follows when the server answers, and when it does not. Only all loops
// together can tell an outage, so it records the signs, and leaves that to the report.
type service struct{ served, dropped, refused, unanswered signs }

// signs holds runs of like signs, by time. They lie more than report.MarkGap
// apart, so that a window has few, however many messages it has.
type signs []signRun

type signRun struct {
	from, to hwclock.Instant
	count    int64
}

func (s *signs) add(at hwclock.Instant) {
	i := len(*s)
	for i > 0 && at < (*s)[i-1].from.Add(-record.MarkGap) {
		i--
	}
	if i == 0 || at > (*s)[i-1].to.Add(record.MarkGap) {
		*s = slices.Insert(*s, i, signRun{at, at, 1})
		return
	}
	run := &(*s)[i-1]
	run.from, run.to, run.count = min(run.from, at), max(run.to, at), run.count+1
}

// ended takes each operation that was sent, as it succeeds or fails.
func (s *service) ended(o *op, e *driver.Event) {
	switch {
	case o.kind() == record.Disconnect || e.Cause.Ours():
	case e.Cause == "":
		// A kernel completes handshakes for a server that is frozen, and a write proves nothing.
		if e.Kind == driver.Answered && !o.kind().Handshake() {
			s.served.add(e.At)
		}
	case driver.Opens(o.kind()):
		s.refused.add(o.sent)
	case e.Cause == record.Timeout:
		s.unanswered.add(o.sent)
	}
}

// lost takes each connection that the server, or its silence, has ended.
func (s *service) lost(at hwclock.Instant) { s.dropped.add(at) }

// take fills in the window that is being closed.
func (s *service) take(w *record.Window, start, _ hwclock.Instant) {
	since := func(t hwclock.Instant) units.Milliseconds {
		return units.InMilliseconds(t.Sub(start).Round(time.Microsecond))
	}
	hand := func(sign record.Sign, runs *signs) {
		for _, run := range *runs {
			w.Service = append(w.Service, record.Mark{Sign: sign, From: since(run.from), To: since(run.to), Count: run.count})
		}
		*runs = (*runs)[:0]
	}
	hand(record.Served, &s.served)
	hand(record.Dropped, &s.dropped)
	hand(record.TurnedAway, &s.refused)
	hand(record.Unanswered, &s.unanswered)
}
