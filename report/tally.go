package report

import (
	"cmp"
	"maps"
	"time"
)

// Tally is the Sink that adds a run's records up. Its size does not grow with
// their number. The zero value is ready.
type Tally struct {
	header Header
	end    *End
	total  Window
	usage  UsageSummary
	clock  *Clock

	loadLength Seconds
	inLoad     map[Operation]loadFigures
	saturation saturation
}

// loadFigures are an operation's figures for the load phase alone.
type loadFigures struct {
	sent, succeeded, ended int64
	// earlyDelay is the longest delay of the first window that had any, before a backlog could build.
	earlyDelay time.Duration
}

// Write implements Sink.
func (t *Tally) Write(r Record) error {
	switch {
	case r.Header != nil:
		t.header = *r.Header
	case r.Window != nil:
		t.add(r.Window)
	case r.End != nil:
		t.end = r.End
	}
	return nil
}

func (t *Tally) add(w *Window) {
	t.total.Merge(w)
	if worst := t.clock; worst == nil || worst.ErrorBound != nil && (w.Clock.ErrorBound == nil || *w.Clock.ErrorBound > *worst.ErrorBound) {
		t.clock = new(w.Clock)
	}
	if w.Phase != Load {
		return
	}
	t.loadLength += w.Length
	t.usage.add(w.Usage)
	t.saturation.add(w, t.header.Run)
	if t.inLoad == nil {
		t.inLoad = map[Operation]loadFigures{}
	}
	for op, calls := range w.Operations {
		sum := t.inLoad[op]
		sum.sent += calls.Sent
		sum.succeeded += calls.Succeeded
		sum.ended += calls.Succeeded + calls.Failed + calls.Unsent
		sum.earlyDelay = cmp.Or(sum.earlyDelay, calls.Delay.Quantile(1))
		t.inLoad[op] = sum
	}
}

// Summary returns the result of the records so far, with its verdict.
func (t *Tally) Summary() *Summary {
	health := &t.total.Health
	s := &Summary{
		Format: Format, Run: t.header.Run, Load: t.loadLength, Usage: t.usage,
		Operations: map[Operation]*OperationSummary{},
		Delivery:   summarizeDelivery(&t.total.Delivery),
		Clients:    ClientSummary{t.total.Clients.Peak, copyOf(t.total.Clients.Lost), t.total.Clients.Reconnect.Stats()},
		Generator: GeneratorSummary{
			Timestamps: timestamps(health.Tallies), SendLag: health.SendLag.Stats(),
			Stall: health.Stall, Busy: health.Busy, Tallies: health.Tallies,
		},
	}
	if t.clock != nil {
		s.Clock = *t.clock
	}
	if t.end != nil {
		s.Load, s.Generator.CPU, s.Generator.PeakRSS = t.end.Load, t.end.CPU, t.end.PeakRSS
	}
	for op, calls := range t.total.Operations {
		s.Operations[op] = summarizeCalls(calls)
	}
	for op := range s.Run.Rates {
		if s.Operations[op] == nil {
			s.Operations[op] = summarizeCalls(&Calls{})
		}
		if s.Load > 0 {
			s.Operations[op].Offered = new(PerSecond(float64(t.inLoad[op].sent) / float64(s.Load)))
			s.Operations[op].PerSecond = new(PerSecond(float64(t.inLoad[op].succeeded) / float64(s.Load)))
		}
	}
	t.judge(s)
	s.Warnings = t.warnings(s)
	return s
}

// copyOf never returns nil, so that JSON has {} for no causes.
func copyOf(c Counts) Counts {
	clone := Counts{}
	maps.Copy(clone, c)
	return clone
}

func summarizeCalls(c *Calls) *OperationSummary {
	return &OperationSummary{
		Scheduled: c.Scheduled, Unsent: c.Unsent, Succeeded: c.Succeeded, Failed: c.Failed,
		Pending: c.Scheduled - c.Unsent - c.Succeeded - c.Failed,
		Sent:    c.Sent, Resent: c.Resent,
		Errors: copyOf(c.Errors), UnsentCauses: copyOf(c.UnsentCauses),
		Outputs: outputs(c, c.Scheduled),
		Delay:   c.Delay.Stats(), Response: c.Response.Stats(),
	}
}

func summarizeDelivery(d *Delivery) DeliverySummary {
	// In a journal that was cut short, a message can be there without its acknowledgement.
	lostQoS0 := max(d.ExpectedQoS0-d.ReceivedQoS0, 0)
	lost := lostQoS0 + max((d.Expected-d.ExpectedQoS0)-(d.Received-d.ReceivedQoS0), 0)
	return DeliverySummary{
		Expected: d.Received + lost, Received: d.Received, Lost: lost, LostQoS0: lostQoS0,
		Duplicated: d.Duplicated, Reordered: d.Reordered, Foreign: d.Foreign,
		Negative: d.Latency.CountBetween(-forever, 0), Latency: d.Latency.Stats(),
	}
}

const forever = time.Duration(1<<63 - 1)

func timestamps(t Tallies) Timestamps {
	switch {
	case t.KernelStamps > 0 && t.UserStamps > 0:
		return MixedTimestamps
	case t.KernelStamps > 0:
		return KernelTimestamps
	case t.UserStamps > 0:
		return UserTimestamps
	}
	return NoTimestamps
}
