package analysis

import (
	"slices"

	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// Halter follows a run's windows, for a miss of a threshold that ends the load.
type Halter struct {
	run     record.Run
	periods []*periods
	overRun []result.Threshold
	span    span // of the whole run, if there is a threshold on that
	elapsed units.Seconds
	parts   map[result.Scope]*Halter
}

// Begin takes the run's set-up and thresholds.
func (h *Halter) Begin(run record.Run, thresholds []result.Threshold) {
	h.run = run
	stopping := slices.DeleteFunc(slices.Clone(ownThresholds(&run, thresholds)), func(t result.Threshold) bool { return !t.Stop || t.Waived || t.Validate() != nil })
	stopping, parts := byScope(stopping)
	h.parts = map[result.Scope]*Halter{}
	for scope, own := range parts {
		h.parts[scope] = &Halter{}
		h.parts[scope].Begin(run, own)
	}
	h.periods = newPeriods(&h.run, stopping)
	h.overRun = slices.DeleteFunc(stopping, func(t result.Threshold) bool { return t.Per > 0 })
}

// Missed takes the next window, and returns the name of the threshold that ends the load, or "".
func (h *Halter) Missed(w *record.Window) string {
	if w.Phase == record.Load {
		h.elapsed += w.Length
	}
	if h.elapsed >= h.run.Duration-timeTolerance || w.Phase != record.SetUp && w.Phase != record.WarmUp && w.Phase != record.Load {
		return ""
	}
	var missed []string
	for scope, part := range h.parts {
		missed = append(missed, part.Missed(viewOf(w, scope)))
	}
	if name := slices.Max(append(missed, "")); name != "" {
		return name
	}
	for _, p := range h.periods {
		p.add(w)
		if !p.full() {
			continue
		}
		watches := slices.Clone(p.watches)
		p.read(watches, p.open, p.open.length, false)
		if i := slices.IndexFunc(watches, func(w thresholdState) bool { return w.FirstMissed != nil }); i >= 0 {
			return watches[i].Name
		}
	}
	if len(h.overRun) > 0 {
		h.span.add(w)
		s := h.span.forThresholds(h.span.figures(&h.run, h.span.length), h.run.Timeout.Duration())
		for _, t := range h.overRun {
			if value := t.Check.Metric.Of(s); value != nil && !t.Check.Holds(*value) {
				return t.Name
			}
		}
	}
	return ""
}
