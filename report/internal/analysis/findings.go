package analysis

import (
	"cmp"

	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// Findings are a run's summary, still without a verdict, and the rest of the evidence for one.
type Findings struct {
	*result.Summary
	// End is nil if the records have none.
	End *record.End
	// Total is all windows as one.
	Total *record.Window
	// Limits are the thresholds of the plan. Readings leaves out any that a shard cannot judge.
	Limits   []result.Threshold
	Readings []Reading
	// Damage describes the parts of the journal that could not be read. Incomplete is set if windows were lost with them.
	Damage     []string
	Incomplete bool

	Pressure Pressure
	Presence Presence
	// InLoad has the counts of the load phase alone.
	InLoad map[record.Operation]LoadCounts
	// Backlog is the first step in which the server fell ever further behind, or nil.
	Backlog *Backlog
	// Behind is the first step of a shaped load that ended with too much left to do, or nil.
	Behind *result.Step
	// Faults counts the outages, spikes and losses of most connections that the server had to recover from.
	Faults int
}

// LoadCounts say how an operation stood when the load ended.
type LoadCounts struct {
	Scheduled, Sent, Unsent int64
	// Overdue is set if more were open than a server that is merely slow to answer would leave.
	Overdue bool
}

// Findings returns what the records so far show.
func (t *Run) Findings() *Findings {
	s := t.figures(&t.setup, t.load())
	f := &Findings{
		Summary: s, End: t.end, Total: &t.total, Limits: t.thresholds, Damage: t.gaps.reasons(), Incomplete: t.incomplete(),
		Pressure: t.pressure.result(), Presence: t.presence.result(), InLoad: map[record.Operation]LoadCounts{},
	}
	for op, in := range t.inLoad {
		f.InLoad[op] = LoadCounts{in.scheduled, in.sent, in.unsent, t.overdue(op, s.Load)}
	}
	s.Clock = *cmp.Or(t.clock, &record.Clock{})
	if t.end != nil {
		s.Generator.CPU, s.Generator.PeakRSS, s.Generator.PeakPrivate = t.end.CPU, t.end.PeakRSS, t.end.PeakPrivate
		s.Usage.Broker = t.end.Broker
		s.Nodes, s.Delivery.LatencyBound = nodesOf(t.end), t.end.LatencyBound
	}
	s.Clients.PerSecond = t.setUp.rate()
	s.RoundTrip = t.roundTrip()
	subtractNetwork(s)
	var serversRecovery units.Milliseconds
	if !f.Incomplete { // these follow the run through time
		s.Steps, f.Behind, f.Backlog = t.steps.list()
		s.Scalability = result.FitUsage(s.Steps)
		s.Stability = t.drift.stability()
		s.Spikes = t.spikes.list()
		s.Availability = t.outages.availability(t.loadStart, s.Load)
		s.Recovery, serversRecovery, f.Faults = t.recovery.result(s, t.loadStart.Add(s.Load.Duration()))
	}
	f.Readings = t.readings(f, serversRecovery)
	return f
}

func nodesOf(end *record.End) []record.Node {
	if end.Joined == nil {
		return nil
	}
	return end.Nodes
}

// overdue reports whether more of op were open as the load ended than a server that is merely slow to answer would leave.
func (t *Run) overdue(op record.Operation, load units.Seconds) bool {
	in := t.inLoad[op]
	if in.succeeded == 0 {
		return false // the delay is longer than the load, and a rate cannot be told
	}
	// What is on its way depends on the rate at the end, which in a shaped load is not the mean.
	last := float64(t.setup.Rates[op])
	if len(t.setup.Profile) > 0 {
		last = float64(in.latest) / min(max(float64(load-(t.length-record.WindowLength)), 0.1), float64(record.WindowLength))
	}
	return in.fellBehind(last)
}

// fellBehind reports whether more were left open than are on their way at the given rate.
func (l loadFigures) fellBehind(perSecond float64) bool {
	onTheirWay := 2 * (1 + perSecond*l.earlyDelay.Seconds())
	return float64(l.scheduled-l.ended) > onTheirWay+tolerableBacklog*float64(l.scheduled)
}
