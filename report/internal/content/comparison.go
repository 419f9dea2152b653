package content

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"pulsegen/report/compare"
	"pulsegen/report/internal/sheet"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

func letterHeadings(c *compare.Comparison, first ...string) []string {
	for i := range c.Results {
		first = append(first, compare.Letter(i))
	}
	return first
}

// Compared says which result each letter stands for.
func Compared(c *compare.Comparison) sheet.Table {
	t := sheet.Table{Left: 6}
	t.Add("", "result", "plan", "server", "started, UTC", "verdict")
	for i, r := range c.Results {
		run := &r.Summary.Run
		t.Add(compare.Letter(i), r.Name, run.Name, cmp.Or(run.About.SUT, Target(run)), run.Started.UTC().Format("2006-01-02 15:04"), string(r.Summary.Verdict))
	}
	return t
}

// Figures sets the measurements side by side, each later one with its change from the first.
func Figures(c *compare.Comparison) sheet.Table {
	t := sheet.Table{Left: 2}
	heading := []string{"Measurement", "unit", compare.Letter(0)}
	for i := 1; i < len(c.Results); i++ {
		heading = append(heading, compare.Letter(i), "change from "+compare.Letter(0))
	}
	t.Add(heading...)
	for _, row := range c.Rows {
		cells := []string{string(row.Metric), string(row.Unit)}
		if row.Unit == result.UnitBytes {
			cells[1] = ""
		}
		for i, cell := range row.Cells {
			cells = append(cells, figure(row, cell.Value))
			if i > 0 {
				cells = append(cells, change(cell))
			}
		}
		t.Add(cells...)
	}
	return t
}

func figure(row compare.Row, value *float64) string {
	switch {
	case value == nil:
		return "-"
	case row.Unit == result.UnitBytes:
		return units.Bytes(*value).String()
	}
	return row.Metric.Figure(*value)
}

func change(cell compare.Cell) string {
	text := "-"
	if c := cell.Change; c != nil && *c == 0 {
		text = "none"
	} else if c != nil && math.Abs(float64(*c)) < 0.05 {
		text = fmt.Sprintf("%+.1g %%", float64(*c))
	} else if c != nil {
		text = fmt.Sprintf("%+.1f %%", float64(*c))
	}
	if cell.Regression {
		text += " (regression)"
	}
	return text
}

// Limits sets each threshold, as the reference, beside how every result fared.
func Limits(c *compare.Comparison) sheet.Table {
	t := sheet.Table{Left: 2 + len(c.Results)}
	t.Add(letterHeadings(c, "Threshold", "reference")...)
	rows := map[string][]string{}
	for i, r := range c.Results {
		for _, j := range r.Summary.Thresholds {
			key := j.Name + "\x00" + j.Rule()
			if rows[key] == nil {
				rows[key] = append([]string{j.Name, j.Rule()}, strings.Split(strings.Repeat("-", len(c.Results)), "")...)
				t.Add(rows[key]...)
			}
			rows[key][2+i] = strings.TrimSuffix(string(j.Outcome)+", "+j.Reading(), ", -")
		}
	}
	return t
}

// Differences lists where the set-ups differ.
func Differences(c *compare.Comparison) sheet.Table {
	t := sheet.Table{Left: 1 + len(c.Results)}
	t.Add(letterHeadings(c, "Set-ups differ in")...)
	for _, d := range c.Differences {
		cells := []string{d.What}
		for _, value := range d.Values {
			cells = append(cells, cmp.Or(value, "-"))
		}
		t.Add(cells...)
	}
	return t
}

// Regressions gives the verdict of a comparison, if one was asked for.
func Regressions(c *compare.Comparison) sheet.Verdict {
	if c.Tolerance == nil {
		return sheet.Verdict{}
	}
	return sheet.Verdict{Word: string(c.Verdict), Reasons: c.Reasons, Lead: map[result.Verdict]string{
		result.Pass:         fmt.Sprintf("No figure that is judged is more than %s worse than in %s.", c.Tolerance, compare.Letter(0)),
		result.Fail:         fmt.Sprintf("There is a regression from %s.", compare.Letter(0)),
		result.Inconclusive: "Whether there is a regression cannot be told.",
	}[c.Verdict]}
}
