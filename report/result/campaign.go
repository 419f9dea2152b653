package result

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"pulsegen/report/internal/stats"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// Campaign is what a series of runs found.
type Campaign struct {
	// Finished is false while the campaign has runs left to make.
	Finished bool `json:"finished"`
	// Capacity is what the last stage found, if it searched.
	Capacity *Capacity `json:"design_objective_capacity"`
	Stages   []*Stage  `json:"stages"`
}

// Stage is the runs of one plan, at one load or in a search.
type Stage struct {
	Name   string `json:"name"`
	Title  string `json:"title,omitempty"`
	Search string `json:"search"`
	Repeat int    `json:"repeat"`
	// Op is the operation whose figures stand for a run. It is Connect if there is no load.
	Op          record.Operation `json:"operation"`
	Verdict     *Verdict         `json:"verdict"` // nil if the stage did not begin
	Found       *Capacity        `json:"found"`
	Loads       []*Point         `json:"loads"`
	Scalability *Scalability     `json:"scalability"`
}

// Capacity is the largest load that a search saw pass.
type Capacity struct {
	Clients     int64           `json:"clients"`
	Rate        units.PerSecond `json:"per_second"` // in all
	Subscribers int64           `json:"subscribers,omitempty"`
	// AtLeast is set if no larger load was seen to fail.
	AtLeast bool `json:"at_least"`
	// Multiple is how many times its Baseline that is, and LimitedBy what the next larger load met. They are set
	// for a plan that names a baseline, or has several groups.
	Multiple  float64 `json:"multiple,omitempty"`
	Baseline  string  `json:"baseline,omitempty"`
	LimitedBy string  `json:"limited_by,omitempty"`
}

func (c Capacity) String() string {
	text := units.Thousands(c.Clients) + " clients"
	if c.Subscribers > 0 {
		text = units.Thousands(c.Subscribers) + " subscribers"
	} else if c.Rate > 0 {
		text = fmt.Sprintf("%s from %s (%s each)", c.Rate, text, c.Rate/units.PerSecond(c.Clients))
	}
	if c.AtLeast {
		return "at least " + text
	}
	return text
}

// Point is the runs at one load.
type Point struct {
	Clients int64             `json:"clients"`
	Rate    units.PerSecond   `json:"per_second"` // the highest that was planned, in all
	Verdict Verdict           `json:"verdict"`
	Runs    []Trial           `json:"runs"`
	Spread  map[Metric]Spread `json:"spread"` // over the runs that passed or failed
}

// Trial is one run of a campaign.
type Trial struct {
	Folder  string             `json:"folder"` // within the campaign's
	Verdict Verdict            `json:"verdict"`
	Reasons []string           `json:"reasons"`
	Figures map[Metric]float64 `json:"figures"`
	Steps   []Step             `json:"steps,omitempty"`
}

// Headlines lists the metrics by which the runs of a stage are compared.
func (s *Stage) Headlines() []Metric {
	var metrics []Metric
	for _, name := range []string{"rate", "success", "delay.mean", "delay.p99", "delay.max"} {
		metrics = append(metrics, Metric(string(s.Op)+"."+name))
	}
	return append(metrics, "delivery.success", "delivery.latency.mean", "delivery.latency.p99",
		"clients.peak", "clients.subscribers", "availability", "server.cpu.mean", "server.memory.max")
}

// Add counts a run at one of the stage's loads.
func (s *Stage) Add(at *Point, folder string, run *Summary) {
	trial := Trial{Folder: folder, Verdict: run.Verdict, Reasons: run.Reasons, Figures: map[Metric]float64{}, Steps: run.Steps}
	for _, metric := range s.Headlines() {
		if value := metric.Of(run); value != nil {
			trial.Figures[metric] = *value
		}
	}
	at.Runs = append(at.Runs, trial)
	if at.Verdict != Fail {
		at.Verdict = run.Verdict
	}
	at.Spread = map[Metric]Spread{}
	for _, metric := range s.Headlines() {
		var values []float64
		for _, t := range at.Runs {
			if value, measured := t.Figures[metric]; measured && t.Verdict != Inconclusive {
				values = append(values, value)
			}
		}
		if len(values) > 0 {
			at.Spread[metric] = spreadOf(metric, values)
		}
	}
	s.Scalability = FitUsage(s.Steps())
}

// Steps lists the steps of all the stage's runs that passed or failed.
func (s *Stage) Steps() (steps []Step) {
	for _, point := range s.Loads {
		for _, t := range point.Runs {
			if t.Verdict != Inconclusive {
				steps = append(steps, t.Steps...)
			}
		}
	}
	return steps
}

// Spread describes one figure over several runs, in its metric's Unit.
type Spread struct {
	Count int     `json:"count"`
	Min   float64 `json:"min"`
	Mean  float64 `json:"mean"`
	Max   float64 `json:"max"`
	// Stddev is that of a sample. Low and High bound the 95 % confidence interval of the mean. One run gives none of them.
	Stddev *float64 `json:"stddev"`
	Low    *float64 `json:"ci95_low"`
	High   *float64 `json:"ci95_high"`
}

// spreadOf takes at least one value. The interval ends where the metric's range does.
func spreadOf(metric Metric, values []float64) Spread {
	s := Spread{Count: len(values), Min: slices.Min(values), Max: slices.Max(values)}
	n := float64(s.Count)
	var sum, squares float64
	for _, v := range values {
		sum += v - s.Min // so that equal values have no spread at all
	}
	s.Mean = s.Min + sum/n
	for _, v := range values {
		squares += (v - s.Mean) * (v - s.Mean)
	}
	if s.Count > 1 {
		s.Stddev = new(math.Sqrt(squares / (n - 1)))
		half := stats.StudentT95(s.Count-1) * *s.Stddev / math.Sqrt(n)
		s.Low, s.High = new(max(s.Mean-half, min(s.Min, 0))), new(s.Mean+half)
		if metric.Unit() == UnitPercent {
			*s.High = min(*s.High, max(s.Max, 100))
		}
	}
	return s
}

// Figure writes a value of m for a table, without its unit.
func (m Metric) Figure(value float64) string {
	switch unit := m.Unit(); {
	case unit == UnitPercent:
		return strings.TrimSuffix(units.Percent(value).String(), " %")
	case unit == UnitMilliseconds:
		return units.Milliseconds(value).String()
	case math.Abs(value) >= 100 || value == math.Trunc(value):
		return units.Thousands(int64(math.Round(value)))
	}
	return strconv.FormatFloat(value, 'g', 3, 64)
}
