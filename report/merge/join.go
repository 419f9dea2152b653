package merge

import (
	"cmp"
	"slices"

	"pulsegen/report"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// joinHeaders returns nil if no header is that of a shard.
func joinHeaders(headers []*report.Header) *report.Header {
	i := slices.IndexFunc(headers, func(h *report.Header) bool { return !h.Run.Monitor })
	if i < 0 {
		return nil
	}
	joined := *headers[i]
	run := &joined.Run
	if shard := run.Shard; shard != nil {
		run.Clients, run.Rates, run.Profile, joined.Plan = shard.Clients, shard.Rates, shard.Profile, cmp.Or(joined.WholePlan, joined.Plan)
	}
	if run.Demands != nil {
		run.Demands = new(*run.Demands)
		run.Demands.Outstanding = 0
	}
	run.Shard, run.Node, run.Cores, joined.WholePlan, joined.Warnings = nil, "", 0, "", nil
	var sourced *record.Watched
	for _, h := range headers {
		if watch := h.Run.Watch; watch.ServerPID != 0 && (h.Run.Monitor || run.Watch.ServerPID == 0) {
			run.Watch.Server, run.Watch.ServerPID, run.Watch.Interface = watch.Server, watch.ServerPID, watch.Interface
		}
		if watch := h.Run.Watch; watch.Source != "" {
			sourced = &watch
		}
		if h.Run.Monitor {
			continue
		}
		if run.Demands != nil && h.Run.Demands != nil {
			run.Demands.Outstanding += h.Run.Demands.Outstanding
		}
		run.Cores, run.Watch.CPUs = run.Cores+h.Run.Cores, max(run.Watch.CPUs, h.Run.Watch.CPUs)
		if h.Run.Started.Before(run.Started) {
			run.Started = h.Run.Started
		}
		for _, warning := range h.Warnings {
			if !slices.Contains(joined.Warnings, warning) {
				joined.Warnings = append(joined.Warnings, warning)
			}
		}
	}
	if sourced != nil {
		run.Watch.Server, run.Watch.ServerPID, run.Watch.Source = sourced.Server, 0, sourced.Source
	}
	return &joined
}

// phases says which phase a second is in, if its nodes differ: the first of these that any is in.
var phases = []record.Phase{record.Load, record.WarmUp, record.SetUp, record.Drain, record.Release, record.CleanUp}

// joinWindows joins the windows of one second.
func joinWindows(shards, monitors []*record.Window) *record.Window {
	first := slices.MinFunc(shards, func(a, b *record.Window) int { return a.Start.Compare(b.Start) })
	joined := &record.Window{Start: first.Start, Phase: first.Phase, Clock: first.Clock}
	var peak, subscribers int64
	for _, w := range shards {
		later := w.Start.Sub(joined.Start)
		part := *w
		part.Service = slices.Clone(w.Service)
		for i := range part.Service {
			part.Service[i].From += units.InMilliseconds(later)
			part.Service[i].To += units.InMilliseconds(later)
		}
		if part.Clients.LastBack > 0 {
			part.Clients.LastBack += units.InMilliseconds(later)
		}
		joined.Merge(&part)
		joined.Length, joined.Clock = max(joined.Length, units.Seconds(later.Seconds())+w.Length), joined.Clock.Worse(w.Clock)
		if slices.Index(phases, w.Phase) < slices.Index(phases, joined.Phase) {
			joined.Phase = w.Phase
		}
		peak, subscribers = peak+w.Clients.Peak, subscribers+w.Clients.Subscribers
	}
	joined.Clients.Peak, joined.Clients.Subscribers = peak, subscribers
	joined.Usage = joinUsage(shards, monitors)
	joined.Seal()
	return joined
}

// joinUsage gives the server's machine as the host, or else that of the busiest
// generator. Of several servers it gives the busiest, as thresholds must hold for each.
func joinUsage(shards, monitors []*record.Window) *record.Usage {
	busiest := func(windows []*record.Window, of func(*record.Usage) *record.Resources) (found *record.Usage) {
		for _, w := range windows {
			if u := w.Usage; u != nil && of(u) != nil && (found == nil || of(u).CPUShare > of(found).CPUShare) {
				found = u
			}
		}
		return found
	}
	server := func(u *record.Usage) *record.Resources { return u.Server }
	generator := busiest(shards, func(u *record.Usage) *record.Resources { return u.Generator })
	host := cmp.Or(busiest(monitors, server), busiest(shards, server), busiest(monitors, func(u *record.Usage) *record.Resources { return u.Host }), generator)
	if host == nil {
		return nil
	}
	joined := *host
	joined.Generator = nil
	if generator != nil {
		joined.Generator = generator.Generator
	}
	for _, w := range slices.Concat(shards, monitors) {
		if u := w.Usage; u != nil && u.Server != nil && joined.Server != nil && u.Server.MemoryShare > joined.Server.MemoryShare {
			joined.Server = new(*joined.Server)
			joined.Server.Memory, joined.Server.MemoryShare = u.Server.Memory, u.Server.MemoryShare
		}
		if u := w.Usage; u != nil && u.Throttled != nil && *u.Throttled {
			joined.Throttled = u.Throttled
		}
	}
	// A source that was asked for takes the place of any process.
	sourced := slices.DeleteFunc(slices.Clone(shards), func(w *record.Window) bool { return w.Usage == nil || w.Usage.Source == nil })
	if len(sourced) > 0 {
		u := cmp.Or(busiest(sourced, server), sourced[0].Usage)
		joined.Server, joined.Source = u.Server, u.Source
	}
	return &joined
}
