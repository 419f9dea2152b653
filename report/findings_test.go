package report

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"pulsegen/report/histogram"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

func flat(from, to units.Seconds, rate units.PerSecond) record.Stretch {
	return record.Stretch{From: from, To: to, StartRate: rate, EndRate: rate}
}

func spiked() *healthy {
	spike := flat(10, 14, 1000)
	spike.Spike = true
	return shaped(30, flat(0, 10, 100), spike, flat(14, 30, 100))
}

func TestStepsHoldOnlyWholeWindows(t *testing.T) {
	h := shaped(20, flat(0, 4.5, 100), flat(4.5, 10, 300), record.Stretch{From: 10, To: 20, StartRate: 400, EndRate: 600})
	h.fail(4, 200) // which is in neither step
	h.end.Load = 19.5
	s := h.summary()
	var got [][3]float64
	for _, step := range s.Steps {
		got = append(got, [3]float64{float64(step.From), float64(step.To), float64(step.Achieved)})
		if !near(&step.Planned, float64(step.Achieved)) || *step.Success != 100 {
			t.Errorf("%+v", step)
		}
	}
	if want := [][3]float64{{0, 4, 100}, {5, 10, 300}, {10, 12, 420}, {12, 14, 460}, {14, 16, 500}, {16, 18, 540}, {18, 19, 570}}; !reflect.DeepEqual(got, want) {
		t.Errorf("%v, want %v", got, want)
	}
	if cpu, memory := s.Scalability.CPU, s.Scalability.Memory; !near(&cpu.Slope, 0.05) || !near(&cpu.Intercept, 2) || !near(&cpu.R2, 1) || !near(&memory.Slope, 3) {
		t.Errorf("%+v, %+v", cpu, memory)
	}
}

func TestAFitNeedsThreeDistinctLoads(t *testing.T) {
	at := func(load units.PerSecond, cpu units.Percent) result.Step {
		return result.Step{Achieved: load, CPU: &cpu}
	}
	if fit := result.FitUsage([]result.Step{at(100, 1), at(101, 2), at(200, 3), at(199, 3), {Achieved: 300}}); fit != nil {
		t.Errorf("%+v", fit.CPU)
	}
	if fit := result.FitUsage([]result.Step{at(1, 1), at(2, 3), at(3, 2)}); !near(&fit.CPU.Slope, 0.5) || !near(&fit.CPU.Intercept, 1) || !near(&fit.CPU.R2, 0.25) || fit.Memory != nil {
		t.Errorf("%+v", fit.CPU)
	}
}

func TestALeakIsATrendAndNoiseRarelyIs(t *testing.T) {
	random, falseTrends, missed := rand.New(rand.NewPCG(1, 2)), 0, 0
	for range 100 {
		h, noise := shaped(600), 0.0
		for i, w := range h.windows {
			noise = 0.8*noise + random.NormFloat64() // neighbours are alike
			h.slow(i, 20*time.Millisecond+time.Duration(noise*1e6))
			w.Usage.Server.Memory = units.Bytes(1e7 + 100*i + int(1000*noise))
		}
		s := h.summary().Stability
		if s.Delay.Significant {
			falseTrends++
		}
		if !s.Memory.Significant || s.Memory.Low > 360_000 || s.Memory.High < 360_000 {
			missed++
		}
	}
	if falseTrends > 12 || missed > 12 {
		t.Errorf("of 100 runs, %d have a false trend, and %d intervals miss the leak; about 5 should", falseTrends, missed)
	}
	if shaped(59).summary().Stability != nil || shaped(90, flat(0, 45, 10), flat(45, 90, 20)).summary().Stability != nil {
		t.Error("a short or a shaped load has a trend")
	}
}

