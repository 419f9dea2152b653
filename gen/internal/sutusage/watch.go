// Package sutusage reads the usage of a server's box from outside: from node_exporter, by SNMP, or from a broker's $SYS topics.
// Each source has a goroutine of its own, and a run only looks at what has already come, so no source can delay it.
package sutusage

import (
	"context"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	"pulsegen/gen/internal/spec"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// Watch follows the sources of one run. A nil Watch has none, and does nothing.
type Watch struct {
	// judged are the feeds that make the server's usage.
	judged []*feed
	broker *broker // nil without $SYS
	// loaded is when the warm-up or the load began.
	loaded time.Time

	stop    context.CancelFunc
	running sync.WaitGroup
}

// ofUsage leaves $SYS out if there is another source, since a heap and a box's memory cannot be compared.
func ofUsage(sources []spec.UsageSource) []spec.UsageSource {
	if len(sources) == 1 {
		return sources
	}
	return slices.DeleteFunc(slices.Clone(sources), func(s spec.UsageSource) bool { return s.Kind == spec.SysTopics })
}

// Describe puts p's sources, if it has any, in the place of the server's process.
func Describe(p *spec.Plan, watched *record.Watched) {
	var names []string
	for _, source := range ofUsage(spec.UsageOf(p).Sources) {
		names = append(names, source.Name)
		watched.ServerPID, watched.Source = 0, strings.Join(names, ", ")
		switch {
		case source.Kind == spec.SysTopics:
			watched.Server = "broker's heap"
		case len(names) > 1:
			watched.Server = "busiest whole box"
		default:
			watched.Server = "whole box"
		}
	}
}

// Start begins to read p's sources, and returns at once. The addresses are those of its targets.
func Start(p *spec.Plan, addresses []netip.AddrPort) *Watch {
	usage := spec.UsageOf(p)
	if len(usage.Sources) == 0 {
		return nil
	}
	ctx, stop := context.WithCancel(context.Background())
	w, now := &Watch{stop: stop}, time.Now()
	for _, source := range usage.Sources {
		var f *feed
		switch source.Kind {
		case spec.NodeExporter:
			f = newFeed(source.Name, pollInterval, now)
			w.running.Go(func() { poll(ctx, f, (&exporter{source: source}).read) })
		case spec.SNMP:
			f = newFeed(source.Name, agentRefresh, now)
			w.running.Go(func() { poll(ctx, f, (&agent{source: source, secrets: usage}).read) })
		case spec.SysTopics:
			f = newFeed(source.Name, sysInterval, now)
			w.broker = newBroker(f, now)
			w.running.Go(func() { w.broker.listen(ctx, p, addresses) })
		}
		if slices.Contains(ofUsage(usage.Sources), source) {
			w.judged = append(w.judged, f)
		}
	}
	return w
}

// Enter puts the latest readings in a window that has just ended.
func (w *Watch) Enter(window *record.Window, now time.Time) {
	if w == nil {
		return
	}
	if w.loaded.IsZero() && (window.Phase == record.WarmUp || window.Phase == record.Load) {
		w.loaded = now.Add(-window.Length.Duration())
	}
	if window.Usage == nil && runtime.GOOS != "linux" {
		window.Usage = &record.Usage{Interval: window.Length}
	}
	if u := window.Usage; u != nil { // without one, the next window stands for this one too
		u.Server, u.Source = w.busiest(now)
	}
	for _, f := range w.judged {
		window.Notes = append(window.Notes, f.takeNotes()...)
	}
	if w.broker != nil {
		window.Notes = append(window.Notes, w.broker.feed.takeNotes()...)
	}
}

// busiest gives the highest CPU and the highest memory, as a threshold must hold for each box. So it needs them all.
func (w *Watch) busiest(now time.Time) (*record.Resources, *record.Source) {
	var state record.Source
	var all []record.Resources
	for _, f := range w.judged {
		r, lost := f.current(now)
		state.Lost = state.Lost || lost
		// A reading that reaches back into the quiet before the load would flatter the server.
		if r != nil && !r.from.Before(w.loaded.Add(-r.to.Sub(r.from)/5)) {
			all = append(all, r.used)
			state.Interval = max(state.Interval, units.Seconds(r.interval.Round(10*time.Millisecond).Seconds()))
		}
	}
	if len(all) < len(w.judged) {
		return nil, &record.Source{Lost: state.Lost}
	}
	most := all[0]
	for _, r := range all[1:] {
		if r.CPUShare > most.CPUShare {
			most.CPUShare, most.CPUUser, most.CPUSystem = r.CPUShare, r.CPUUser, r.CPUSystem
		}
		if r.MemoryShare > most.MemoryShare {
			most.Memory, most.MemoryShare = r.Memory, r.MemoryShare
		}
		a, b := most.Unknown, r.Unknown
		most.Unknown = record.Unknown{CPU: a.CPU || b.CPU, CPUModes: a.CPUModes || b.CPUModes, Memory: a.Memory || b.Memory, MemoryShare: a.MemoryShare || b.MemoryShare}
	}
	return &most, &state
}

// Finish ends the watch. With $SYS, it first waits for the broker's next report, unless ctx ends, and returns the counts.
func (w *Watch) Finish(ctx context.Context) (counts *record.BrokerCounts) {
	if w == nil {
		return nil
	}
	if w.broker != nil {
		counts = w.broker.finalCounts(ctx, w.loaded)
	}
	w.stop()
	w.running.Wait()
	return counts
}
