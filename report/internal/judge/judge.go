// Package judge turns what a run measured into a list of named checks, from which the verdict follows.
//
// A pass needs evidence in three layers: that the planned test took place, that the server kept the
// protocol's promises, and that the thresholds were met. docs/checks.md describes each check.
package judge

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"pulsegen/report/internal/analysis"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// check is a result.Check while it is being made. The zero value is a check that does not apply.
type check struct {
	result.Check
	// firm marks a miss that no trouble of the generator, its link or the host can explain.
	firm bool
	// timed marks a miss that a busy host can explain.
	timed bool
	// lagged marks a want of evidence that a late generator can explain.
	lagged bool
}

func met(format string, args ...any) check {
	return check{Check: result.Check{Outcome: result.Met, Evidence: fmt.Sprintf(format, args...)}}
}

func missed(party result.Party, evidence, remedy string) check {
	return check{Check: result.Check{Outcome: result.Missed, Party: party, Evidence: evidence, Remedy: remedy}}
}

func notMeasured(evidence, remedy string) check {
	return check{Check: result.Check{Outcome: result.NotMeasured, Party: result.SetUp, Evidence: evidence, Remedy: remedy}}
}

func (c *check) blamesServer() bool { return c.Verdict() == result.Fail }

// evaluation is a run that is being judged.
type evaluation struct {
	*analysis.Findings
	// demands is empty for a journal that has none.
	demands record.Demands
	checks  []check
}

// rule makes the check of its name.
type rule struct {
	name  string
	layer result.Layer
	apply func(*evaluation) check
}

// rules ask what the server did. They come first, as the doubts depend on what they find.
var rules = []rule{
	{result.CheckClients, result.TestLayer, (*evaluation).clients},
	{result.CheckConnectRate, result.TestLayer, (*evaluation).connectRate},
	{result.CheckGrantedQoS, result.TestLayer, (*evaluation).grantedQoS},
	{result.CheckOfferedRate, result.TestLayer, (*evaluation).offeredRate},
	{result.CheckSteadyState, result.TestLayer, (*evaluation).steadyState},
	{result.CheckFault, result.TestLayer, (*evaluation).fault},
	{result.CheckAbsence, result.TestLayer, (*evaluation).absence},
	{result.CheckTimeout, result.TestLayer, (*evaluation).timeout},
	{result.CheckOperations, result.ProtocolLayer, (*evaluation).operations},
	{result.CheckConnections, result.ProtocolLayer, (*evaluation).connections},
	{result.CheckNoLoss, result.ProtocolLayer, (*evaluation).noLoss},
	{result.CheckExactlyOnce, result.ProtocolLayer, (*evaluation).exactlyOnce},
	{result.CheckQoS0Delivery, result.ProtocolLayer, (*evaluation).qos0Delivery},
	{result.CheckProperties, result.ProtocolLayer, (*evaluation).properties},
	{result.CheckWills, result.ProtocolLayer, (*evaluation).wills},
	{result.CheckObserve, result.ProtocolLayer, (*evaluation).observe},
	{result.CheckSparkplug, result.ProtocolLayer, (*evaluation).sparkplug},
	{result.CheckRebirth, result.ProtocolLayer, (*evaluation).rebirth},
}

// doubts ask whether something else shaped the result. One that is missed takes the blame for what it can explain.
var doubts = []rule{
	{result.CheckGenerator, result.TestLayer, (*evaluation).generator},
	{result.CheckLink, result.TestLayer, (*evaluation).link},
	{result.CheckHostLoad, result.TestLayer, (*evaluation).hostLoad},
	{result.CheckCompleted, result.TestLayer, (*evaluation).completed},
}

// Run completes the summary of f with its checks, its verdict and its warnings, which start with the given ones.
func Run(f *analysis.Findings, warnings []string) *result.Summary {
	t := &evaluation{Findings: f, demands: *cmp.Or(f.Run.Demands, &record.Demands{})}
	f.Thresholds = []result.Judgement{}
	for _, reading := range f.Readings {
		judgement, c := t.threshold(reading)
		f.Thresholds, t.checks = append(f.Thresholds, judgement), append(t.checks, c)
	}
	if f.Load > 0 && !f.Incomplete {
		for _, r := range rules {
			t.apply(r)
		}
	}
	for _, r := range doubts {
		if c := t.apply(r); c.Outcome == result.Missed && c.Party != result.Server {
			t.shiftBlame(c)
		}
	}

	order := []result.Layer{result.TestLayer, result.ProtocolLayer, result.ThresholdLayer}
	slices.SortStableFunc(t.checks, func(a, b check) int { return slices.Index(order, a.Layer) - slices.Index(order, b.Layer) })
	f.Checks = make(result.Checks, len(t.checks))
	for i, c := range t.checks {
		f.Checks[i] = c.Check
	}
	f.Verdict, f.Reasons, f.Bottleneck = f.Checks.Verdict(), t.reasons(), t.bottleneck()
	f.AsPublished = AsPublished(&f.Run, f.Limits)
	f.Warnings = t.warnings(warnings)
	return f.Summary
}

