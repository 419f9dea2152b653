package render

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"pulsegen/report/compare"
	"pulsegen/report/internal/chart"
	"pulsegen/report/internal/content"
	"pulsegen/report/internal/sheet"
)

// Compare sets results side by side.
func Compare(results []*Result, options compare.Options) *compare.Comparison {
	plain := make([]compare.Result, len(results))
	for i, r := range results {
		plain[i] = r.Result
	}
	return compare.New(plain, options)
}

// WriteComparison writes the page of c, which Compare made of results.
func WriteComparison(w io.Writer, c *compare.Comparison, results []*Result) error {
	first := results[0].Summary
	page := &sheet.Sheet{Title: "Comparison: " + cmp.Or(first.Run.Title, subject(first))}
	var setUps []sheet.Block
	for i, r := range results {
		page.Byline = append(page.Byline, label(i, r))
		setUps = append(setUps, sheet.Subheading(label(i, r)), stated(r.Summary), testSystem(r.Summary), sheet.Code(r.Summary.Run.Command))
	}
	page.Blocks = []sheet.Block{
		content.Regressions(c), content.Compared(c), sheet.Warnings(c.Warnings),
		sheet.NewSection("Test report", purpose(first), groups(first, "Group, in A"), content.Limits(c), content.Figures(c)),
		sheet.NewSection("Differences in the set-up", content.Differences(c)),
		sheet.NewSection("Over time", overlaidTimelines(results)...),
		sheet.NewSection("Distribution", tails(results)...),
		sheet.NewSection("Full disclosure", setUps...),
	}
	_, err := io.WriteString(w, page.HTML())
	return err
}

func label(i int, r *Result) string {
	return fmt.Sprintf("%s: %s", compare.Letter(i), cmp.Or(r.Summary.Run.About.SUT, r.Name))
}

// overlaidTimelines draws each run from the start of its own load. A campaign has no one time line.
func overlaidTimelines(results []*Result) (blocks []sheet.Block) {
	op := string(results[0].Summary.Run.Measures()[0])
	ms := chart.Axis{Label: "ms", Scale: chart.Logarithmic}
	for _, c := range []struct {
		trace, title string
		y            chart.Axis
	}{
		{"achieved", "Achieved rate", chart.Axis{Label: "per second"}},
		{op + ".delay.p50", capitalize(op) + " delay, p50", ms},
		{op + ".delay.p99", capitalize(op) + " delay, p99", ms},
		{"failed", "Failed", chart.Axis{Label: "% of the operations that ended"}},
		{"server.cpu", "Server's CPU", chart.Axis{Label: "% of the machine"}},
		{"server.memory_bytes", "Server's memory", chart.Axis{Scale: chart.Bytes}},
	} {
		figure := sheet.Figure{Chart: &chart.Chart{Title: c.title, Size: chart.Strip, X: chart.Axis{Scale: chart.Seconds}, Y: c.y}}
		var highest float64
		for i, r := range results {
			if r.Summary.Campaign != nil {
				continue
			}
			line := r.timeline.line(c.trace, label(i, r), chart.Nth(i), chart.Solid)
			load := float64(r.Summary.Load)
			line.Points = slices.DeleteFunc(line.Points, func(p chart.Point) bool { return p.X < 0 || p.X > load })
			figure.Lines, figure.X.To = append(figure.Lines, line), max(figure.X.To, load)
			highest = max(highest, r.timeline.highest(c.trace))
		}
		figure.Rules = rulesOf(results[0].Summary.Thresholds, c.trace)
		if highest > 0 {
			blocks = append(blocks, figure)
		}
	}
	return blocks
}

func tails(results []*Result) (blocks []sheet.Block) {
	for _, kind := range results[0].distributions() {
		if strings.HasSuffix(kind.metric, ".response") {
			continue
		}
		var lines []chart.Line
		for i, r := range results {
			for _, n := range r.distributions() {
				if n.metric == kind.metric {
					lines = append(lines, n.curve(label(i, r), chart.Nth(i)))
				}
			}
		}
		blocks = append(blocks, tailChart(capitalize(kind.name())+" by percentile", lines, rulesOf(results[0].Summary.Thresholds, kind.metric)))
	}
	return blocks
}
