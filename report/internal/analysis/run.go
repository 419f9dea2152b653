// Package analysis adds a run's windows up to its figures, in memory that does not grow with
// the length of the run. It measures, and leaves it to the judge to say what follows.
package analysis

import (
	"cmp"
	"math"
	"slices"
	"time"

	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// timeTolerance allows for rounding when times of the load are compared.
const timeTolerance units.Seconds = 1e-6

const forever = time.Duration(math.MaxInt64)

// Run follows one run. The zero value is ready.
type Run struct {
	setup      record.Run
	thresholds []result.Threshold
	end        *record.End
	span
	clock *record.Clock

	// latest is the newest window of the load. Only what follows it tells whether the load filled it.
	latest *record.Window
	// loadStart is the start of the load's first window.
	loadStart time.Time
	// sourceLost is when, in the load, a reading of the server's box was first overdue.
	sourceLost *units.Seconds

	pressure pressure
	presence presence
	periods  []*periods
	steps    stepper
	spikes   spikeWatch
	outages  outageWatch
	recovery recoveryWatch
	drift    drift
	setUp    setUp
	gaps     gaps
	// judged has each group or target that a threshold is on.
	judged map[result.Scope]*Run
}

// Begin takes the run's set-up and thresholds.
func (t *Run) Begin(setup record.Run, thresholds []result.Threshold) {
	t.setup, t.thresholds = setup, thresholds
	whole, parts := byScope(ownThresholds(&t.setup, thresholds))
	t.judged = map[result.Scope]*Run{}
	for scope, own := range parts {
		t.judged[scope] = &Run{}
		t.judged[scope].Begin(setup, own)
	}
	t.periods, t.steps, t.spikes = newPeriods(&t.setup, whole), newStepper(&t.setup), newSpikeWatch(&t.setup)
}

// Add takes the next window.
func (t *Run) Add(w *record.Window) {
	t.clock = worse(t.clock, new(w.Clock.Lasting(w.Length)))
	if w.Phase == record.Load {
		if t.length == 0 {
			t.loadStart = w.Start
		}
		if u := w.Usage; u != nil && u.Source != nil && u.Source.Lost && t.sourceLost == nil {
			t.sourceLost = new(t.length)
		}
		t.feedLoadWindow(true)
		t.latest = w
		t.presence.add(w)
	}
	if w.Phase == record.SetUp && len(t.setup.Rates) == 0 {
		t.usage.Add(w.Usage) // connecting is all the work that such a plan gives
	}
	t.pressure.add(w, &t.setup)
	t.setUp.add(w)
	t.outages.add(w, t.setup.Timeout.Duration(), t.loadStart)
	t.recovery.add(w, &t.setup, &t.outages)
	t.spikes.add(w)
	for _, p := range t.periods {
		p.add(w)
	}
	for scope, part := range t.judged {
		part.Add(viewOf(w, scope))
	}
	t.add(w)
	if t.gaps.isFirstAfter(w) {
		t.reconcileGap(w)
	}
	if t.gaps.lost || t.setup.Split() {
		t.forgetLoss()
	}
}

// AddDamage takes the news that some records could not be read.
func (t *Run) AddDamage(d *record.Damage) { t.gaps.add(d) }

// Finish takes the run's end.
func (t *Run) Finish(end *record.End) {
	t.end = end
	for _, part := range t.judged {
		part.Finish(end)
	}
	if t.gaps.open {
		t.reconcileGap(&record.Window{})
	}
	if t.gaps.open || end.Partial {
		t.forgetLoss()
	}
	t.feedLoadWindow(t.length <= end.Load+timeTolerance)
}

// feedLoadWindow gives the latest window to the figures that take only full windows of the load.
func (t *Run) feedLoadWindow(full bool) {
	if w := t.latest; w != nil && full {
		t.steps.add(w, t.length-w.Length)
		t.drift.add(w, t.length-w.Length, &t.setup)
	}
	t.latest = nil
}

// load is how long the load has lasted.
func (t *Run) load() units.Seconds {
	switch {
	case t.end == nil:
		return t.length
	case t.incomplete():
		return min(t.end.Load, t.length)
	}
	return t.end.Load
}

// worse returns the worse of two clocks, either of which may be nil.
func worse(a, b *record.Clock) *record.Clock {
	if a == nil || b == nil {
		return cmp.Or(a, b)
	}
	return new(a.Worse(*b))
}

// ownThresholds leaves out of a shard those that only the whole run can meet.
func ownThresholds(run *record.Run, all []result.Threshold) []result.Threshold {
	if !run.Split() {
		return all
	}
	return slices.DeleteFunc(slices.Clone(all), func(t result.Threshold) bool {
		_, planned := run.Rates[t.Check.Metric.Info().Op]
		unit := t.Check.Metric.Unit()
		return !planned || unit != result.UnitMilliseconds && unit != result.UnitPercent
	})
}
