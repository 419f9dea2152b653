package report

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"pulsegen/report/histogram"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// shaped returns a healthy run of the given stretches, or of 100 publishes a second if there are none.
func shaped(length int, profile ...record.Stretch) *healthy {
	h := newHealthy()
	run := &h.header.Run
	run.Duration, run.Profile, run.Timeout, h.end.Load, h.windows = units.Seconds(length), profile, 5000, units.Seconds(length), nil
	for i := range length {
		n := plannedIn(profile, i)
		h.windows = append(h.windows, &record.Window{
			Start: time.Unix(1e9+int64(i), 0), Length: 1, Phase: record.Load,
			Operations: map[record.Operation]*record.Calls{record.Publish: {Scheduled: n, Sent: n, Succeeded: n, Delay: (*histogram.Histogram)(nil).With(n, time.Millisecond)}},
			Usage:      &record.Usage{Interval: 1, Server: &record.Resources{CPUShare: 2 + units.Percent(n)/20, Memory: units.Bytes(1000 + 3*n)}},
		})
	}
	return h
}

func (h *healthy) calls(window int) *record.Calls {
	return h.windows[window].Operations[record.Publish]
}

func (h *healthy) fail(window int, n int64) {
	c := h.calls(window)
	c.Succeeded, c.Failed, c.Errors = c.Succeeded-n, n, record.Counts{record.ConnectionReset: n}
	c.Delay = (*histogram.Histogram)(nil).With(c.Succeeded, time.Millisecond)
}

func (h *healthy) slow(window int, d time.Duration) {
	h.calls(window).Delay = (*histogram.Histogram)(nil).With(h.calls(window).Succeeded, d)
}

func near[T ~float64 | ~int64](got *T, want float64) bool {
	return got != nil && math.Abs(float64(*got)-want) <= 1e-6*max(1, math.Abs(want))
}

func TestPeriods(t *testing.T) {
	noUsage := func(windows ...int) func(*healthy) {
		return func(h *healthy) {
			for _, i := range windows {
				h.windows[i].Usage = nil
			}
		}
	}
	success, cpu := result.Condition{Metric: "publish.success", Comparison: result.AtLeast, Limit: 99}, result.Condition{Metric: "server.cpu.mean", Comparison: result.AtMost, Limit: 80}
	for name, c := range map[string]struct {
		windows int
		check   result.Condition
		per     units.Seconds
		spoil   func(*healthy)
		want    result.Verdict
		words   string
	}{
		"at the limit":        {30, success, 10, func(h *healthy) { h.fail(19, 10); h.fail(20, 10) }, result.Pass, ""},
		"first and worst":     {30, success, 10, func(h *healthy) { h.fail(12, 11); h.fail(29, 50) }, result.Fail, "98.9 % in the period from 10 s of the load, against publish.success >= 99 % per 10s; the worst was 95 %, from 20 s"},
		"a long rest":         {25, success, 10, func(h *healthy) { h.fail(24, 6) }, result.Fail, "98.8 % in the period from 20 s"},
		"a short rest":        {22, success, 10, func(h *healthy) { h.fail(21, 12) }, result.Pass, ""},
		"a bad short rest":    {22, success, 10, func(h *healthy) { h.fail(21, 13) }, result.Fail, "from 10 s"},
		"a rest dilutes none": {22, success, 10, func(h *healthy) { h.fail(19, 11) }, result.Fail, "98.9 % in the period from 10 s"},
		"less than a period":  {3, success, 60, func(h *healthy) { h.fail(0, 6) }, result.Fail, "98 % in the period from 0 s"},
		"pending at the end":  {10, success, 1, func(h *healthy) { h.calls(9).Succeeded, h.calls(9).Pending = 90, 10 }, result.Fail, "90 % in the period from 9 s"},
		"a cap on a count":    {22, result.Condition{Metric: "publish.failed", Comparison: result.AtMost, Limit: 5}, 10, func(h *healthy) { h.fail(19, 5); h.fail(21, 5) }, result.Pass, ""},
		"a floor on a count":  {27, result.Condition{Metric: "publish.succeeded", Comparison: result.AtLeast, Limit: 1000}, 10, func(*healthy) {}, result.Pass, ""},
		"a window cut short": {10, result.Condition{Metric: "publish.rate", Comparison: result.AtLeast, Limit: 100}, 1, func(h *healthy) {
			h.end.Load, *h.calls(9) = 9.01, record.Calls{Scheduled: 2, Sent: 2, Succeeded: 2}
		}, result.Pass, ""},
		"a peak is averaged":  {20, cpu, 10, func(h *healthy) { h.windows[3].Usage.Server.CPUShare = 100 }, result.Pass, ""},
		"a peak is a window":  {20, cpu, 1, func(h *healthy) { h.windows[3].Usage.Server.CPUShare = 100 }, result.Fail, "100 % in the period from 3 s"},
		"lone missed samples": {10, cpu, 1, noUsage(0, 4, 9), result.Pass, ""},
		"a gap in samples":    {10, cpu, 1, noUsage(4, 5), result.Inconclusive, "gap in its readings from 4 s"},
		"no samples":          {1, cpu, 1, noUsage(0), result.Inconclusive, "--sut-pid"},
		"nothing to time":     {10, result.Condition{Metric: "publish.delay.max", Comparison: result.AtMost, Limit: 5}, 2, func(h *healthy) { h.fail(6, 100); h.fail(7, 100) }, result.Fail, "from 6 s"},
		"the warm-up is apart": {10, success, 1, func(h *healthy) {
			h.windows[0].WarmUp = &record.Traffic{Operations: map[record.Operation]*record.Calls{record.Publish: {Scheduled: 50, Failed: 50}}}
		}, result.Pass, ""},
	} {
		h := shaped(c.windows)
		h.header.Thresholds = []result.Threshold{{Name: "it", Check: c.check, Per: c.per}}
		c.spoil(h)
		if s := h.summary(); s.Verdict != c.want || !strings.Contains(strings.Join(s.Reasons, "\n"), c.words) {
			t.Errorf("%s: %s %q, want %s and %q", name, s.Verdict, s.Reasons, c.want, c.words)
		}
	}
}

