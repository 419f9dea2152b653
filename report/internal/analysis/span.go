package analysis

import (
	"cmp"
	"maps"
	"time"

	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// span adds windows up: those of a run, of a period, or of several runs.
type span struct {
	total  record.Window
	usage  result.UsageSummary // of the load
	length units.Seconds       // of the load
	inLoad map[record.Operation]loadFigures
	// received counts the deliveries of the load phase.
	received int64
	notified int64 // likewise
	foreign  foreignLoad
	parts    map[result.Scope]*span
}

// loadFigures are an operation's figures for the load phase alone.
type loadFigures struct {
	scheduled, sent, unsent, succeeded, ended int64
	// peak is the most that succeeded in a window, and backlog the most that were pending as one ended.
	peak, backlog int64
	// latest is how many fell due in the last window.
	latest int64
	// earlyDelay is the longest delay of the first window that had any, before a backlog could build.
	earlyDelay time.Duration
}

func (s *span) add(w *record.Window) {
	s.total.MergeCounts(w)
	s.addParts(w)
	if w.Phase != record.Load {
		return
	}
	s.length += w.Length
	s.usage.Add(w.Usage)
	s.received += w.Delivery.Received
	if w.Notifications != nil {
		s.notified += w.Notifications.Received
	}
	if w.Foreign != nil {
		s.foreign.add(w.Foreign, w.Foreign.Messages)
	}
	for op, c := range w.Operations {
		s.addLoad(op, loadFigures{c.Scheduled, c.Sent, c.Unsent, c.Succeeded, c.Ended(), c.Succeeded, c.Pending, c.Scheduled, c.Delay.Quantile(1)})
	}
}

// Total returns the counts and times of all windows as one, which must not be changed.
func (s *span) Total() *record.Window { return &s.total }

func (s *span) addLoad(op record.Operation, more loadFigures) {
	if s.inLoad == nil {
		s.inLoad = map[record.Operation]loadFigures{}
	}
	sum := s.inLoad[op]
	s.inLoad[op] = loadFigures{
		sum.scheduled + more.scheduled, sum.sent + more.sent, sum.unsent + more.unsent, sum.succeeded + more.succeeded, sum.ended + more.ended,
		max(sum.peak, more.peak), max(sum.backlog, more.backlog), more.latest, cmp.Or(sum.earlyDelay, more.earlyDelay),
	}
}

func (s *span) merge(later *span) {
	s.total.MergeCounts(&later.total)
	s.usage.Merge(&later.usage)
	s.length += later.length
	s.received, s.notified = s.received+later.received, s.notified+later.notified
	s.foreign.add(later.foreign.sum, later.foreign.peak)
	for scope, part := range later.parts {
		s.part(scope).merge(part)
	}
	for op, figures := range later.inLoad {
		s.addLoad(op, figures)
	}
}

// figures sums s up, with rates over a load of the given length.
func (s *span) figures(run *record.Run, load units.Seconds) *result.Summary {
	health, clients := &s.total.Health, &s.total.Clients
	sum := &result.Summary{
		Format: result.Format, Run: *run, Load: load, Usage: s.usage,
		Operations: summarizeOperations(s.total.Operations),
		Delivery:   summarizeDelivery(&s.total.Delivery),
		WarmUp:     summarizeTraffic(s.total.WarmUp), CleanUp: summarizeTraffic(s.total.CleanUp),
		Preparation: summarizeTraffic(s.total.Preparation),
		Clients: result.ClientSummary{
			Peak: clients.Peak, Subscribers: clients.Subscribers, Lost: copyOf(clients.Lost), Reconnect: clients.Reconnect.Stats(),
		},
		Generator: result.GeneratorSummary{
			Timestamps: timestamps(health.Tallies), SendLag: health.SendLag.Stats(),
			Stall: health.Stall, Busy: health.Busy, Tick: health.Tick, Tallies: health.Tallies,
		},
	}
	for op := range run.Rates {
		if sum.Operations[op] == nil {
			sum.Operations[op] = summarizeCalls(&record.Calls{})
		}
		if o, in := sum.Operations[op], s.inLoad[op]; load > 0 {
			o.Offered, o.PerSecond = rate(in.sent, load), rate(in.succeeded, load)
			// The count of a last window that was cut short understates its rate, which can be the best.
			o.Peak, o.MostPending = new(max(*rate(in.peak, min(load, record.WindowLength)), *o.PerSecond)), in.backlog
		}
	}
	for op, in := range s.inLoad {
		sum.Operations[op].Achieved = units.PercentOf(in.succeeded, in.scheduled)
	}
	if sum.Delivery.Expected > 0 {
		sum.Delivery.PerSecond = rate(s.received, load)
	}
	sum.Absence, sum.Foreign = summarizeAbsence(s.total.Absence), s.summarizeForeign(run, load)
	if n := s.total.Notifications; n != nil {
		sum.Notifications = &result.NotificationSummary{
			Received: n.Received, Stale: n.Stale, Skipped: n.Skipped, Ended: n.Ended, Compared: n.Compared, Behind: n.Behind, PerSecond: rate(s.notified, load), Latency: n.Latency.Stats(),
		}
	}
	if h := s.total.Sparkplug; h != nil {
		sum.Sparkplug = &result.SparkplugSummary{
			BirthsSent: h.BirthsSent, Births: h.Births, DeathsSent: h.DeathsSent, Returns: h.Returns, Deaths: h.Deaths,
			Gaps: h.Gaps, Requests: h.Requests, Reborn: h.Reborn, Rebirth: h.Rebirth.Stats(),
		}
	}
	s.summarizeParts(sum)
	return sum
}

// rate returns nil if no time has passed.
func rate[T ~int64](n T, over units.Seconds) *units.PerSecond {
	if over <= 0 {
		return nil
	}
	return new(units.PerSecond(float64(n) / float64(over)))
}

// copyOf never returns nil, so that JSON has {} for no causes.
func copyOf(c record.Counts) record.Counts {
	clone := record.Counts{}
	maps.Copy(clone, c)
	return clone
}

func summarizeOperations(all map[record.Operation]*record.Calls) map[record.Operation]*result.OperationSummary {
	sums := map[record.Operation]*result.OperationSummary{}
	for op, calls := range all {
		sums[op] = summarizeCalls(calls)
	}
	return sums
}

func summarizeCalls(c *record.Calls) *result.OperationSummary {
	return &result.OperationSummary{
		Scheduled: c.Scheduled, Unsent: c.Unsent, Succeeded: c.Succeeded, Failed: c.Failed,
		Pending: c.Scheduled - c.Ended(),
		Sent:    c.Sent, Resent: c.Resent,
		Errors: copyOf(c.Errors), UnsentCauses: copyOf(c.UnsentCauses),
		Outputs: record.Outputs{SuccessRate: units.PercentOf(c.Succeeded, c.Scheduled), ErrorRate: units.PercentOf(c.Failed+c.Unsent, c.Scheduled)},
		Delay:   c.Delay.Stats(), Response: c.Response.Stats(), ServerDelay: c.ServerDelay.Stats(),
	}
}

func summarizeTraffic(t *record.Traffic) *result.TrafficSummary {
	if t == nil {
		return nil
	}
	return &result.TrafficSummary{Operations: summarizeOperations(t.Operations), Delivery: summarizeDelivery(&t.Delivery)}
}

func summarizeDelivery(d *record.Delivery) result.DeliverySummary {
	// In a journal that was cut short, a message can be there without its acknowledgement.
	lostQoS0 := max(d.ExpectedQoS0-d.ReceivedQoS0, 0)
	lost := lostQoS0 + max((d.Expected-d.ExpectedQoS0)-(d.Received-d.ReceivedQoS0), 0)
	unsubscribed := min(max(d.Unsubscribed, 0), lost-lostQoS0)
	return result.DeliverySummary{
		Expected: d.Received + lost, Received: d.Received, Lost: lost, LostQoS0: lostQoS0,
		LostUnsubscribed: unsubscribed, LostExpired: min(max(d.Expired, 0), lost-lostQoS0-unsubscribed),
		Unstamped: d.Unstamped, Properties: d.Properties, DuplicatedQoS2: d.DuplicatedQoS2,
		Duplicated: d.Duplicated, Reordered: d.Reordered, Foreign: d.Foreign,
		Negative: d.Latency.CountBetween(-forever, 0), Latency: d.Latency.Stats(),
	}
}

func timestamps(t record.Tallies) result.Timestamps {
	switch {
	case t.KernelStamps > 0 && t.UserStamps > 0:
		return result.MixedTimestamps
	case t.KernelStamps > 0:
		return result.KernelTimestamps
	case t.UserStamps > 0:
		return result.UserTimestamps
	}
	return result.NoTimestamps
}
