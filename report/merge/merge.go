package merge

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"pulsegen/report"
	"pulsegen/report/internal/stats"
	"pulsegen/report/record"
)

// Options are what a merge cannot learn from the journals.
type Options struct {
	// Command takes the place of the first shard's.
	Command string
	// Halted and Stopped are as in report.End.
	Halted, Stopped string
	// Names are those of the nodes, by the index of their shard, for those that left no records.
	Names []string
	// Whole, if not nil, may change the header.
	Whole func(*report.Header)
}

// Into gives sink the records of the run whose shards and monitors left the result
// folders dirs. If a shard is missing or unfinished, the run ends as inconclusive.
func Into(sink report.Sink, dirs []string, options Options) error {
	var nodes []*node
	for _, dir := range dirs {
		n, err := openNode(dir)
		if err != nil {
			return err
		}
		defer n.stop()
		nodes = append(nodes, n)
	}
	shards, err := sortShards(nodes)
	if err != nil {
		return err
	}
	out := &finisher{sink: sink, options: options}
	live := NewLive(len(nodes), out)
	for i, n := range nodes {
		err = cmp.Or(err, live.Write(i, report.Record{Header: n.header}))
	}
	for i := live.awaited(); i >= 0 && err == nil; i = live.awaited() {
		if r, more := nodes[i].next(); more {
			err = cmp.Or(nodes[i].observe(r), live.Write(i, r))
		} else {
			err = cmp.Or(nodes[i].err, live.Write(i, report.Record{End: &record.End{}}))
		}
	}
	if err != nil {
		return err
	}
	return out.finish(nodes, shards, live.Complete())
}

// sortShards puts the shards first, in order, and returns them if they are of one run.
func sortShards(nodes []*node) ([]*node, error) {
	place := func(n *node) int {
		if n.header.Run.Monitor {
			return 1 << 30
		}
		return n.shard().Index
	}
	slices.SortStableFunc(nodes, func(a, b *node) int { return cmp.Compare(place(a), place(b)) })
	shards := slices.DeleteFunc(slices.Clone(nodes), func(n *node) bool { return n.header.Run.Monitor })
	if len(shards) == 0 {
		return nil, errors.New("none of the folders holds any load; give those of the shards too")
	}
	for i, n := range shards {
		const maxShards = 1 << 16
		switch what := shards[0].differs(n); {
		case place(n) < 0 || place(n) >= n.shard().Of || n.shard().Of > maxShards:
			return nil, fmt.Errorf("%s says that it is shard %d of %d, which cannot be; leave it out", n.dir, place(n), n.shard().Of)
		case what != "":
			return nil, fmt.Errorf("%s and %s are not shards of one run, as they differ in their %s; to set two runs side by side, use pulsegen compare", shards[0].dir, n.dir, what)
		case i > 0 && place(n) == place(shards[i-1]):
			return nil, fmt.Errorf("%s and %s both hold shard %d; give each shard once", shards[i-1].dir, n.dir, place(n))
		}
	}
	return shards, nil
}

// finisher holds each window back until the next, so that the last can take the settlement.
type finisher struct {
	sink    report.Sink
	options Options
	last    *record.Window
	settlement
}

func (f *finisher) Write(r report.Record) error {
	if h := r.Header; h != nil {
		h.Run.Command = cmp.Or(f.options.Command, h.Run.Command)
		if f.options.Whole != nil {
			f.options.Whole(h)
		}
		return f.sink.Write(r)
	}
	f.add(r.Window.Receipts)
	r.Window.Receipts = nil
	r.Window, f.last = f.last, r.Window
	if r.Window == nil {
		return nil
	}
	return f.sink.Write(r)
}

func (f *finisher) finish(nodes, shards []*node, inOrder bool) error {
	end := &record.End{Halted: f.options.Halted, Joined: &record.Joined{}}
	if f.options.Names == nil { // agents have one plan, though each may put an address in a name's place
		end.Warnings = unlike(shards)
	}
	var problems []string
	for _, n := range nodes {
		out := n.outcome()
		end.Nodes = append(end.Nodes, out)
		if out.Problem != "" {
			problems = append(problems, out.Name+": "+out.Problem)
		}
		if out.Shard == nil {
			if !overlaps(n, shards[0]) {
				end.Warnings = append(end.Warnings, fmt.Sprintf("the monitor on %s was not running during the run, or its clock is wrong", out.Name))
			}
			continue
		}
		own := cmp.Or(n.end, &record.End{Load: n.tally.Summary().Load})
		end.Load, end.CPU, end.Halted = max(end.Load, own.Load), end.CPU+own.CPU, cmp.Or(end.Halted, own.Halted)
		end.Partial = end.Partial || n.end == nil || n.damaged
		end.PeakRSS, end.PeakPrivate = stats.Larger(end.PeakRSS, own.PeakRSS), stats.Larger(end.PeakPrivate, own.PeakPrivate)
	}
	for index := range shards[0].shard().Of {
		if !slices.ContainsFunc(shards, func(n *node) bool { return n.shard().Index == index }) {
			out := record.Node{Name: fmt.Sprintf("shard %d", index), Shard: &index, Problem: "its result is missing"}
			if index < len(f.options.Names) {
				out.Name = f.options.Names[index]
			}
			end.Nodes, end.Partial, problems = append(end.Nodes, out), true, append(problems, out.Name+": "+out.Problem)
		}
	}
	if !inOrder {
		end.Partial, problems = true, append(problems, "a shard's windows are out of order")
	}
	end.Stopped = cmp.Or(f.options.Stopped, summed(problems))
	if len(f.failed) > 0 && (f.incomplete || shards[0].shard().Shares) {
		end.Warnings = append(end.Warnings, "publishes that failed may have been delivered all the same, and not all of those could be matched across the nodes: more may be lost than is counted")
	}
	if f.incomplete && f.excuses {
		end.Warnings = append(end.Warnings, "subscribers were away or granted only QoS 0, and what they missed could not be matched across the nodes: it counts as lost")
	}
	boundLatency(shards, end)
	if f.last != nil {
		f.settle(f.last)
		if err := f.sink.Write(report.Record{Window: f.last}); err != nil {
			return err
		}
	}
	return f.sink.Write(report.Record{End: end})
}

func overlaps(a, b *node) bool {
	return a.header.Run.Started.Before(b.until) && b.header.Run.Started.Before(a.until)
}

func summed(problems []string) string {
	const most = 5
	if more := len(problems) - most; more > 0 {
		problems = append(problems[:most], fmt.Sprintf("%d more nodes have problems", more))
	}
	return strings.Join(problems, ". ")
}

// boundLatency adds the two clocks' bounds, for the worst pair of a publishing and a subscribing node.
func boundLatency(shards []*node, end *record.End) {
	for i, from := range shards {
		for j, to := range shards {
			a, b := end.Nodes[i].Clock, end.Nodes[j].Clock
			switch {
			case i == j || !from.sends || !to.receives:
			case a.ErrorBound == nil || b.ErrorBound == nil || a.Leader() != b.Leader():
				end.LatencyBound, end.Warnings = nil, append(end.Warnings, fmt.Sprintf(
					"end-to-end latency holds the unknown difference between the clocks of %s and %s; give all nodes the same --pps, or all --time-server", from.name(), to.name()))
				return
			case end.LatencyBound == nil || *a.ErrorBound+*b.ErrorBound > *end.LatencyBound:
				end.LatencyBound = new(*a.ErrorBound + *b.ErrorBound)
			}
		}
	}
}