func TestEveryMetricCanBeReadOfAnyRun(t *testing.T) {
	for _, h := range []*healthy{shaped(0), shaped(3)} {
		for _, metric := range result.Metrics() {
			h.demand(metric, result.AtMost, 1)
			h.demand(metric, result.AtMost, 1).Per = 2
		}
		for _, j := range h.summary().Thresholds {
			if j.Value != nil && (math.IsNaN(*j.Value) || math.IsInf(*j.Value, 0)) || j.Value == nil && j.Outcome != result.NotMeasured {
				t.Errorf("%s is %s, and %s", j.Rule(), j.Reading(), j.Outcome)
			}
		}
	}
}

func TestTheHalterEndsTheLoadAsSoonAsItKnows(t *testing.T) {
	success, failed := result.Condition{Metric: "publish.success", Comparison: result.AtLeast, Limit: 99}, result.Condition{Metric: "publish.failed", Comparison: result.AtMost, Limit: 15}
	for name, c := range map[string]struct {
		threshold result.Threshold
		after     int // windows; 0 for never
	}{
		"per window":      {result.Threshold{Check: success, Per: 1, Stop: true}, 13},
		"per period":      {result.Threshold{Check: success, Per: 10, Stop: true}, 20},
		"per run":         {result.Threshold{Check: failed, Stop: true}, 15},
		"the last period": {result.Threshold{Check: result.Condition{Metric: "publish.success", Comparison: result.AtLeast, Limit: 100}, Per: 30, Stop: true}, 0},
		"not asked to":    {result.Threshold{Check: success, Per: 1}, 0},
		"waived":          {result.Threshold{Check: success, Per: 1, Stop: true, Waived: true}, 0},
	} {
		h := shaped(30)
		h.fail(12, 10)
		h.fail(14, 10)
		c.threshold.Name = "it"
		h.header.Thresholds = []result.Threshold{c.threshold}
		halter := NewHalter(&h.header)
		after := 1 + slices.IndexFunc(h.windows, func(w *record.Window) bool { return halter.Missed(w) == "it" })
		if after != c.after {
			t.Errorf("%s: stops after %d windows, want %d", name, after, c.after)
		}
		if after == 0 {
			continue
		}
		h.windows, h.end = h.windows[:after], &record.End{Load: units.Seconds(after), Halted: "it"}
		if s := h.summary(); s.Verdict != result.Fail || s.Thresholds[0].Outcome != result.Missed || !strings.Contains(s.Reasons[1], "ended the load after") {
			t.Errorf("%s: %s %q", name, s.Verdict, s.Reasons)
		}
		h.windows[0].Health = (record.Health{SendLag: h.calls(0).Delay, Tallies: record.Tallies{LateSends: 50}})
		if h.summary().Verdict != result.Inconclusive {
			t.Errorf("%s: the server is blamed for a generator that was late", name)
		}
	}
}

// plannedIn counts the operations that fall due in a window.
func plannedIn(profile []record.Stretch, window int) int64 {
	if len(profile) == 0 {
		return 100
	}
	var n units.PerSecond
	for _, s := range profile {
		if low, high := max(units.Seconds(window), s.From), min(units.Seconds(window+1), s.To); low < high {
			n += (s.StartRate + (s.EndRate-s.StartRate)*units.PerSecond(((low+high)/2-s.From)/(s.To-s.From))) * units.PerSecond(high-low)
		}
	}
	return int64(n)
}

func histogramOf(times ...time.Duration) *histogram.Histogram {
	var r histogram.Recorder
	for _, d := range times {
		r.Record(d)
	}
	return r.Take()
}
