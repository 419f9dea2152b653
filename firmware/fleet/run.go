package fleet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"pulsegen/gen/plan"
	"pulsegen/report"
	"pulsegen/report/journal"
	"pulsegen/report/merge"
	"pulsegen/report/result"
)

// DefaultPatience is how long a silent board is waited for.
const DefaultPatience = 30 * time.Second

// ErrCutOff is in the error of a run that is left to be picked up, as the controller cannot reach its agents.
var ErrCutOff = errors.New("this controller is cut off from the control broker")

// Options are the parts of a fleet's run that are no part of its plan.
type Options struct {
	// Dir takes the nodes' records. If it holds this run unfinished, that is picked up.
	Dir string
	// Campaign keeps the nodes of each run apart, under its ID.
	Campaign bool
	// Agents names those to use. Empty is all that are online.
	Agents []string
	// Assign names the agents of some groups.
	Assign   map[string][]string
	Patience time.Duration // 0 for DefaultPatience
	// Command is recorded in the result, and so must hold no secret.
	Command string
	// Progress, if not nil, is given the merged records as they come.
	Progress report.Sink
	// NodeProgress, if not nil, is given each node's own records just before.
	NodeProgress func(name string, r report.Record)
	// Abandon, when closed, ends the run without draining, and without waiting long for a silent board.
	Abandon <-chan struct{}
	// Tell takes a line of progress. It may be nil.
	Tell func(string)
}

func (o *Options) patience() time.Duration { return cmp.Or(o.Patience, DefaultPatience) }

func (o *Options) logf(format string, args ...any) {
	if o.Tell != nil {
		o.Tell(fmt.Sprintf(format, args...))
	}
}

// Run makes one run of p on the fleet, and at its end gives the merged records to sink.
// Cancelling ctx stops the load on every board; the run still drains, and has a result.
func (c *Controller) Run(ctx context.Context, p *plan.Plan, sink report.Sink, o Options) error {
	if o.Dir == "" {
		return errors.New("a fleet's run needs a folder")
	}
	unlock := func() {} // a campaign has the lock
	if !o.Campaign {
		release, err := journal.Lock(o.Dir)
		if err != nil {
			return err
		}
		unlock = sync.OnceFunc(release)
		defer unlock()
	}
	r, err := unfinished(&o)
	switch {
	case err != nil:
		return err
	case !o.Campaign && journal.Holds(o.Dir) && (r == nil || !r.ownsResult(o.Dir)):
		return journal.ErrTaken(o.Dir)
	case r == nil:
		if r, err = c.launch(ctx, p, &o); err != nil {
			return err
		}
	case r.Plan != p.TOML() || r.Fleet != c.link.Fleet:
		return fmt.Errorf("%s holds an unfinished run of another plan or fleet; give its own plan and flags to pick it up, or choose another folder with --out", o.Dir)
	default:
		o.logf("Picking up the run %s in %s", r.Run, o.Dir)
	}
	c.serveTimeTo(r.Run)
	for _, warning := range r.Warnings {
		o.logf("Warning: %s", warning)
	}
	defer func() {
		for _, n := range r.Nodes {
			_ = n.spool.Close() // it may be nil
		}
	}()
	w := &follower{Controller: c, runState: r, options: &o}
	if err := w.follow(ctx); errors.Is(err, ErrCutOff) {
		return fmt.Errorf("%w %s; the agents end the run by themselves and keep its records, so give the same command with --out %s once the link is back", err, c.link.Target, o.Dir)
	} else if err != nil {
		return fmt.Errorf("cannot store the boards' records: %w; the run goes on, so mend that and give the same command with --out %s", err, o.Dir)
	}
	if err := r.prepareMerge(&o); err != nil {
		return err
	}
	unlock() // the sink may be the folder's journal, which takes the lock itself
	return c.conclude(r, p, sink, &o)
}

