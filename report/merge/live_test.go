package merge

import (
	"testing"
	"time"

	"pulsegen/report"
	"pulsegen/report/histogram"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

var start = time.Unix(1_800_000_000, 0)

func header(monitor bool) report.Record {
	return report.Record{Header: &report.Header{Run: record.Run{Monitor: monitor, Rates: map[record.Operation]units.PerSecond{record.Publish: 1}}}}
}

func window(second int, n int64, delay time.Duration) report.Record {
	var r histogram.Recorder
	for range n {
		r.Record(delay)
	}
	return report.Record{Window: &record.Window{
		Start: start.Add(time.Duration(second) * time.Second), Length: 1, Phase: record.Load,
		Operations: map[record.Operation]*record.Calls{record.Publish: {Scheduled: n, Succeeded: n, Delay: r.Take()}},
	}}
}

func TestHistogramsAreMergedAndAMonitorGivesTheServer(t *testing.T) {
	var tally report.Tally
	live := NewLive(3, &tally)
	watched := func(second int, cpu units.Percent) report.Record {
		r := window(second, 0, 0)
		r.Window.Operations, r.Window.Usage = nil, &record.Usage{Interval: 1, Server: &record.Resources{CPUShare: cpu}}
		return r
	}
	for source, records := range [][]report.Record{
		{header(false), window(0, 985, time.Millisecond)},
		{header(false), window(0, 15, time.Second)},
		{header(true), watched(-1, 99), watched(0, 40), watched(1, 99)},
	} {
		for _, r := range append(records, report.Record{End: &record.End{}}) {
			_ = live.Write(source, r)
		}
	}
	s := tally.Summary()
	if d := s.Operations[record.Publish].Delay; d.Count != 1000 || *d.P90 > 1.01 || *d.P99 < 990 || s.Usage.Server.CPUShare.Max != 40 || s.Load != 1 || !live.Complete() {
		t.Errorf("p90 %s, p99 %s, %+v", d.P90, d.P99, s)
	}
}

func TestLiveWaitsForEverySourceThatIsNotAway(t *testing.T) {
	var tally report.Tally
	live := NewLive(2, &tally)
	seen := func(want units.Seconds, complete bool) {
		t.Helper()
		if got := tally.Summary().Load; got != want || live.Complete() != complete {
			t.Errorf("%g s, complete: %t", got, live.Complete())
		}
	}
	for _, r := range []report.Record{header(false), window(0, 1, 1), window(1, 1, 1)} {
		_ = live.Write(0, r)
	}
	_ = live.Write(1, header(false))
	seen(0, true)
	_ = live.Write(1, window(0, 1, 1))
	seen(1, true)
	_ = live.SetAway(1, true)
	seen(2, false)
}

func TestTheLatencyBoundIsThatOfBothClocks(t *testing.T) {
	clock := func(source string, bound units.Microseconds) record.Node {
		return record.Node{Clock: record.Clock{Source: source, ErrorBound: &bound}}
	}
	h := header(false).Header
	shards := []*node{{header: h, sends: true}, {header: h, sends: true}, {header: h, receives: true}}
	end := &record.End{Joined: &record.Joined{Nodes: []record.Node{clock("GPIO18", 20), clock("GPIO18", 30), clock("sntp", 5)}}}
	boundLatency(shards, end)
	if end.LatencyBound == nil || *end.LatencyBound != 35 {
		t.Errorf("%+v", end)
	}
	end.Nodes[1] = clock(record.ControllerSource, 30)
	boundLatency(shards, end)
	if end.LatencyBound != nil || len(end.Warnings) != 1 {
		t.Errorf("%+v", end)
	}
	for other, bounded := range map[string]bool{"wire:a": true, "wire:b": false, "GPIO18": false, record.ControllerSource: false} {
		end.Nodes = []record.Node{clock("wire:a", 0), clock("wire:a", 20), clock(other, 20)}
		boundLatency(shards, end)
		if (end.LatencyBound != nil) != bounded {
			t.Errorf("wire:a and %s: %+v", other, end)
		}
	}
}
