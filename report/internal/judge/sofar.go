package judge

import (
	"slices"
	"strings"

	"pulsegen/report/internal/analysis"
	"pulsegen/report/result"
)

// SoFar returns the checks of a run that is still going.
func SoFar(f *analysis.Findings) result.Checks {
	// These take what is on its way, or is yet to be done, for missing.
	atEnd := []string{
		result.CheckCompleted, result.CheckNoLoss, result.CheckQoS0Delivery, result.CheckAbsence, result.CheckWills, result.CheckFault, result.CheckSteadyState,
		result.CheckRebirth,
	}
	for _, o := range f.Operations {
		o.Pending = 0 // their answers may yet come
	}
	s := Run(f, nil)
	for _, j := range s.Thresholds {
		metric := string(j.Check.Metric)
		counts := func(kind string) bool { return strings.Contains(metric, kind) }
		if j.Unit != result.UnitMilliseconds && j.Per == 0 && slices.ContainsFunc([]string{"delivery.", "absence.", "sparkplug.reborn"}, counts) {
			atEnd = append(atEnd, j.Name)
		}
	}
	return slices.DeleteFunc(s.Checks, func(c result.Check) bool { return slices.Contains(atEnd, c.Name) })
}
