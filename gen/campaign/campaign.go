// Package campaign makes a series of runs, and draws one verdict from them.
//
// Which run comes next depends only on how the earlier ones ended. So a campaign
// resumes by starting again, and taking each run that it already has from its folder.
package campaign

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"pulsegen/gen/plan"
	"pulsegen/report"
	"pulsegen/report/journal"
	"pulsegen/report/render"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// Options are the parts of a campaign that are no part of its plan.
type Options struct {
	// Dir is the campaign's folder. If it holds this campaign unfinished, that goes on.
	Dir string
	// Run makes one run, as gen.Run does.
	Run func(ctx context.Context, p *plan.Plan, sink report.Sink) error
	// Fits says why this machine cannot make a run, if it cannot.
	Fits func(*plan.Plan) error
	// Tell takes a line of progress. It may be nil.
	Tell func(string)
}

type campaign struct {
	Options
	ctx    context.Context
	ledger *journal.Ledger
	ran    bool  // some run has been made since the start, and the next needs a pause
	broken error // of the disk
	// doubts are why a campaign that goes on cannot end in a pass.
	doubts []string
}

// Run carries the campaign p out. Cancelling ctx ends it after the present run has drained.
//
// Without a summary, the error says why nothing was sent or written. With one,
// it says what could not be stored.
func Run(ctx context.Context, p *plan.Plan, options Options) (*result.Summary, error) {
	stages := p.Stages
	if len(stages) == 0 {
		stages = []*plan.Plan{p}
	}
	c := &campaign{Options: options, ctx: ctx}
	unlock, err := journal.Lock(c.Dir)
	if err != nil {
		return nil, err
	}
	defer unlock()
	for _, stage := range stages {
		if err := c.checkFit(stage); err != nil {
			return nil, err
		}
	}
	if err := c.open(p, stages); err != nil {
		return nil, err
	}

	l := c.ledger
	err = c.runStages(stages)
	halt, stopped := errors.AsType[interruption](err)
	switch failed, isFail := errors.AsType[failure](err); {
	case isFail:
		l.Verdict, l.Reasons = result.Fail, failed
	case stopped && len(c.failures()) > 0:
		l.Verdict, l.Reasons = result.Fail, slices.Concat(c.failures(), halt)
	case stopped:
		l.Reasons = halt
	case err != nil && !c.ran:
		return nil, err
	case err != nil:
		l.Reasons = []string{err.Error()}
	case len(c.doubts) > 0:
		l.Reasons = c.doubts
	default:
		l.Verdict, l.Reasons = result.Pass, nil
	}
	l.Campaign.Finished = l.Verdict == result.Pass || l.Verdict == result.Fail && !stopped
	saveErr := l.Save(c.Dir)
	var summary *result.Summary
	if saveErr == nil {
		summary, err = render.Campaign(c.Dir)
	} else {
		summary, err = l.Summarize(c.Dir)
	}
	err = cmp.Or(c.broken, saveErr, err)
	if summary != nil && err != nil {
		summary.MarkUnstored()
	}
	return summary, err
}

// failure ends a campaign with the verdict fail, and interruption leaves it to be resumed.
type (
	failure      []string
	interruption []string
)

func (f failure) Error() string      { return strings.Join(f, "; ") }
func (i interruption) Error() string { return strings.Join(i, "; ") }

// checkFit tries the largest run that a stage is known to make.
func (c *campaign) checkFit(stage *plan.Plan) error {
	var load plan.Load
	if stage.Campaign.Search == plan.StepUp {
		load.Clients = stage.Campaign.Limit
	}
	largest, err := stage.At(load)
	if err != nil {
		return err
	}
	return c.Fits(largest)
}

func (c *campaign) runStages(stages []*plan.Plan) error {
	var found *result.Capacity
	for i, p := range stages {
		s := &stage{campaign: c, plan: p, Stage: c.ledger.Campaign.Stages[i]}
		s.Verdict = new(result.Inconclusive)
		doubts := len(c.doubts)
		err := s.run(found)
		if _, failed := errors.AsType[failure](err); failed || len(c.failures()) > 0 {
			*s.Verdict = result.Fail
		} else if err == nil && len(c.doubts) == doubts {
			*s.Verdict = result.Pass
		}
		if err != nil {
			return err
		}
		found = s.Found
	}
	c.ledger.Campaign.Capacity = found
	return nil
}

// failures gives the reasons of the first load that had to pass, and did not.
func (c *campaign) failures() []string {
	for _, s := range c.ledger.Campaign.Stages {
		if s.Search == string(plan.NoSearch) && len(s.Loads) > 0 && s.Loads[0].Verdict == result.Fail {
			return whyFailed(s, s.Loads[0])
		}
	}
	return nil
}

// whyFailed gives the reasons of the first run that failed at a load.
func whyFailed(s *result.Stage, at *result.Point) []string {
	failed := slices.DeleteFunc(slices.Clone(at.Runs), func(t result.Trial) bool { return t.Verdict != result.Fail })
	text := fmt.Sprintf("%d of %d runs failed, at %s; the first is %s", len(failed), len(at.Runs), describe(at), failed[0].Folder)
	if s.Name != "" {
		text = "stage " + s.Name + ": " + text
	}
	return append([]string{text}, failed[0].Reasons...)
}

func describe(at *result.Point) string {
	if at.Rate == 0 {
		return units.Thousands(at.Clients) + " clients"
	}
	return fmt.Sprintf("%s clients and %s", units.Thousands(at.Clients), at.Rate)
}

func (c *campaign) tell(format string, args ...any) {
	if c.Tell != nil {
		c.Tell(fmt.Sprintf(format, args...))
	}
}
