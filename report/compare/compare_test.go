package compare

import (
	"fmt"
	"strings"
	"testing"

	"pulsegen/report/histogram"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

func summaryOf(rate units.PerSecond, success units.Percent, p99 units.Milliseconds, change ...func(*Result)) Result {
	r := Result{Plan: "name = \"a\"\n\n[[group]]\nqos = 1\n", Summary: &result.Summary{
		Verdict: result.Pass, Run: record.Run{Rates: map[record.Operation]units.PerSecond{record.Publish: 100}},
		Operations: map[record.Operation]*result.OperationSummary{record.Publish: {
			Outputs: record.Outputs{PerSecond: &rate, SuccessRate: &success}, Delay: histogram.Stats{Count: 1, P99: &p99},
		}},
	}}
	for _, f := range change {
		f(&r)
	}
	return r
}

func TestARegressionIsAChangeForTheWorseBeyondTheTolerance(t *testing.T) {
	verdict := func(v result.Verdict) func(*Result) { return func(r *Result) { r.Summary.Verdict = v } }
	found := func(rate units.PerSecond) func(*Result) {
		return func(r *Result) {
			r.Summary.Campaign = &result.Campaign{Capacity: &result.Capacity{Clients: 5, Rate: rate}}
		}
	}
	usual := summaryOf(100, 100, 10)
	for _, c := range []struct {
		first, second Result
		metrics       []result.Metric
		want          string
	}{
		{usual, summaryOf(91, 100, 10.9), nil, "pass []"},
		{usual, summaryOf(200, 100, 1), nil, "pass []"},
		{usual, summaryOf(89, 100, 10), nil, "fail [publish.rate is 89/s in B, and was 100/s in A]"},
		{usual, summaryOf(100, 100, 11.1), nil, "fail [publish.delay.p99 is 11.1 ms in B, and was 10.0 ms in A]"},
		{usual, summaryOf(100, 99.999, 10), nil, "fail [publish.success is 99.999 % in B"},
		{summaryOf(100, 99, 10), summaryOf(100, 98.95, 10), nil, "pass []"},
		{usual, summaryOf(50, 100, 10), []result.Metric{"publish.delay.p99"}, "pass []"},
		{usual, usual, []result.Metric{"server.cpu.mean"}, "inconclusive [server.cpu.mean was not measured in A"},
		{usual, summaryOf(100, 100, 10, verdict(result.Fail)), nil, "fail [B failed, and A passed]"},
		{usual, summaryOf(1, 100, 10, verdict(result.Inconclusive)), nil, "inconclusive [B is inconclusive"},
		{summaryOf(100, 100, 10, found(1000)), summaryOf(1, 50, 99, found(950)), nil, "pass []"},
		{summaryOf(100, 100, 10, found(1000)), summaryOf(100, 100, 10, found(800)), nil, "fail [capacity.rate is 800/s in B"},
	} {
		got := New([]Result{c.first, c.second}, Options{Tolerance: new(units.Percent(10)), Metrics: c.metrics})
		if text := fmt.Sprint(got.Verdict, " ", got.Reasons); !strings.HasPrefix(text, c.want) {
			t.Errorf("%s, want %s", text, c.want)
		}
	}
}

func TestOnlyDifferencesThatCanMatterAreNamed(t *testing.T) {
	same := summaryOf(1, 1, 1, func(r *Result) {
		r.Plan = "name = \"b\"\ntarget = \"mqtt://127.0.0.1:1\"\nsut = \"other\"\n# a comment\n\n[[group]]\nqos = 1\n"
	})
	other := summaryOf(1, 1, 1, func(r *Result) {
		r.Plan, r.Summary.Run.Machine.Governor = "[[group]]\nqos = 2\n[thresholds]\nname = \"x\"\n", "powersave"
	})
	if c := New([]Result{summaryOf(1, 1, 1), same}, Options{}); len(c.Differences)+len(c.Warnings) > 0 || c.Verdict != "" {
		t.Errorf("%+v", c)
	}
	c := New([]Result{summaryOf(1, 1, 1), same, other}, Options{})
	if got := fmt.Sprintf("%q", c.Differences); got != `[{"group 1, qos" ["1" "1" "2"]} {"governor" ["" "" "powersave"]} {"threshold name" ["" "" "x"]}]` || len(c.Warnings) != 1 {
		t.Errorf("%s, %q", got, c.Warnings)
	}
}
