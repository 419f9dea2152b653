package render

import (
	"slices"

	"pulsegen/report/internal/chart"
	"pulsegen/report/internal/sheet"
	"pulsegen/report/record"
)

func (t *timeline) addClock(c *record.Clock) {
	if c.Source == "system" {
		return
	}
	if c.ErrorBound != nil {
		t.add("clock.error_bound", float64(*c.ErrorBound))
	}
	if c.InHoldover() {
		t.add("clock.holdover", 1)
	}
}

// clock is empty, and so left out, for the plain system clock.
func (c *timeCharts) clock() sheet.Figure {
	rules := converted(c.rules("clock.error_bound"), func(ms float64) float64 { return ms * 1000 })
	figure := c.strip("Clock's error bound", chart.Axis{Label: "µs", Scale: chart.Logarithmic}, rules,
		c.line("clock.error_bound", "distance from its reference, at most", chart.Blue, chart.Solid))
	figure.Bands = slices.Concat(c.bands, c.holdovers())
	return figure
}

func (c *timeCharts) holdovers() (bands []chart.Band) {
	columns := c.byName["clock.holdover"]
	for i, column := range columns {
		if !column.filled {
			continue
		}
		from := c.since(c.origin) + float64(i)*c.width.Seconds()
		if i == 0 || !columns[i-1].filled {
			bands = append(bands, chart.Band{From: max(from, c.since(c.phases[0].from)), Label: "holdover", Shade: chart.Spike})
		}
		bands[len(bands)-1].To = min(from+c.width.Seconds(), c.since(c.end))
	}
	return bands
}
