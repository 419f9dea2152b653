// Package compare sets results side by side, and finds regressions.
package compare

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// MaxResults is the most that can be compared at once. Each has a colour of its own.
const MaxResults = 7

// Result is a run or a campaign.
type Result struct {
	Name    string          `json:"name"`
	Plan    string          `json:"-"` // resolved, as TOML
	Summary *result.Summary `json:"summary"`
}

// Options say what a regression is.
type Options struct {
	// Tolerance is how much worse than the first result a figure may be. If it is nil, nothing is judged.
	Tolerance *units.Percent
	// Metrics are those to judge. By default they are the load's rate, success, and median and 99th percentile of delay.
	Metrics []result.Metric
}

// Comparison is several results, each held against the first.
type Comparison struct {
	Format      int            `json:"format"`
	Verdict     result.Verdict `json:"verdict,omitempty"` // only with a Tolerance
	Tolerance   *units.Percent `json:"tolerance_percent"`
	Reasons     []string       `json:"reasons"`
	Warnings    []string       `json:"warnings"`
	Rows        []Row          `json:"measurements"`
	Differences []Difference   `json:"differences"`
	Results     []Result       `json:"results"`
}

// Row is one figure of every result.
type Row struct {
	Metric result.Metric `json:"metric"`
	Unit   result.Unit   `json:"unit"`
	Judged bool          `json:"judged"`
	Cells  []Cell        `json:"values"`
}

// Cell is a figure of one result.
type Cell struct {
	Value *float64 `json:"value"`
	// Change is from the first result's value. It is nil if that is 0 and this is not.
	Change     *units.Percent `json:"change_percent"`
	Regression bool           `json:"regression"`
}

// Letter is what tables call the result at an index.
func Letter(i int) string { return string(rune('A' + i)) }

// What a campaign's search found has no metric of its own, as no threshold can judge it.
const (
	capacityRate    result.Metric = "capacity.rate"
	capacityClients result.Metric = "capacity.clients"
)

// New compares from 2 to MaxResults results.
func New(results []Result, options Options) *Comparison {
	c := &Comparison{Format: 1, Results: results, Tolerance: options.Tolerance, Reasons: []string{}, Warnings: []string{}, Rows: []Row{}}
	shown, judged := usualMetrics(results)
	if len(options.Metrics) > 0 {
		shown, judged = slices.Concat(shown, options.Metrics), options.Metrics
	}
	for i, metric := range shown {
		row := c.row(metric)
		row.Judged = c.Tolerance != nil && slices.Contains(judged, metric)
		measured := slices.ContainsFunc(row.Cells, func(c Cell) bool { return c.Value != nil })
		if slices.Index(shown, metric) == i && (measured || slices.Contains(options.Metrics, metric)) {
			c.Rows = append(c.Rows, row)
		}
	}
	c.findDifferences()
	if c.Tolerance != nil {
		c.judge()
	}
	return c
}

func usualMetrics(results []Result) (shown, judged []result.Metric) {
	searched := false
	for _, r := range results {
		searched = searched || r.Summary.Campaign != nil && r.Summary.Campaign.Capacity != nil
	}
	add := func(judge bool, prefix string, names ...string) {
		for _, name := range names {
			// The runs of a search overload the server on purpose, so their sum says little.
			shown = append(shown, result.Metric(prefix+name))
			if judge && (!searched || prefix == "") {
				judged = append(judged, shown[len(shown)-1])
			}
		}
	}
	add(true, "", string(capacityRate), string(capacityClients))
	for _, op := range record.Operations() {
		if slices.ContainsFunc(results, func(r Result) bool { return slices.Contains(r.Summary.Run.Measures(), op) }) {
			add(true, string(op), ".rate", ".success")
			add(false, string(op), ".delay.min", ".delay.mean")
			add(true, string(op), ".delay.p50", ".delay.p99")
			add(false, string(op), ".delay.max", ".response.p99")
		}
	}
	add(true, "delivery.", "success", "latency.p50", "latency.p99")
	add(false, "", "clients.peak", "clients.lost", "availability", "server.cpu.mean", "server.memory_bytes.max")
	return shown, judged
}

