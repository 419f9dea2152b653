package render

import (
	"math"
	"slices"
	"strings"

	"pulsegen/report/histogram"
	"pulsegen/report/internal/chart"
	"pulsegen/report/internal/content"
	"pulsegen/report/internal/sheet"
	"pulsegen/report/units"
)

// named is a distribution with the metric that it stands under, such as publish.delay.
type named struct {
	metric string
	*histogram.Histogram
}

// distributions lists those that say most about a run.
func (r *Result) distributions() (all []named) {
	measures := r.Summary.Run.Measures()
	for _, op := range measures {
		if calls := r.total.Operations[op]; calls != nil {
			all = append(all, named{string(op) + ".delay", calls.Delay})
			if len(measures) == 1 {
				all = append(all, named{string(op) + ".response", calls.Response})
			}
		}
	}
	all = append(all, named{"delivery.latency", r.total.Delivery.Latency})
	return slices.DeleteFunc(all, func(n named) bool { return n.Count() == 0 })
}

func (n named) name() string {
	return strings.NewReplacer("delivery.", "end-to-end ", ".", " ").Replace(n.metric)
}

// curve gives the times by percentile, out to the slowest.
func (n named) curve(name string, colour chart.Colour) chart.Line {
	const perNine = 40
	line, last := chart.Line{Name: name, Colour: colour}, math.Log10(float64(max(n.Count(), 2)))
	for i := 0.0; i < last*perNine; i++ {
		at := n.Quantile(1 - math.Pow(10, -i/perNine))
		line.Points = append(line.Points, chart.Point{X: i / perNine, Y: float64(units.InMilliseconds(at))})
	}
	line.Points = append(line.Points, chart.Point{X: last, Y: float64(units.InMilliseconds(n.Quantile(1)))})
	return line
}

func tailChart(title string, lines []chart.Line, rules []chart.Rule) sheet.Figure {
	return sheet.Figure{Chart: &chart.Chart{
		Title: title, Size: chart.Full, Lines: lines, Rules: rules,
		X: chart.Axis{Scale: chart.Nines, Label: "percentile"}, Y: chart.Axis{Scale: chart.Logarithmic, Label: "ms"},
	}}
}

const tailNote = "Each line ends at the slowest operation that succeeded; failures have no time. Delay runs from the send to the answer. " +
	"Response runs from when the operation was due, and so includes any wait."

func (r *Result) distribution() sheet.Section {
	var lines []chart.Line
	var rules []chart.Rule
	table := sheet.Table{Left: 1}
	table.Add("Time in ms", "count", "50 %", "90 %", "99 %", "99.9 %", "99.99 %", "99.999 %", "max")
	for i, n := range r.distributions() {
		lines, rules = append(lines, n.curve(n.name(), chart.Nth(i))), append(rules, rulesOf(r.Summary.Thresholds, n.metric)...)
		row := []string{n.name(), units.Thousands(n.Count())}
		for _, oneIn := range []int64{2, 10, 100, 1000, 10_000, 100_000} {
			var at *units.Milliseconds
			if n.Count() >= oneIn { // or it would only repeat the maximum
				at = new(units.InMilliseconds(n.Quantile(1 - 1/float64(oneIn))))
			}
			row = append(row, content.Known(at))
		}
		table.Add(append(row, units.InMilliseconds(n.Quantile(1)).String())...)
	}
	if len(lines) == 0 {
		return sheet.Section{}
	}
	return sheet.NewSection("Distribution", sheet.Note(tailNote), tailChart("Time by percentile", lines, rules), table)
}