// apply adds the check of r to the list, if it applies, and returns it.
func (t *evaluation) apply(r rule) check {
	c := r.apply(t)
	if c.Outcome == "" {
		return c
	}
	c.Name, c.Layer = r.name, r.layer
	if r.name != result.CheckCompleted && slices.Contains(t.demands.Waived, r.name) {
		c.Outcome, c.Party, c.Remedy, c.FirstMissed = result.Waived, "", "", nil
	}
	t.checks = append(t.checks, c)
	return c
}

// shiftBlame gives the party of a doubt the misses that it can explain.
func (t *evaluation) shiftBlame(doubt check) {
	for i := range t.checks {
		if c := &t.checks[i]; t.explains(doubt.Name, c) {
			c.Party, c.Remedy, c.FirstMissed = doubt.Party, "that need not be the server's doing: see the check "+doubt.Name, nil
		}
	}
}

// explains reports whether the missed doubt of that name may be why c does not pass.
func (t *evaluation) explains(doubt string, c *check) bool {
	switch {
	case c.Outcome == result.NotMeasured && t.unstarted():
		return doubt == result.CheckCompleted
	case c.Party == result.SetUp:
		return doubt == result.CheckGenerator && (c.lagged || c.Remedy == nstartRemedy) // requests that are late come all at once
	case !c.blamesServer():
		return false
	case doubt == result.CheckHostLoad:
		return c.timed && !c.firm
	}
	return doubt == result.CheckCompleted || !c.firm
}

// find returns the zero value if the check of that name, which is no threshold, does not apply.
func (t *evaluation) find(name string) check {
	for _, c := range t.checks {
		if c.Name == name && c.Layer != result.ThresholdLayer {
			return c
		}
	}
	return check{}
}

func (t *evaluation) failing() bool {
	return slices.ContainsFunc(t.checks, func(c check) bool { return c.blamesServer() })
}

// reasons words the checks that keep a run from passing: the server's misses first, or else the doubts.
func (t *evaluation) reasons() []string {
	if why := t.whyUnfinished(); why != nil {
		return why
	}
	rank := func(c check) int {
		switch {
		case c.blamesServer() && c.Layer != result.ProtocolLayer:
			return 0
		case c.blamesServer():
			return 1
		case slices.ContainsFunc(doubts, func(r rule) bool { return r.name == c.Name && r.layer == c.Layer }):
			return 2
		}
		return 3
	}
	reasons := []string{}
	for _, c := range slices.SortedStableFunc(slices.Values(t.checks), func(a, b check) int { return rank(a) - rank(b) }) {
		if c.Verdict() != result.Pass {
			reasons = append(reasons, reason(c.Check))
		}
	}
	if t.End.Halted != "" {
		reasons = append(reasons, fmt.Sprintf("threshold %s ended the load after %.0f s of %g s", t.End.Halted, t.Load, t.Run.Duration))
	}
	return append(reasons, t.Damage...)
}

func reason(c result.Check) string {
	text := strings.TrimSuffix(c.Evidence+"; "+c.Remedy, "; ")
	if c.Layer == result.ThresholdLayer {
		return fmt.Sprintf("threshold %s was %s: %s", c.Name, c.Outcome, text)
	}
	return text
}

func (t *evaluation) completed() check {
	if why := t.whyUnfinished(); why != nil {
		party := result.SetUp
		if t.unstarted() && t.find(result.CheckGenerator).Outcome == result.Missed {
			party = result.Generator
		}
		return missed(party, strings.Join(why, "; "), "")
	}
	if t.End.Halted != "" && !slices.ContainsFunc(t.checks, func(c check) bool { return c.Outcome == result.Missed }) {
		// In a fleet, one node's part can miss a threshold that the whole has met so far.
		return missed(result.Server, fmt.Sprintf("a miss of threshold %s cut the load short", t.End.Halted), "")
	}
	return met("%s s of load", seconds(t.Load))
}

// unstarted reports whether the run was given up before any client had got in, or before its load.
func (t *evaluation) unstarted() bool { return t.Load == 0 || t.Clients.Peak == 0 }

// whyUnfinished returns nil if the run came to its end, and all its records are there.
func (t *evaluation) whyUnfinished() (why []string) {
	switch {
	case t.End == nil:
		why = []string{"the journal has no end: the run was killed, or is still going"}
	case t.End.Stopped != "":
		why = []string{t.End.Stopped}
	}
	switch {
	case t.Incomplete:
		return slices.Concat(t.Damage, why, []string{"the figures are those of the windows that are left; thresholds and lost deliveries cannot be judged from them"})
	case why != nil:
		return append(why, t.Damage...)
	}
	return nil
}

func seconds(s units.Seconds) string {
	return strconv.FormatFloat(math.Round(float64(s)*1000)/1000, 'f', -1, 64)
}