func (c *Comparison) row(metric result.Metric) Row {
	row := Row{Metric: metric, Unit: metric.Unit()}
	if metric == capacityRate {
		row.Unit = result.UnitPerSecond
	}
	for i, r := range c.Results {
		cell := Cell{Value: read(metric, r.Summary)}
		if i > 0 && cell.Value != nil && row.Cells[0].Value != nil {
			if first := *row.Cells[0].Value; first == *cell.Value {
				cell.Change = new(units.Percent(0))
			} else if first != 0 {
				cell.Change = new(units.Percent(100 * (*cell.Value - first) / math.Abs(first)))
			}
		}
		row.Cells = append(row.Cells, cell)
	}
	return row
}

func read(metric result.Metric, s *result.Summary) *float64 {
	if s.Campaign != nil && s.Campaign.Capacity != nil {
		switch found := s.Campaign.Capacity; metric {
		case capacityRate:
			return new(float64(found.Rate))
		case capacityClients:
			return new(float64(max(found.Clients, found.Subscribers)))
		}
	}
	return metric.Of(s)
}

func (c *Comparison) judge() {
	var worse, unknown []string
	first := c.Results[0].Summary
	for i, r := range c.Results {
		if r.Summary.Verdict == result.Inconclusive {
			unknown = append(unknown, fmt.Sprintf("%s is inconclusive, so its figures say nothing about the server; run it again", Letter(i)))
		} else if first.Verdict == result.Pass && r.Summary.Verdict == result.Fail {
			worse = append(worse, fmt.Sprintf("%s failed, and %s passed", Letter(i), Letter(0)))
		}
	}
	conclusive := func(i int) bool { return c.Results[i].Summary.Verdict != result.Inconclusive }
	for _, row := range c.Rows {
		for i := range row.Cells {
			switch was, cell := row.Cells[0].Value, &row.Cells[i]; {
			case !row.Judged || !conclusive(0) || !conclusive(i):
			case cell.Value == nil:
				unknown = append(unknown, fmt.Sprintf("%s was not measured in %s; name the figures to judge with --metric", row.Metric, Letter(i)))
			case was != nil && worsened(row.Metric, *was, *cell.Value, *c.Tolerance):
				cell.Regression = true
				worse = append(worse, fmt.Sprintf("%s is %s in %s, and was %s in %s", row.Metric, row.write(*cell.Value), Letter(i), row.write(*was), Letter(0)))
			}
		}
	}
	c.Reasons = append(append(c.Reasons, worse...), unknown...)
	switch {
	case len(worse) > 0:
		c.Verdict = result.Fail
	case len(unknown) > 0:
		c.Verdict = result.Inconclusive
	default:
		c.Verdict = result.Pass
	}
}

func (r Row) write(value float64) string {
	if r.Unit == result.UnitPerSecond {
		return units.PerSecond(value).String()
	}
	return strings.TrimSpace(r.Metric.Figure(value) + " " + string(r.Unit))
}

func worsened(metric result.Metric, was, is float64, tolerance units.Percent) bool {
	has := func(words ...string) bool {
		return slices.ContainsFunc(strings.Split(string(metric), "."), func(part string) bool { return slices.Contains(words, part) })
	}
	switch {
	case has("success") || metric == "availability":
		// From 100 % to 99 % is a small step, and a large regression. What counts is the fraction that is missing.
		was, is = 100-was, 100-is
	case has("rate", "achieved", "succeeded", "received", "peak", "subscribers", "capacity", "r_squared"):
		was, is = -was, -is
	}
	return is-was > math.Abs(was)*float64(tolerance)/100
}
