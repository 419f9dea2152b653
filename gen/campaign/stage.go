package campaign

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"pulsegen/gen/internal/spec"
	"pulsegen/gen/pace"
	"pulsegen/gen/plan"
	"pulsegen/report/journal"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// stage makes the runs of one plan.
type stage struct {
	*campaign
	*result.Stage
	plan *plan.Plan
}

// outcome is how the runs at one load went.
type outcome struct {
	*result.Point
	// held is the highest rate that every run passed, and subscribers the most that every run had.
	held        pace.Rate
	subscribers int64
	// turnedAway is set if the server did not admit all clients, and dropped if it did not keep those that it had.
	turnedAway, dropped bool
	// ceiling says why this load is more than the generator can make, if it is.
	ceiling []string
}

// unfit is the outcome of a load that this machine cannot make.
func unfit(why error) outcome { return outcome{ceiling: strings.Split(why.Error(), "\n")} }

func (o *outcome) passed() bool { return o.Point != nil && o.Verdict == result.Pass }

func (s *stage) run(before *result.Capacity) error {
	switch s.plan.Campaign.Search {
	case plan.StepUp:
		return s.stepUp()
	case plan.StepDown:
		return s.stepDown(before)
	case plan.Capacity:
		return s.bisect()
	case plan.MostSubscribers:
		return s.countSubscribers()
	default:
		o, err := s.try(plan.Load{})
		switch {
		case err != nil:
			return err
		case o.ceiling != nil:
			return interruption(o.ceiling)
		case !o.passed():
			return failure(whyFailed(s.Stage, o.Point))
		}
		return nil
	}
}

// fit returns the plan of a run at load, or why there can be none.
func (s *stage) fit(load plan.Load) (*plan.Plan, error) {
	p, err := s.plan.At(load)
	if err != nil {
		return nil, err
	}
	return p, s.Fits(p)
}

// attempts is how often a search makes a run that a passing trouble may have left inconclusive.
const attempts = 3

// settle fills a slot. In a search, it repeats a run that says nothing about the server.
func (s *stage) settle(slot journal.Slot, p *plan.Plan, label string) (folder string, run *result.Summary, err error) {
	for attempt := 1; ; attempt++ {
		folder, run, err = s.fill(slot, p, s.plan.Campaign.Pause, label)
		if err != nil || run.Verdict != result.Inconclusive || attempt == attempts || s.Search == string(plan.NoSearch) ||
			s.ctx.Err() != nil || s.broken != nil || !atOwnLimit(run) && !missed(run, result.CheckHostLoad) {
			return folder, run, err
		}
	}
}

// atOwnLimit reports whether the generator or its link kept a run from saying anything about the server.
func atOwnLimit(run *result.Summary) bool {
	return run.Bottleneck != nil && run.Bottleneck.Side == result.GeneratorSide ||
		slices.ContainsFunc(run.Checks, func(c result.Check) bool { return c.Party == result.Generator })
}

// missed reports whether a run missed the check of that name, which is no threshold.
func missed(run *result.Summary, name string) bool {
	return slices.ContainsFunc(run.Checks, func(c result.Check) bool {
		return c.Name == name && c.Layer != result.ThresholdLayer && c.Outcome == result.Missed
	})
}

// try makes the runs at one load. A run that stays inconclusive for another reason
// than the generator's limit interrupts the campaign.
func (s *stage) try(load plan.Load) (outcome, error) {
	p, err := s.fit(load)
	if err != nil {
		return unfit(err), nil
	}
	lead := p.Lead()
	o := outcome{Point: &result.Point{Clients: int64(lead.Clients), Rate: units.PerSecond(max(lead.Shape.Base, lead.Shape.Peak))}}
	if groups := spec.Searched(p); s.plan.Campaign.Search == plan.Capacity && len(groups) > 1 {
		o.Clients, o.Rate = 0, units.PerSecond(load.Rate)
		for _, g := range groups {
			o.Clients += int64(g.Clients)
		}
	}
	for repetition := 1; repetition <= s.Repeat; repetition++ {
		label := fmt.Sprintf("Run %d of %d at %s", repetition, s.Repeat, describe(o.Point))
		if s.Name != "" {
			label += ", stage " + s.Name
		}
		folder, summary, err := s.settle(journal.Slot{Stage: s.Name, Clients: o.Clients, Rate: o.Rate, Repetition: repetition}, p, label)
		if err != nil {
			return o, err
		}
		if repetition == 1 {
			s.Loads, o.held, o.subscribers = append(s.Loads, o.Point), math.MaxFloat64, math.MaxInt64
		}
		s.Add(o.Point, folder, summary)
		o.held, o.subscribers = min(o.held, heldRate(p, summary)), min(o.subscribers, summary.Clients.Subscribers)
		s.noteDecider(o.Point, folder, summary.Verdict)

		o.turnedAway = missed(summary, result.CheckClients) && summary.Clients.Peak < summary.Run.Clients
		o.dropped = o.dropped || missed(summary, result.CheckConnections)

		switch {
		case summary.Verdict == result.Fail && s.failsFast(summary):
			return o, nil
		case summary.Verdict != result.Inconclusive:
		case atOwnLimit(summary) && s.ctx.Err() == nil && s.broken == nil:
			o.ceiling = summary.Reasons
			return o, nil
		default:
			return o, append(interruption{folder + " was inconclusive, and the campaign stopped there"}, summary.Reasons...)
		}
	}
	return o, nil
}

// noteDecider picks the first run that failed where all had to pass, and otherwise the last that passed or ended a series.
func (s *stage) noteDecider(at *result.Point, folder string, verdict result.Verdict) {
	fails := 0
	for _, run := range at.Runs {
		if run.Verdict == result.Fail {
			fails++
		}
	}
	if verdict != result.Fail && fails == 0 && (verdict == result.Pass || s.Search == string(plan.NoSearch)) || verdict == result.Fail && fails == 1 && s.Search == string(plan.NoSearch) {
		s.ledger.Decider = folder
	}
}

// failsFast reports whether further repetitions after a failed run would tell nothing that is wanted.
func (s *stage) failsFast(run *result.Summary) bool {
	stopped := slices.ContainsFunc(run.Thresholds, func(j result.Judgement) bool { return j.Stop && j.Outcome == result.Missed })
	return stopped || s.Search != string(plan.NoSearch) && s.Search != string(plan.MostSubscribers)
}

// heldRate returns the highest rate of a run, spikes aside, that was over before it missed a check.
func heldRate(p *plan.Plan, run *result.Summary) (held pace.Rate) {
	sound := p.Duration
	if run.Verdict != result.Pass {
		sound = soundFor(run)
	}
	if p.Lead().Profile == nil {
		return 0
	}
	for _, s := range pace.SegmentsOf(p.Lead().Profile, p.Duration) {
		switch {
		case s.Spike:
		case s.End <= sound:
			held = max(held, s.From, s.To)
		case s.Start < sound && s.From < s.To:
			held = max(held, s.RateAt(sound))
		}
	}
	return held
}

// soundFor returns how long the load of a run that did not pass is known to have met every check.
func soundFor(run *result.Summary) time.Duration {
	var first []units.Seconds
	for _, c := range run.Checks {
		switch {
		case c.Verdict() == result.Pass:
		case c.FirstMissed != nil:
			first = append(first, *c.FirstMissed)
		default:
			return 0
		}
	}
	if len(first) == 0 || run.Verdict != result.Fail {
		return 0
	}
	return time.Duration(math.Round(float64(slices.Min(first)) * float64(time.Second)))
}
