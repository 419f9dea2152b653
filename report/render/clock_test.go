package render

import (
	"slices"
	"testing"
	"time"

	"pulsegen/report/internal/chart"
	"pulsegen/report/internal/sheet"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

func TestHoldoverIsShadedUnderTheBound(t *testing.T) {
	for source, shown := range map[string]bool{"GPIO18": true, "system": false} {
		var line timeline
		for i, state := range []string{"locked", "holdover", "holdover", "locked"} {
			line.addWindow(&record.Window{
				Start: start.Truncate(time.Second).Add(time.Duration(i) * time.Second), Length: 1, Phase: record.Load,
				Clock: record.Clock{Source: source, State: state, ErrorBound: new(units.Microseconds(5 + i))},
			})
		}
		got := slices.ContainsFunc(overTime(&line, &result.Summary{}), func(b sheet.Block) bool {
			f, ok := b.(sheet.Figure)
			return ok && f.Title == "Clock's error bound" && !f.Empty() && slices.Contains(f.Bands, chart.Band{From: 1, To: 3, Label: "holdover", Shade: chart.Spike})
		})
		if got != shown {
			t.Errorf("%s: the chart is shown: %v", source, got)
		}
	}
}
