package report

import (
	"fmt"
	"strconv"
	"strings"
)

// Threshold is a named condition that a run must meet.
type Threshold struct {
	Name   string `json:"name"`
	Check  Check  `json:"check"`
	Waived bool   `json:"waived,omitempty"`
}

// Check compares a metric of the whole run with a limit.
type Check struct {
	Metric     Metric     `json:"metric"`
	Comparison Comparison `json:"comparison"`
	Limit      float64    `json:"limit"` // in the metric's Unit
}

// Comparison is how a metric must stand to its limit.
type Comparison string

// The comparisons.
const (
	AtMost  Comparison = "<="
	AtLeast Comparison = ">="
	Below   Comparison = "<"
	Above   Comparison = ">"
)

func (c Check) String() string {
	return fmt.Sprintf("%s %s %s", c.Metric, c.Comparison, withUnit(c.Limit, c.Metric.Unit()))
}

func (c Check) holds(value float64) bool {
	switch c.Comparison {
	case AtMost:
		return value <= c.Limit
	case AtLeast:
		return value >= c.Limit
	case Below:
		return value < c.Limit
	case Above:
		return value > c.Limit
	}
	return false
}

func (c Check) remedy() string {
	if strings.HasPrefix(string(c.Metric), "server.") {
		return "run on the server's machine and name its process with --sut-pid or --sut-name"
	}
	return "change the plan so that it is"
}

// Outcome is how a threshold fared.
type Outcome string

// The outcomes.
const (
	Met         Outcome = "met"
	Missed      Outcome = "missed"
	NotMeasured Outcome = "not measured"
	Waived      Outcome = "waived"
)

// Judgement is a threshold beside its measurement.
type Judgement struct {
	Name    string   `json:"name"`
	Check   Check    `json:"check"`
	Unit    Unit     `json:"unit"`
	Value   *float64 `json:"value"`
	Outcome Outcome  `json:"outcome"`
}

func (t Threshold) judge(s *Summary) Judgement {
	j := Judgement{Name: t.Name, Check: t.Check, Unit: t.Check.Metric.Unit(), Value: t.Check.Metric.read(s)}
	switch {
	case t.Waived:
		j.Outcome = Waived
	case j.Value == nil:
		j.Outcome = NotMeasured
	case t.Check.holds(*j.Value):
		j.Outcome = Met
	default:
		j.Outcome = Missed
	}
	return j
}

// Reading writes the measured value, with enough digits that rounding neither
// carries it across the limit nor up to 100 %.
func (j Judgement) Reading() string {
	if j.Value == nil {
		return "-"
	}
	value := *j.Value
	for decimals := 3; decimals < 12; decimals++ {
		shown, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'f', decimals, 64), 64)
		if j.Check.holds(shown) == j.Check.holds(value) && (shown == 100) == (value == 100) {
			return withUnit(shown, j.Unit)
		}
	}
	return withUnit(value, j.Unit)
}

func withUnit(value float64, unit Unit) string {
	return strings.TrimSpace(strconv.FormatFloat(value, 'f', -1, 64) + " " + string(unit))
}
