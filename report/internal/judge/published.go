package judge

import (
	"fmt"
	"strings"

	"pulsegen/report/record"
	"pulsegen/report/result"
)

// AsPublished reports whether a run is a published test, with nothing scaled, changed or waived.
func AsPublished(run *record.Run, thresholds []result.Threshold) bool {
	return run.Test.Named() && len(deviations(run, thresholds)) == 0
}

// deviations lists how a run differs from the test that its plan names.
func deviations(run *record.Run, thresholds []result.Threshold) (list []string) {
	if run.Split() {
		list = append(list, "it is one shard of several")
	}
	if scaled(run) {
		list = append(list, scaling(run))
	}
	if test := &run.Test; len(test.Differences) > 0 {
		list = append(list, test.Differences...)
	} else if len(test.Changed) > 0 {
		list = append(list, "flags changed "+strings.Join(test.Changed, ", "))
	}
	for _, t := range thresholds {
		if t.Waived {
			list = append(list, "threshold "+t.Name+" was waived")
		}
	}
	if run.Demands != nil {
		for _, name := range run.Demands.Waived {
			list = append(list, "check "+name+" was waived")
		}
	}
	return list
}

func scaled(run *record.Run) bool { return run.ScaleTime != 1 || run.ScaleLoad != 1 }

func scaling(run *record.Run) string {
	return fmt.Sprintf("time was scaled by %g and load by %g", run.ScaleTime, run.ScaleLoad)
}
