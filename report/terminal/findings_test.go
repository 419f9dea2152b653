package terminal

import (
	"strings"
	"testing"

	"pulsegen/report"
	"pulsegen/report/histogram"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

func says(t *testing.T, text string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(strings.Join(strings.Fields(text), " "), phrase) {
			t.Errorf("%q is not in:\n%s", phrase, text)
		}
	}
}

func TestFindingsAreShownOnlyWhenTheySaySomething(t *testing.T) {
	times := histogram.Stats{Count: 1, Min: new(units.Milliseconds(-0.01)), P50: new(units.Milliseconds(0.03))}
	operations := map[record.Operation]*result.OperationSummary{record.Publish: {Scheduled: 9, Peak: new(units.PerSecond(7)), NetDelay: times}}
	s := &result.Summary{
		Run: record.Run{Rates: map[record.Operation]units.PerSecond{record.Publish: 5}}, Clients: result.ClientSummary{Peak: 1}, Operations: operations,
	}
	write := func() string {
		var out strings.Builder
		_ = WriteSummary(&out, s)
		return out.String()
	}
	plain := write()
	s.Steps, s.Availability, s.Recovery = []result.Step{{To: 5}}, &result.Availability{Share: 100}, &result.Recovery{Complete: true}
	s.RoundTrip, s.Run.Topics = &result.RoundTrip{Source: result.DialRoundTrips, Time: times}, 10
	if write() != plain {
		t.Errorf("a plain run has grown:\n%s", write())
	}

	s.Run.Test = record.Test{Standard: "ETSI TS 103 597-3", Purpose: hostile, Type: "stress"}
	s.Steps = append(s.Steps, result.Step{From: 5, To: 10, Planned: 2000, Achieved: 1500})
	s.Spikes = []result.Spike{{From: 5, To: 10, CapacityLoss: new(units.Percent(25)), Recovery: 4000}}
	s.Availability = &result.Availability{Share: 90, Count: 1, Downtime: 1000, Outages: []result.Outage{{From: 2.5, Length: 1000, Uncertainty: 20, Ended: true}}}
	s.Stability = &result.Stability{
		Delay: &report.Trend[units.Milliseconds]{Low: -1, High: 2}, Memory: &report.Trend[units.Bytes]{PerHour: -2048, Low: -3072, High: -1024, Significant: true},
	}
	s.Scalability = &result.Scalability{CPU: &result.Fit{Slope: 0.004, Intercept: 1, R2: 0.99}}
	s.WarmUp, s.CleanUp = &result.TrafficSummary{Operations: operations}, &result.TrafficSummary{Operations: operations}
	says(t, write(), `Test ETSI TS 103 597-3, a\x1b[2J`, "5 to 10 s 2,000/s 1,500/s", "5 to 10 s 25 % - none in 4 s", "7/s in the best window",
		"90 % of the load; 1 outage", "from 2.5 s: back in service after 1000.0 ms, or up to 20.0 ms sooner", "delay: no trend", "falls by 2 KiB an hour",
		"4.00 % for each 1,000/s", "Warm-up scheduled", "Clean-up scheduled", "it is the tcp delay", "left to summary.json", "10 published to")
}

func TestProgressOpensWithTheSetUpAndKeepsTheWarmUpApart(t *testing.T) {
	var out strings.Builder
	p := NewProgress(&out)
	_ = p.Write(report.Record{Header: &report.Header{Warnings: []string{hostile}, Run: record.Run{
		Targets: []string{"mqtt://a", hostile}, WarmUp: 2,
		Profile: []record.Stretch{{To: 60, StartRate: 10, EndRate: 50}, {From: 60, To: 61.5, StartRate: 900, EndRate: 900, Spike: true}},
	}}})
	_ = p.Write(report.Record{Window: &record.Window{Phase: record.WarmUp, Length: 1,
		WarmUp: &record.Traffic{Operations: map[record.Operation]*record.Calls{record.Publish: {Succeeded: 8, Failed: 2}}}}})
	says(t, out.String(), "against 2 servers", `Targets mqtt://a, a\x1b`, `Warning: a\x1b`, "10/s to 50/s for 60 s, a spike of 900/s for 1.5 s",
		"warmup 1/2s clients 0 errors 0 pending 0 (warm-up: done 8, errors 2, pending 0)")
}
