package analysis

import (
	"cmp"
	"slices"
	"time"

	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// episodeGap is how long nothing must go wrong for the next trouble to be another episode.
const episodeGap = 2 * time.Second

// episode runs from a first sign of trouble until every client is back, subscribed and served.
type episode struct {
	from, until time.Time
	// proven is the last sign of trouble in the server itself. After it, clients may only have been backing off.
	proven time.Time
	// reconnect is the longest that the server took to take a client back.
	reconnect         time.Duration
	standing, dropped int64
	refused, outage   bool
}

// isFault leaves out the trouble of a few clients.
func (e *episode) isFault() bool { return e.outage || e.dropped > 1 && 2*e.dropped > e.standing }

// recoveryWatch times the way back from each fault.
type recoveryWatch struct {
	open *episode
	// baseline is how many clients were absent before the open episode. Those are not waited for.
	baseline, absent, connected int64

	faults           int
	longest, servers time.Duration
}

func (r *recoveryWatch) add(w *record.Window, run *record.Run, outages *outageWatch) {
	if w.Phase == record.SetUp || w.Phase == record.WarmUp {
		r.absent, r.connected = w.Clients.Absent, w.Clients.Connected
	}
	if w.Phase == record.SetUp || w.Phase == record.WarmUp || w.Phase == record.CleanUp || run.Demands == nil {
		return
	}
	for _, m := range slices.SortedFunc(slices.Values(w.Service), func(a, b record.Mark) int { return cmp.Compare(a.From, b.From) }) {
		if m.Sign != record.Served && (w.Phase == record.Load || m.Sign == record.Unanswered) {
			r.addTrouble(m, w.Start)
		}
	}
	if e := r.open; e != nil {
		e.outage = e.outage || outages.last != nil && outages.last.to.After(e.from) && !outages.last.from.After(e.until) ||
			outages.silence.isOutage(outages.now)
		if w.Phase == record.Load && w.Start.Before(e.until.Add(episodeGap)) {
			r.follow(w, run)
		}
	}
	if w.Phase == record.Load {
		r.absent, r.connected = w.Clients.Absent, w.Clients.Connected
	}
}

func (r *recoveryWatch) addTrouble(m record.Mark, windowStart time.Time) {
	from, to := windowStart.Add(m.From.Duration()), windowStart.Add(m.To.Duration())
	if r.open == nil || from.After(r.open.until.Add(episodeGap)) {
		r.closeEpisode()
		r.open, r.baseline = &episode{from: from, standing: r.connected}, r.absent
	}
	e := r.open
	e.from, e.until, e.proven = earlier(e.from, from), later(e.until, to), later(e.proven, to)
	e.refused = e.refused || m.Sign == record.TurnedAway
	if m.Sign == record.Dropped {
		e.dropped += m.Count
	}
}

// follow keeps the open episode going through a window in which some client was away, or was not served.
func (r *recoveryWatch) follow(w *record.Window, run *record.Run) {
	e, end := r.open, w.Start.Add(w.Length.Duration())
	var reconnect time.Duration
	for _, op := range []record.Operation{record.Connect, record.Subscribe} {
		if _, planned := run.Rates[op]; !planned && w.Operations[op] != nil {
			reconnect += w.Operations[op].Response.Quantile(1)
		}
	}
	e.reconnect = max(e.reconnect, reconnect)
	switch d := &w.Delivery; {
	case w.Clients.Absent > r.baseline:
		e.until = later(e.until, end)
	case w.Clients.LastBack > 0:
		e.until = later(e.until, w.Start.Add(w.Clients.LastBack.Duration()))
	case w.Start.After(e.from) && (d.Expected > d.Unsubscribed && d.Received == 0 && !run.Split() || refusedRequests(w, run)):
		e.until, e.proven = later(e.until, end), later(e.proven, end)
	}
}

// refusedRequests reports whether the server answered some of the load with an error, which leaves no mark.
func refusedRequests(w *record.Window, run *record.Run) bool {
	calls := loadOf(w, run)
	_, connects := run.Rates[record.Connect]
	return !connects && calls.Failed > calls.Errors[record.Timeout] && len(w.Clients.Lost) == 0
}

func (r *recoveryWatch) closeEpisode() {
	if e := r.open; e != nil && e.isFault() {
		r.faults++
		r.longest = max(r.longest, e.until.Sub(e.from))
		r.servers = max(r.servers, earlier(e.proven.Add(e.reconnect), e.until).Sub(e.from))
	}
	r.open = nil
}

// result returns the longest recovery, the longest that is known to have been the server's doing, and the number of faults.
func (r recoveryWatch) result(s *result.Summary, loadEnd time.Time) (_ *result.Recovery, servers units.Milliseconds, faults int) {
	if s.Availability == nil && len(s.Spikes) == 0 {
		return nil, 0, 0
	}
	a := cmp.Or(s.Availability, &result.Availability{})
	recovery := &result.Recovery{Time: a.Longest, Complete: !a.Down}
	if r.open != nil && r.open.isFault() {
		r.open = new(*r.open)
		// Trouble that lasts to the end of the load may well have gone on.
		const margin = 100 * time.Millisecond
		recovery.Complete = recovery.Complete && r.open.until.Before(loadEnd.Add(-margin))
		if r.absent > r.baseline && r.open.refused {
			r.open.proven = r.open.until
		}
	}
	r.closeEpisode()
	for _, o := range a.Outages {
		servers = max(servers, o.Length-o.Uncertainty)
	}
	if a.Down || s.Run.Demands == nil || a.Count > int64(len(a.Outages)) {
		servers = a.Longest
	}
	for _, spike := range s.Spikes {
		servers = max(servers, spike.Recovery)
		recovery.Complete = recovery.Complete && spike.Recovered
	}
	recovery.Time = max(recovery.Time, servers, units.InMilliseconds(r.longest))
	return recovery, max(servers, units.InMilliseconds(r.servers)), max(r.faults, int(a.Count)) + len(s.Spikes)
}
