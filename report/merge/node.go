package merge

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"reflect"
	"slices"
	"strings"
	"time"

	"pulsegen/report"
	"pulsegen/report/journal"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

// node is one result folder, as it is read.
type node struct {
	dir    string
	header *report.Header
	next   func() (report.Record, bool)
	stop   func()
	err    error

	tally           report.Tally
	end             *record.End
	damaged         bool
	sends, receives bool
	until           time.Time
}

type sinkFunc func(report.Record) error

func (f sinkFunc) Write(r report.Record) error { return f(r) }

func openNode(dir string) (*node, error) {
	n := &node{dir: dir}
	n.next, n.stop = iter.Pull(func(yield func(report.Record) bool) {
		n.err = journal.ReadDirInStep(dir, sinkFunc(func(r report.Record) error {
			if !yield(r) {
				return io.ErrClosedPipe
			}
			return nil
		}))
	})
	first, _ := n.next()
	n.header = first.Header
	switch {
	case errors.Is(n.err, fs.ErrNotExist):
		return nil, fmt.Errorf("%s has no %s; give the result folder of each shard, and of any monitor", dir, journal.JournalFile)
	case n.err != nil:
		return nil, fmt.Errorf("%s: %w", dir, n.err)
	case n.header == nil:
		return nil, fmt.Errorf("%s was cut short before its first record; leave it out", dir)
	}
	own := *n.header
	own.Thresholds = nil // those are for the whole
	return n, n.tally.Write(report.Record{Header: &own})
}

func (n *node) observe(r report.Record) error {
	n.end, n.damaged = cmp.Or(r.End, n.end), n.damaged || r.Damage != nil
	if w := r.Window; w != nil {
		n.sends, n.receives = n.sends || w.Delivery.Expected > 0, n.receives || w.Delivery.Received > 0
		n.until = w.Start.Add(w.Length.Duration())
	}
	return n.tally.Write(r)
}

func (n *node) name() string {
	run := &n.header.Run
	if run.Node != "" || run.Shard == nil {
		return cmp.Or(run.Node, run.Machine.Name, n.dir)
	}
	return strings.TrimSuffix(fmt.Sprintf("shard %d on %s", run.Shard.Index, run.Machine.Name), " on ")
}

// shard takes a run that is no shard as the only one.
func (n *node) shard() record.Shard {
	return *cmp.Or(n.header.Run.Shard, &record.Shard{Of: 1, Clients: n.header.Run.Clients})
}

// differs names what shows that two folders are not shards of one run, or returns "".
func (n *node) differs(other *node) string {
	a, b := &n.header.Run, &other.header.Run
	for _, c := range []struct {
		what string
		a, b any
	}{
		{"run_id", a.ID, b.ID}, {"start_at", n.shard().Start.UnixNano(), other.shard().Start.UnixNano()}, {"number of shards", n.shard().Of, other.shard().Of},
		{"duration", a.Duration, b.Duration}, {"warmup", a.WarmUp, b.WarmUp}, {"timeout", a.Timeout, b.Timeout},
		{"groups", a.Groups, b.Groups}, {"clients", n.shard().Clients, other.shard().Clients}, {"rates", n.shard().Rates, other.shard().Rates},
		{"thresholds", n.header.Thresholds, other.header.Thresholds},
	} {
		if !reflect.DeepEqual(c.a, c.b) {
			return c.what
		}
	}
	return ""
}

func (n *node) outcome() record.Node {
	s := n.tally.Summary()
	out := record.Node{
		Name: n.name(), Clients: s.Run.Clients, Machine: s.Run.Machine, Clock: s.Clock,
		CPU: s.Generator.CPU, PeakRSS: s.Generator.PeakRSS, PeakPrivate: s.Generator.PeakPrivate, Busy: s.Generator.Busy,
	}
	if s.Run.Monitor {
		return out // if it missed anything, the thresholds that need it are not measured
	}
	out.Shard = new(n.shard().Index)
	switch {
	case n.end == nil && n.until.IsZero():
		out.Problem = "it stopped before its first window"
	case n.end == nil:
		out.Problem = "it stopped at " + n.until.UTC().Format(time.RFC3339) + " without ending its run, and its records are kept up to there"
	case s.Verdict == result.Inconclusive:
		out.Problem = strings.Join(s.Reasons, "; ")
	}
	return out
}

// unlike warns of what shards of one run may differ in, but mostly do by a slip.
func unlike(shards []*node) (warnings []string) {
	for _, c := range []struct {
		what, remedy string
		of           func(*record.Run) string
	}{
		{"ran against different targets", "unless those are one server or cluster, the sum describes none of them", func(r *record.Run) string {
			return cmp.Or(strings.Join(r.Targets, " and "), r.Target)
		}},
		{"were run by different versions of pulsegen", "they may not count alike", func(r *record.Run) string { return r.Version }},
	} {
		first := c.of(&shards[0].header.Run)
		if i := slices.IndexFunc(shards, func(n *node) bool { return c.of(&n.header.Run) != first }); i >= 0 {
			warnings = append(warnings, fmt.Sprintf("the shards %s (%s: %s; %s: %s): %s", c.what, shards[0].name(), first, shards[i].name(), c.of(&shards[i].header.Run), c.remedy))
		}
	}
	return warnings
}