func TestSpikes(t *testing.T) {
	s := spiked().summary()
	if spike := s.Spikes[0]; *spike.CapacityLoss != 0 || *spike.DelayRise != 0 || *s.Recovery != (result.Recovery{Time: 0, Complete: true}) {
		t.Errorf("an unharmed server: %+v", spike)
	}

	h := spiked()
	for i := 10; i < 17; i++ {
		if i < 14 {
			h.fail(i, 250)
		}
		h.slow(i, 81*time.Millisecond)
	}
	h.demand("recovery.time", result.AtMost, 2000)
	s = h.summary()
	if spike := s.Spikes[0]; !near(spike.CapacityLoss, 25) || !near(spike.DelayRise, 80) || *s.Recovery != (result.Recovery{Time: 3000, Complete: true}) || s.Verdict != result.Fail {
		t.Errorf("%s, %+v", s.Verdict, spike)
	}

	// Windows in which nothing happens show no recovery.
	for i := 17; i < 30; i++ {
		*h.calls(i) = record.Calls{}
	}
	h.header.Thresholds[0].Check.Limit = 60_000
	s = h.summary()
	if *s.Recovery != (result.Recovery{Time: 16000, Complete: false}) || s.Verdict != result.Inconclusive {
		t.Errorf("%s, %+v", s.Verdict, s.Recovery)
	}
}

func TestTheBottleneckOfAShapedLoad(t *testing.T) {
	// With an answer after 500 ms, half of the last second's operations are on their way.
	h := shaped(10, flat(0, 9, 10), flat(9, 10, 1000))
	h.header.Run.Rates[record.Publish] = 109
	h.slow(0, 500*time.Millisecond)
	h.calls(9).Succeeded = 500
	h.windows = append(h.windows, &record.Window{Phase: record.Drain, Length: 1, Operations: map[record.Operation]*record.Calls{record.Publish: {Succeeded: 500}}})
	if b := h.summary().Bottleneck; b != nil {
		t.Errorf("a server that is only slow: %+v", b)
	}
	h.slow(0, time.Millisecond)
	if b := h.summary().Bottleneck; b == nil || b.Side != result.ServerSide || !strings.Contains(b.Reason, "fell behind at 1,000/s, from 9 s") {
		t.Errorf("%+v", b)
	}
}

func TestDelayLessTheNetworkIsNotClamped(t *testing.T) {
	h := shaped(2)
	h.header.Run.PublishTrips, h.windows[0].Health.RoundTrip = 2, histogramOf(600*time.Microsecond)
	if s := h.summary(); s.RoundTrip.Source != result.KernelRoundTrips || !near(s.Operations[record.Publish].NetDelay.Mean, -0.2) {
		t.Errorf("%+v, %v", s.RoundTrip, s.Operations[record.Publish].NetDelay.Mean)
	}
}

func TestOnlyAnUntouchedTestIsAsPublished(t *testing.T) {
	for words, change := range map[string]func(*healthy){
		"":                       func(*healthy) {},
		"time was scaled by 0.5": func(h *healthy) { h.header.Run.ScaleTime = 0.5 },
		"flags changed qos":      func(h *healthy) { h.header.Run.Test.Changed = []string{"qos"} },
		"it was waived":          func(h *healthy) { h.demand("server.cpu.max", result.AtMost, 80).Waived = true },
	} {
		h := shaped(2)
		h.header.Run.Test.Standard = "ETSI TS 103 597-3"
		change(h)
		s := h.summary()
		said := strings.Join(s.Warnings, "\n")
		if s.AsPublished != (words == "") || !strings.Contains(said, words) || s.AsPublished == strings.Contains(said, "not the standard's test") {
			t.Errorf("%q: %t, %s", words, s.AsPublished, said)
		}
	}
}

func TestAFailedCleanUpIsOnlyAWarning(t *testing.T) {
	h := shaped(2)
	h.windows = append(h.windows, &record.Window{Phase: record.CleanUp, CleanUp: &record.Traffic{Operations: map[record.Operation]*record.Calls{record.Publish: {Scheduled: 5, Succeeded: 2, Failed: 3}}}})
	s := h.summary()
	if s.Verdict != result.Pass || s.CleanUp.Operations[record.Publish].Failed != 3 || s.Operations[record.Publish].Scheduled != 200 || !strings.Contains(s.Warnings[0], "may be left") {
		t.Errorf("%s, %q, %+v", s.Verdict, s.Warnings, s.CleanUp)
	}
}

