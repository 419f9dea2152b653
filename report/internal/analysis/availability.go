package analysis

import (
	"time"

	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// maxOutages is the most outages that a summary lists.
const maxOutages = 32

// shortestOutage keeps a few refusals between two successes from counting as one.
const shortestOutage = 50 * time.Millisecond

// outageWatch looks into each silence, the time between two successes, for an outage.
type outageWatch struct {
	seen      bool      // the records have marks
	served    time.Time // the last success
	now       time.Time // the end of the last window
	loadEnd   time.Time // the end of the load's last window
	connected int64     // then
	silence   silence
	sum       result.Availability
	// last is the latest outage that has ended. The load may have ended in it, or before it.
	last *outage
}

type outage struct {
	from, lastFailure, to time.Time
	ended                 bool
}

// silence holds what has gone wrong since the last success.
type silence struct {
	outage
	standing                     int64 // connections before it
	dropped, refused, unanswered int64
	noneConnected                bool // at some time, nobody was connected
}

// isOutage asks for more than one client's trouble: two requests in a row that
// timed out, or two failures with most connections gone.
func (s *silence) isOutage(to time.Time) bool {
	gone := s.noneConnected || 2*s.dropped > s.standing
	return (s.unanswered >= 2 || gone && s.dropped+s.refused+s.unanswered >= 2) && to.Sub(s.from) >= shortestOutage
}

func (o *outageWatch) add(w *record.Window, timeout time.Duration, loadStart time.Time) {
	o.seen = o.seen || len(w.Service) > 0
	o.now = w.Start.Add(w.Length.Duration())
	if w.Phase == record.Load {
		o.loadEnd = o.now
	}
	for _, m := range w.Service {
		if m.Sign != record.Served {
			continue
		}
		if from := w.Start.Add(m.From.Duration()); from.After(o.served) {
			o.gather(w, from, timeout)
			if s := &o.silence; s.isOutage(from) && !loadStart.IsZero() && from.After(loadStart) && s.from.Before(o.loadEnd) {
				addOutage(&o.sum, o.last, loadStart, o.loadEnd)
				o.last = &outage{s.from, s.lastFailure, from, true}
			}
			o.silence = silence{}
		}
		o.served = later(o.served, w.Start.Add(m.To.Duration()))
	}
	// An event can be read just after the edge of its window, and still be counted in it.
	o.gather(w, o.now.Add(time.Second), timeout)
	left := w.Operations[record.Disconnect] != nil || w.Phase == record.Release || w.Phase == record.CleanUp // of their own accord
	o.connected = w.Clients.Connected
	if o.connected == 0 && !left && !o.silence.from.IsZero() {
		o.silence.noneConnected = true
	}
}

// gather adds to the silence the failures of w between the last success and end.
func (o *outageWatch) gather(w *record.Window, end time.Time, timeout time.Duration) {
	s := &o.silence
	for _, m := range w.Service {
		from, to := later(w.Start.Add(m.From.Duration()), o.served), w.Start.Add(m.To.Duration())
		if m.Sign == record.Served || to.Before(from) || !from.Before(end) || m.Sign == record.Unanswered && end.Sub(from) < timeout {
			continue
		}
		if s.from.IsZero() {
			s.from, s.standing = from, max(o.connected, w.Clients.Connected)
			s.noneConnected = s.standing == 0
		}
		switch m.Sign {
		case record.Dropped:
			s.dropped += m.Count
		case record.Unanswered:
			s.unanswered, to = s.unanswered+m.Count, to.Add(timeout)
		default:
			s.refused += m.Count
		}
		s.from, s.lastFailure = earlier(s.from, from), later(s.lastFailure, earlier(to, end))
	}
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

// addOutage counts o, if there is one and it lies at least partly in the load.
func addOutage(a *result.Availability, o *outage, loadStart, loadEnd time.Time) {
	if o == nil || !o.from.Before(loadEnd) {
		return
	}
	length := units.InMilliseconds(o.to.Sub(o.from))
	a.Count++
	a.Downtime += units.InMilliseconds(earlier(o.to, loadEnd).Sub(later(o.from, loadStart)))
	a.Longest, a.Down = max(a.Longest, length), !o.ended
	if len(a.Outages) < maxOutages {
		a.Outages = append(a.Outages, result.Outage{
			From: units.Seconds(o.from.Sub(loadStart).Seconds()), Length: length,
			Uncertainty: units.InMilliseconds(max(o.to.Sub(o.lastFailure), 0)), Ended: o.ended,
		})
	}
}

func (o *outageWatch) availability(loadStart time.Time, load units.Seconds) *result.Availability {
	if !o.seen || load <= 0 || loadStart.IsZero() {
		return nil
	}
	a, loadEnd := o.sum, loadStart.Add(load.Duration())
	a.Outages = append([]result.Outage{}, a.Outages...)
	addOutage(&a, o.last, loadStart, loadEnd)
	if s := &o.silence; s.isOutage(o.now) {
		addOutage(&a, &outage{s.from, s.lastFailure, later(o.now, loadEnd), false}, loadStart, loadEnd)
	}
	a.Share = units.Percent(max(100-100*float64(a.Downtime/load.Milliseconds()), 0))
	return &a
}
