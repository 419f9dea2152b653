package render

import (
	"cmp"
	"math"
	"path"
	"slices"
	"strings"

	"pulsegen/report/internal/chart"
	"pulsegen/report/internal/content"
	"pulsegen/report/internal/sheet"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// campaign gives the sections between a campaign's verdict and its disclosure.
func (r *Result) campaign(test []sheet.Block) []sheet.Block {
	s := r.Summary
	if len(s.Checks) > 1 {
		test = append(test, sheet.Paragraph("The checks of the campaign, and of "+r.shown+":"))
	}
	test = append(test, content.Checks(s))
	var stages []sheet.Block
	for _, stage := range s.Campaign.Stages {
		stages = slices.Concat(stages, content.Stage(stage), againstLoad(stage), spreads(stage))
	}
	blocks := []sheet.Block{sheet.NewSection("Test report", test...), sheet.NewSection("Findings", stages...), sheet.NewSection("Runs", runs(s.Campaign))}
	if r.timeline != nil {
		blocks = append(blocks, sheet.NewSection("Over time, in "+r.shown, overTime(r.timeline, r.shownSummary)...))
	}
	tail := r.distribution()
	tail.Title += ", over all runs"
	return append(blocks, tail, sheet.NewSection("Operations, over all runs", content.Counts("Operation", s.Operations)), sheet.NewSection("Nodes, in the last run", content.Nodes(s)))
}

// trial is a run, with its place in a campaign.
type trial struct {
	result.Trial
	stage *result.Stage
	load  *result.Point
}

func trials(c *result.Campaign) (all []trial) {
	for _, stage := range c.Stages {
		for _, load := range stage.Loads {
			for _, run := range load.Runs {
				all = append(all, trial{run, stage, load})
			}
		}
	}
	return all
}

func runs(c *result.Campaign) sheet.Table {
	t := sheet.Table{Left: 5, Links: map[int]string{}}
	t.Add("Run", "clients", "up to", "verdict", "reason")
	for _, run := range trials(c) {
		t.Links[len(t.Rows)] = path.Join(run.Folder, PageFile)
		t.Add(path.Base(run.Folder), units.Thousands(run.load.Clients), run.load.Rate.String(), string(run.Verdict), cmp.Or(run.Reasons...))
	}
	return t
}

// againstLoad draws the steps of a stage's runs, if they have more than one load.
func againstLoad(stage *result.Stage) []sheet.Block {
	steps := stage.Steps()
	slices.SortStableFunc(steps, func(a, b result.Step) int { return cmp.Compare(a.Planned, b.Planned) })
	if len(steps) < 2 || steps[len(steps)-1].Planned <= 1.01*steps[0].Planned {
		return nil
	}
	// A line goes through the mean of the steps at each load. Each step is a dot.
	series := func(name string, colour chart.Colour, read func(*result.Step) float64) []chart.Line {
		dots, line := chart.Line{Colour: colour, Style: chart.Dots}, chart.Line{Name: name, Colour: colour}
		var alike float64
		for i := range steps {
			p := chart.Point{X: float64(steps[i].Planned), Y: read(&steps[i])}
			if math.IsNaN(p.Y) {
				continue
			}
			dots.Points = append(dots.Points, p)
			if last := len(line.Points) - 1; last >= 0 && p.X <= 1.001*line.Points[last].X {
				alike++
				line.Points[last].Y += (p.Y - line.Points[last].Y) / alike
			} else {
				line.Points, alike = append(line.Points, p), 1
			}
		}
		return []chart.Line{line, dots}
	}
	figure := func(title string, y chart.Axis, lines ...[]chart.Line) sheet.Figure {
		return sheet.Figure{Chart: &chart.Chart{Title: title, Size: chart.Half, X: chart.Axis{Label: "planned load, per second"}, Y: y, Lines: slices.Concat(lines...)}}
	}
	top := float64(steps[len(steps)-1].Planned)
	return []sheet.Block{sheet.Figures{
		figure("Rate", chart.Axis{Label: "per second"},
			[]chart.Line{{Name: "planned", Colour: chart.Grey, Style: chart.Dashed, Points: []chart.Point{{}, {X: top, Y: top}}}},
			series("achieved", chart.Blue, func(s *result.Step) float64 { return float64(s.Achieved) })),
		figure("Delay", chart.Axis{Label: "ms", Scale: chart.Logarithmic},
			series("p50", chart.Blue, func(s *result.Step) float64 { return orGap(s.Delay.P50) }),
			series("p99", chart.Orange, func(s *result.Step) float64 { return orGap(s.Delay.P99) }),
			series("max", chart.Purple, func(s *result.Step) float64 { return orGap(s.Delay.Max) })),
		figure("Server's CPU", chart.Axis{Label: "% of the machine"}, series("", chart.Blue, func(s *result.Step) float64 { return orGap(s.CPU) })),
		figure("Server's memory", chart.Axis{Scale: chart.Bytes}, series("", chart.Blue, func(s *result.Step) float64 { return orGap(s.Memory) })),
	}}
}

func orGap[T ~float64 | ~int64](value *T) float64 {
	if value == nil {
		return math.NaN()
	}
	return float64(*value)
}

// spreads draws the repetitions of the stage's load that has most, or of the highest such.
func spreads(stage *result.Stage) []sheet.Block {
	if len(stage.Loads) == 0 {
		return nil
	}
	at := slices.MaxFunc(stage.Loads, func(a, b *result.Point) int {
		return cmp.Or(cmp.Compare(len(a.Runs), len(b.Runs)), cmp.Compare(a.Rate, b.Rate))
	})
	var figures sheet.Figures
	op := result.Metric(stage.Op)
	for _, metric := range []result.Metric{op + ".delay.mean", op + ".delay.p99", op + ".rate", "server.cpu.mean"} {
		spread := at.Spread[metric]
		if spread.Low == nil || spread.High == nil {
			continue
		}
		first, last := 0.5, float64(len(at.Runs))+0.5
		level := func(y float64) []chart.Point { return []chart.Point{{X: first, Y: y}, {X: last, Y: y}, chart.Gap} }
		dots := chart.Line{Colour: chart.Blue, Style: chart.Dots}
		for i, run := range at.Runs {
			if value, measured := run.Figures[metric]; measured && run.Verdict != result.Inconclusive {
				dots.Points = append(dots.Points, chart.Point{X: float64(i + 1), Y: value})
			}
		}
		figures = append(figures, sheet.Figure{Chart: &chart.Chart{
			Title: string(metric), Size: chart.Size{Width: chart.Half.Width, Height: 160},
			X: chart.Axis{Scale: chart.Integer, From: first, To: last, Label: "repetition, with " + units.Thousands(at.Clients) + " clients at up to " + at.Rate.String()},
			Y: chart.Axis{Label: strings.Replace(string(metric.Unit()), "/s", "per second", 1)},
			Lines: []chart.Line{
				{Name: "mean", Colour: chart.Grey, Points: level(spread.Mean)},
				{Name: "its 95 % interval", Colour: chart.Grey, Style: chart.Dashed, Points: append(level(*spread.Low), level(*spread.High)...)},
				dots,
			},
		}})
	}
	return []sheet.Block{figures}
}
