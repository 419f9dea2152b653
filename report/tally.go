package report

import (
	"slices"

	"pulsegen/report/internal/analysis"
	"pulsegen/report/internal/judge"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

// Tally is the Sink that adds a run's records up. Its size does not grow with
// their number. The zero value is ready.
type Tally struct {
	header Header
	run    analysis.Run
}

// Write implements Sink.
func (t *Tally) Write(r Record) error {
	switch {
	case r.Header != nil:
		t.header = *r.Header
		t.run.Begin(t.header.Run, t.header.Thresholds)
	case r.Window != nil:
		t.run.Add(r.Window)
	case r.Damage != nil:
		t.run.AddDamage(r.Damage)
	case r.End != nil:
		t.run.Finish(r.End)
	}
	return nil
}

// Summary returns the result of the records so far, with its verdict.
func (t *Tally) Summary() *result.Summary { return judge.Run(t.run.Findings(), t.header.Warnings) }

// ChecksSoFar returns the checks of a run that is still going, as they stand. It leaves out those that only its end can settle.
func (t *Tally) ChecksSoFar() result.Checks { return judge.SoFar(t.run.Findings()) }

// Total returns the counts and times of all windows as one, which must not be changed.
func (t *Tally) Total() *record.Window { return t.run.Total() }

// Totals adds whole runs up. Its size does not grow with their number. The zero value is ready.
type Totals struct {
	runs    analysis.Totals
	changed bool // some run was not a standard's test as published
	// differences are those of all runs from their tests.
	differences []string
}

// Add counts one more run. It keeps nothing of t.
func (c *Totals) Add(t *Tally) {
	c.runs.Add(&t.run)
	c.changed = c.changed || !judge.AsPublished(&t.header.Run, t.header.Thresholds)
	for _, text := range t.header.Run.Test.Differences {
		if !slices.Contains(c.differences, text) {
			c.differences = append(c.differences, text)
		}
	}
}

// Summary returns the runs as one: counts are summed, times merged, peaks are
// the highest, and rates are over the summed load. Its Run is that of the first,
// with the most clients and the mean rates of all. It has no verdict, and none of
// the figures that follow one run through time.
func (c *Totals) Summary() *result.Summary {
	s := c.runs.Summary()
	s.AsPublished, s.Run.Test.Differences = s.Run.Test.Named() && !c.changed, c.differences
	return s
}

// Total returns the counts and times of all runs as one window, which must not be changed.
func (c *Totals) Total() *record.Window { return c.runs.Total() }

// Halter follows a run's windows, to end its load once a threshold that asks for it is missed.
type Halter struct{ halter analysis.Halter }

// NewHalter returns the Halter of a run.
func NewHalter(header *Header) *Halter {
	h := &Halter{}
	h.halter.Begin(header.Run, header.Thresholds)
	return h
}

// Missed takes the next window, and returns the name of the threshold that ends
// the load, or "". Once the load is over there is nothing to end.
func (h *Halter) Missed(w *record.Window) string { return h.halter.Missed(w) }
