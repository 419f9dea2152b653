package content

import (
	"fmt"
	"math"
	"strconv"

	"pulsegen/report/internal/sheet"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// Stage gives what a stage of a campaign measured and found.
func Stage(stage *result.Stage) (blocks []sheet.Block) {
	if stage.Name != "" {
		verdict := "not run"
		if stage.Verdict != nil {
			verdict = string(*stage.Verdict)
		}
		blocks = append(blocks, sheet.Subheading(fmt.Sprintf("Stage %s: %s", stage.Name, verdict)))
	}
	if stage.Search == "none" && len(stage.Loads) == 1 {
		blocks = append(blocks, spread(stage, stage.Loads[0])...)
	} else {
		blocks = append(blocks, loads(stage))
	}
	if stage.Found != nil && stage.Name != "" {
		blocks = append(blocks, sheet.Paragraph("Highest pass: "+stage.Found.String()))
	}
	if fit := stage.Scalability; fit != nil && fit.CPU != nil {
		blocks = append(blocks, sheet.Paragraph("Server's CPU: "+fitted(fit.CPU, func(n float64) string { return fmt.Sprintf("%.2f %%", n) })))
	}
	return blocks
}

// Capacity says what a campaign's search found, or returns "".
func Capacity(c *result.Campaign) string {
	switch {
	case c == nil || c.Capacity == nil:
		return ""
	case c.Capacity.Multiple > 0:
		return Headroom(c)
	case c.Capacity.Subscribers > 0:
		return "The server accepts " + c.Capacity.String()
	}
	return "Design Objective Capacity: " + c.Capacity.String()
}

// Headroom gives the capacity as a multiple, or returns "". It is rounded down, to two digits or a whole number.
func Headroom(c *result.Campaign) string {
	if c == nil || c.Capacity == nil || c.Capacity.Multiple <= 0 {
		return ""
	}
	found, least, limit := c.Capacity, "", ""
	if found.AtLeast {
		least = "at least "
	}
	if found.LimitedBy != "" {
		limit = ", limited by " + found.LimitedBy
	}
	decimals := max(1-int(math.Floor(math.Log10(found.Multiple))), 0)
	times := math.Floor(found.Multiple*math.Pow10(decimals)*(1+1e-9)) / math.Pow10(decimals)
	return fmt.Sprintf("The server holds %s%.*f times %s (%s)%s", least, decimals, times, found.Baseline, found.Rate, limit)
}

func spread(stage *result.Stage, at *result.Point) []sheet.Block {
	passed := 0
	for _, run := range at.Runs {
		if run.Verdict == result.Pass {
			passed++
		}
	}
	lead := fmt.Sprintf("%d of %d runs passed, with %s clients at up to %s", passed, len(at.Runs), units.Thousands(at.Clients), at.Rate)
	t := sheet.Table{Left: 2}
	t.Add("Over the runs", "", "min", "mean", "max", "stddev", "95 % interval of the mean")
	for _, metric := range stage.Headlines() {
		spread, measured := at.Spread[metric]
		if !measured || metric.Unit() == result.UnitCount && spread.Max == 0 {
			continue
		}
		stddev, interval := "-", "-"
		if spread.Stddev != nil && spread.Low != nil && spread.High != nil {
			stddev, interval = metric.Figure(*spread.Stddev), metric.Figure(*spread.Low)+" to "+metric.Figure(*spread.High)
		}
		t.Add(string(metric), string(metric.Unit()), metric.Figure(spread.Min), metric.Figure(spread.Mean), metric.Figure(spread.Max), stddev, interval)
	}
	return []sheet.Block{sheet.Paragraph(lead), t}
}

func loads(stage *result.Stage) sheet.Table {
	op := result.Metric(stage.Op)
	columns := []result.Metric{op + ".rate", op + ".success", op + ".delay.mean", op + ".delay.p99", "server.cpu.mean", "server.memory.max"}
	heading := []string{"Clients", "up to", "runs", "verdict", "mean rate /s", "success %", "delay ms", "p99 ms", "CPU %", "memory %"}
	if stage.Search == "subscribers" {
		columns[0], heading[4] = "clients.subscribers", "subscribers"
	}
	var t sheet.Table
	t.Add(heading...)
	for _, at := range stage.Loads {
		row := []string{units.Thousands(at.Clients), at.Rate.String(), strconv.Itoa(len(at.Runs)), string(at.Verdict)}
		for _, metric := range columns {
			cell := "-"
			if spread, measured := at.Spread[metric]; measured {
				cell = metric.Figure(spread.Mean)
				if spread.High != nil && *spread.High > spread.Mean {
					cell += " ± " + metric.Figure(*spread.High-spread.Mean)
				}
			}
			row = append(row, cell)
		}
		t.Add(row...)
	}
	return t
}
