package plan

import (
	"fmt"
	"math"
	"slices"

	"pulsegen/gen/plan/internal/table"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

func (r *resolver) bindThresholds() {
	for i := range r.Thresholds {
		metric := &r.Thresholds[i].Check.Metric
		*metric = table.BindLoad(*metric, r.MainOp())
		r.bindPart(&r.Thresholds[i])
	}
}

// finishThresholds runs once all settings of the whole run are read, and before Duration is scaled.
func (r *resolver) finishThresholds() {
	for i := range r.Thresholds {
		// A window is the unit of measurement, and is as long at every scale.
		if t := &r.Thresholds[i]; t.Per > record.WindowLength {
			t.Per = units.Seconds(min(max(math.Round(float64(t.Per)*r.ScaleTime), 1), MaxDuration.Seconds()))
		}
	}
	for _, name := range r.Waived {
		i := slices.IndexFunc(r.Thresholds, func(t result.Threshold) bool { return t.Name == name })
		switch {
		case i >= 0:
			r.Thresholds[i].Waived = true
		case slices.Contains(result.WaivableChecks(), name):
			r.WaivedChecks = append(r.WaivedChecks, name)
		default:
			r.Warnings = append(r.Warnings, fmt.Sprintf("%q was waived, but no threshold has that name, nor a check that can be", name))
		}
	}
}
