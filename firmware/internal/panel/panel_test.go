package panel

import (
	"encoding/json"
	"math"
	"testing"

	"pulsegen/report"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

func play(p *Panel, seconds int, each func(second int, w *record.Window)) {
	_ = p.Write(report.Record{Header: &report.Header{Run: record.Run{Duration: 36000, Rates: map[record.Operation]units.PerSecond{record.Publish: 100}}}})
	for i := range seconds {
		w := &record.Window{Length: 1, Phase: record.Load, Operations: map[record.Operation]*record.Calls{record.Publish: {Scheduled: 100, Sent: 100, Succeeded: 100}}}
		each(i, w)
		_ = p.Write(report.Record{Window: w})
	}
}

func TestALateBrowserGetsAllOfALongRunInFewPoints(t *testing.T) {
	var p Panel
	play(&p, 4800, func(second int, w *record.Window) {
		if second == 1001 {
			w.Clients.Connected = 7
			*w.Operations[record.Publish] = record.Calls{Scheduled: 100, Sent: 100, Succeeded: 20, Failed: 80, Errors: record.Counts{record.Timeout: 80}}
		}
	})
	var got struct {
		history
		state
	}
	if err := json.Unmarshal((<-p.watch())[len("data: "):], &got); err != nil || len(got.Points) != maxPoints || got.Step != 8 {
		t.Fatalf("%d points of %d s: %v", len(got.Points), got.Step, err)
	}
	if odd := got.Points[1001/8]; odd["clients"] != 7 || math.Abs(odd["achieved"]-90) > 1e-9 || odd["offered"] != 100 || got.Elapsed != 4800 || got.Failures["publish: timeout"] != 80 {
		t.Errorf("%v, with %+v", odd, got.state)
	}
	if _, known := got.Points[0]["cpu"]; known {
		t.Error("a figure that was not measured has a value")
	}
	for _, c := range got.Checks {
		if c.Name == result.CheckCompleted {
			t.Errorf("a run that is going is judged by its end: %+v", c)
		}
	}
}

func TestAStalledBrowserIsDroppedAndNoOther(t *testing.T) {
	var p Panel
	stalled, reading := p.watch(), p.watch()
	play(&p, 3*backlog, func(int, *record.Window) { <-reading })
	if p.watchers[stalled] || !p.watchers[reading] {
		t.Errorf("the stalled one watches: %t; the other: %t", p.watchers[stalled], p.watchers[reading])
	}
}