func (h *healthy) tally() *Tally {
	var tally Tally
	_ = tally.Write(Record{Header: &h.header})
	for _, w := range h.windows {
		_ = tally.Write(Record{Window: w})
	}
	_ = tally.Write(Record{End: h.end})
	return &tally
}

func TestCombiningRunsChangesNoneOfThem(t *testing.T) {
	short, long := shaped(10), shaped(30, flat(0, 30, 500))
	short.windows[0].Clients.Peak, long.windows[0].Clients.Peak, long.header.Run.Rates[record.Publish] = 7, 5, 500
	long.slow(3, time.Second)
	short.demand("publish.delay.p99", result.AtMost, 5).Per = 7
	first := short.tally()
	before, _ := json.Marshal(first.Summary())
	var totals Totals
	totals.Add(first)
	totals.Add(long.tally())
	s := totals.Summary()
	if o := s.Operations[record.Publish]; o.Succeeded != 16000 || *o.PerSecond != 400 || s.Run.Rates[record.Publish] != 400 || *o.Delay.Max != 1000 || o.Delay.Count != 16000 ||
		s.Clients.Peak != 7 || s.Load != 40 || !near(&s.Usage.Server.CPUShare.Mean, 22) || s.Usage.Server.CPUShare.Min != 7 {
		t.Errorf("%+v\n%+v", o, s.Usage.Server)
	}
	if after, err := json.Marshal(first.Summary()); err != nil || string(after) != string(before) {
		t.Errorf("%v: the first run was\n%s\nand is\n%s", err, before, after)
	}
}

func TestAnOutageNeedsAllLoopsToBeUnserved(t *testing.T) {
	// One loop loses its clients from 200 to 700 ms.
	troubled := record.Marks{{Sign: record.Served, From: 0, To: 200, Count: 20}, {Sign: record.Dropped, From: 201, To: 202, Count: 6}, {Sign: record.TurnedAway, From: 600, To: 610, Count: 6}, {Sign: record.Served, From: 700, To: 999, Count: 30}}
	for want, other := range map[units.Milliseconds]record.Marks{0: {{Sign: record.Served, From: 0, To: 999, Count: 100}}, 499: nil, 449: {{Sign: record.Served, From: 0, To: 195, Count: 20}, {Sign: record.Served, From: 650, To: 999, Count: 30}}} {
		h := shaped(3)
		for _, w := range h.windows {
			w.Clients.Connected, w.Service = 10, record.Marks{{Sign: record.Served, From: 0, To: 999, Count: 100}}
		}
		h.windows[1].Service = troubled
		h.windows[1].Merge(&record.Window{Service: other})
		h.windows[1].Seal()
		if a := h.summary().Availability; a.Downtime != want || want > 0 && a.Outages[0] != (result.Outage{From: 1.201, Length: want, Uncertainty: want - 409, Ended: true}) {
			t.Errorf("%+v, want %s ms", a, want)
		}
	}
}

// BenchmarkTenHours adds up and judges the windows of an endurance test.
func BenchmarkTenHours(b *testing.B) {
	random, h := rand.New(rand.NewPCG(1, 2)), shaped(36_000)
	var times [100]*histogram.Histogram
	for i := range times {
		var r histogram.Recorder
		for range 5000 {
			r.Record(time.Duration(2e5 * math.Exp(random.NormFloat64()*0.6)))
		}
		times[i] = r.Take()
	}
	for i, w := range h.windows {
		some := times[i%len(times)]
		h.calls(i).Delay, h.calls(i).Response, w.Health.SendLag, w.Delivery = some, some, some, record.Delivery{Expected: 100, Received: 100, Latency: some}
	}
	h.demand("publish.success", result.AtLeast, 99).Per = 3600
	h.demand("server.cpu.mean", result.AtMost, 80).Per = 3600
	h.demand("publish.delay.max", result.AtMost, 1000).Per = 1
	for b.Loop() {
		h.summary()
	}
}
