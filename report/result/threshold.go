package result

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"pulsegen/report/record"
	"pulsegen/report/units"
)

// Threshold is a named condition that a run must meet.
type Threshold struct {
	Name   string    `json:"name"`
	Check  Condition `json:"check"`
	Waived bool      `json:"waived,omitempty"`
	// Per is the length of the periods that must each meet the check, in whole windows. It is 0 for the whole run.
	Per units.Seconds `json:"per_seconds,omitempty"`
	// Stop ends the load once the check is missed.
	Stop bool `json:"stop,omitempty"`
}

// Rule writes t as a plan does, without its name.
func (t Threshold) Rule() string {
	text := t.Check.String()
	if t.Per > 0 {
		text += " per " + periodName(t.Per)
	}
	if t.Stop {
		text += ", stop"
	}
	return text
}

func periodName(length units.Seconds) string {
	switch n := int64(length); {
	case length == record.WindowLength:
		return "window"
	case n%3600 == 0:
		return fmt.Sprintf("%dh", n/3600)
	case n%60 == 0:
		return fmt.Sprintf("%dmin", n/60)
	default:
		return fmt.Sprintf("%ds", n)
	}
}

// Validate says why t cannot be judged as it asks, if it cannot.
func (t Threshold) Validate() error {
	metric := t.Check.Metric
	g := metric.gauge()
	switch {
	case g.runOnly && t.Per > 0:
		return fmt.Errorf(`%s is known only over a whole run; take "per %s" away`, metric, periodName(t.Per))
	case g.runOnly && t.Stop:
		return fmt.Errorf(`%s is known only when the run is over, and cannot stop it; take ", stop" away`, metric)
	case t.Stop && t.Per == 0 && (!g.rises || !t.Check.Caps()) && (!g.falls || t.Check.Caps()):
		return fmt.Errorf(`a run that misses %s may still meet it by its end; judge it by periods, as in "%s per 1min, stop", or take ", stop" away`, t.Check, t.Check)
	}
	return nil
}

// Condition compares a metric with a limit.
type Condition struct {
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

func (c Condition) String() string {
	return fmt.Sprintf("%s %s %s", c.Metric, c.Comparison, withUnit(c.Limit, c.Metric.Unit()))
}

// Caps reports whether the limit is an upper one.
func (c Condition) Caps() bool { return c.Comparison == AtMost || c.Comparison == Below }

// Holds reports whether value meets c.
func (c Condition) Holds(value float64) bool {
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

// Judgement is a threshold beside its measurement.
type Judgement struct {
	Name    string        `json:"name"`
	Check   Condition     `json:"check"`
	Unit    Unit          `json:"unit"`
	Value   *float64      `json:"value"` // of the worst period
	Outcome Outcome       `json:"outcome"`
	Per     units.Seconds `json:"per_seconds,omitempty"`
	Stop    bool          `json:"stop,omitempty"`
	// FirstMissed and WorstAt are the starts of periods, since the load began. They are nil for the whole run.
	FirstMissed *units.Seconds `json:"first_missed_seconds,omitempty"`
	WorstAt     *units.Seconds `json:"worst_at_seconds,omitempty"`
}

// Rule writes the threshold as a plan does, without its name.
func (j Judgement) Rule() string { return Threshold{Check: j.Check, Per: j.Per, Stop: j.Stop}.Rule() }

// Reading writes the measured value, with enough digits that rounding neither
// carries it across the limit nor up to 100 %.
func (j Judgement) Reading() string {
	if j.Value == nil {
		return "-"
	}
	value := *j.Value
	for decimals := 3; decimals < 12; decimals++ {
		shown, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'f', decimals, 64), 64)
		if j.Check.Holds(shown) == j.Check.Holds(value) && (shown == 100) == (value == 100) {
			return withUnit(shown, j.Unit)
		}
	}
	return withUnit(value, j.Unit)
}

func withUnit(value float64, unit Unit) string {
	if mebibytes := value / (1 << 20); unit == UnitBytes && value != 0 && mebibytes == math.Trunc(mebibytes) {
		value, unit = mebibytes, "MiB"
	}
	return strings.TrimSpace(strconv.FormatFloat(value, 'f', -1, 64) + " " + string(unit))
}