// prepareMerge stores each node's result, and notes that the run's own is begun.
func (r *runState) prepareMerge(o *Options) error {
	for _, n := range r.Nodes {
		if err := n.store(); err != nil {
			return fmt.Errorf("cannot store the records of %s: %w; mend that, and give the same command with --out %s", n.Name, err, o.Dir)
		}
	}
	r.Merging = true
	if !o.Campaign {
		defer removeResult(o.Dir)
	} else if ledger, _ := journal.ReadLedger(o.Dir); ledger != nil { // the campaign has read it too
		r.Attempts = len(ledger.Attempts)
	}
	return r.save(o.Dir)
}

// launch checks the boards, and settles when they start.
func (c *Controller) launch(ctx context.Context, p *plan.Plan, o *Options) (*runState, error) {
	r, err := c.prepare(ctx, p, o)
	if err != nil {
		return nil, err
	}
	// The margin is for the command to arrive, and for handshakes that are slower than the connect rate.
	setUp := time.Duration(1.25 * float64(p.Clients()) / float64(p.ConnectRate) * float64(time.Second))
	lead := 2*time.Second + time.Duration(len(r.Nodes))*10*time.Millisecond + setUp + p.WarmUp
	if p.UntilRefused {
		lead += 2 * p.Timeout
	}
	r.At = cmp.Or(p.StartAt, c.clock.Now().Add(lead).NextSecond().Time())
	r.Until = r.At.Add(p.Duration + 2*p.Timeout + setUp + 2*time.Second)
	r.Folder = nodesFolder
	if o.Campaign {
		r.Folder = filepath.Join(nodesFolder, r.At.Format("20060102-150405")+"-"+r.Run)
	}
	if left := r.At.Sub(c.clock.Now().Time()); left <= p.WarmUp {
		err = fmt.Errorf("start_at %s leaves no time for the set-up; give a later time, or leave it out", r.At.Format(time.RFC3339))
	} else {
		err = r.save(o.Dir)
	}
	if err != nil {
		c.dismiss(r)
		return nil, err
	}
	o.logf("%d agents are ready, and the load begins at %s. If this command is killed, give it again with --out %s", len(r.Nodes), r.At.Format(time.RFC3339), o.Dir)
	return r, nil
}

// storer is a sink such as journal.Folder, whose result is safe only once it is finished.
type storer interface {
	Finish() (*result.Summary, error)
}

// conclude merges what has come, and only then lets go of the spools.
func (c *Controller) conclude(r *runState, p *plan.Plan, sink report.Sink, o *Options) (err error) {
	var dirs, names, reasons []string
	shards := 0
	for _, n := range r.Nodes {
		if n.Role == Load {
			names, shards = append(names, n.Name), shards+min(n.next, 1)
		}
		if n.next > 0 {
			dirs = append(dirs, n.dir)
		}
		if !n.ended {
			reasons = append(reasons, fmt.Sprintf("the agent %s %s", n.Name, cmp.Or(n.lost, "went silent before the end of its run")))
			n.awaited = n.lost == "" && !o.Campaign // which makes the run anew
		}
	}
	if r.Stopped != "" {
		reasons = append(reasons, r.Stopped)
	}
	stopped := strings.Join(reasons, "; ")
	if shards == 0 {
		err = fmt.Errorf("no load was made: %s", stopped)
	} else if err := merge.Into(sink, dirs, merge.Options{Command: o.Command, Halted: r.Halted, Stopped: stopped, Names: names, Whole: func(h *report.Header) {
		h.Warnings, h.Run.Target = slices.Concat(h.Warnings, r.Warnings), p.Target.String()
		// The agents saw one run alone, and not the campaign that it may be a part of.
		h.Run.Test.Changed, h.Run.Test.Differences = p.Standard.Changed, p.Standard.Differences
		if d := h.Run.Demands; d != nil {
			d.Steady = d.Steady || p.Steady
		}
	}}); err != nil {
		return err
	}
	if folder, stores := sink.(storer); stores {
		if _, err := folder.Finish(); err != nil {
			return fmt.Errorf("%w; the boards' records are kept, so mend that and give the same command with --out %s", err, o.Dir)
		}
	}
	c.dismiss(r)
	if slices.ContainsFunc(r.Nodes, func(n *node) bool { return n.awaited }) {
		o.logf("If a silent agent comes back, the same command with --out %s completes this result", o.Dir)
	} else {
		r.clear(o.Dir)
	}
	return err
}
