package report

import (
	"slices"
	"strings"
	"testing"
	"time"

	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// healthy is five seconds of 100 publishes, for a test to spoil.
type healthy struct {
	header  Header
	windows []*record.Window
	end     *record.End
}

func newHealthy() *healthy {
	h := &healthy{end: &record.End{Load: 5}, header: Header{Run: record.Run{
		ScaleTime: 1, ScaleLoad: 1, MaxLag: 100, Rates: map[record.Operation]units.PerSecond{record.Publish: 100}, Watch: record.Watched{CPUs: 2},
	}}}
	for range 5 {
		times := histogramOf(slices.Repeat([]time.Duration{time.Millisecond}, 100)...)
		h.windows = append(h.windows, &record.Window{
			Length: 1, Phase: record.Load, Health: record.Health{SendLag: times, Tallies: record.Tallies{KernelStamps: 100}},
			Operations: map[record.Operation]*record.Calls{record.Publish: {Scheduled: 100, Sent: 100, Succeeded: 100, Delay: times}},
			Usage:      &record.Usage{Interval: 1, Host: &record.Resources{CPUShare: 40}},
		})
	}
	return h
}

func (h *healthy) failOne() {
	calls := h.windows[0].Operations[record.Publish]
	calls.Succeeded, calls.Failed, calls.Errors = 99, 1, record.Counts{record.Timeout: 1}
}

func (h *healthy) demand(metric result.Metric, comparison result.Comparison, limit float64) *result.Threshold {
	h.header.Thresholds = append(h.header.Thresholds, result.Threshold{Name: "it", Check: result.Condition{Metric: metric, Comparison: comparison, Limit: limit}})
	return &h.header.Thresholds[len(h.header.Thresholds)-1]
}

func (h *healthy) summary() *result.Summary { return h.tally().Summary() }

func TestVerdicts(t *testing.T) {
	busy := func(h *healthy, windows ...int) {
		for _, i := range windows {
			h.windows[i].Health.Busy = 99
		}
	}
	for name, c := range map[string]struct {
		spoil func(*healthy)
		want  result.Verdict
		words string
	}{
		"untouched":   {func(*healthy) {}, result.Pass, ""},
		"one failure": {(*healthy).failOne, result.Fail, "of 500, 1 failed (1 timeout)"},
		"one loss":    {func(h *healthy) { h.windows[0].Delivery = record.Delivery{Expected: 9, Received: 8} }, result.Fail, "lost: 1 of 9"},
		"no end":      {func(h *healthy) { h.end = nil }, result.Inconclusive, "no end"},

		"a threshold tolerates a failure": {func(h *healthy) { h.failOne(); h.demand("publish.success", result.AtLeast, 99.8) }, result.Pass, "1 failed"},
		"a threshold is missed":           {func(h *healthy) { h.failOne(); h.demand("publish.success", result.Above, 99.8) }, result.Fail, "99.8 %, against publish.success > 99.8 %"},
		"usage is judged":                 {func(h *healthy) { h.windows[2].Usage.Host.CPUShare = 81; h.demand("host.cpu.max", result.AtMost, 80) }, result.Fail, "81 %"},
		"no server to measure":            {func(h *healthy) { h.demand("server.cpu.max", result.AtMost, 80) }, result.Inconclusive, "--waive it"},
		"no deliveries to lose":           {func(h *healthy) { h.demand("delivery.lost", result.AtMost, 0) }, result.Inconclusive, "not measured"},
		"waived":                          {func(h *healthy) { h.demand("server.cpu.max", result.AtMost, 80).Waived = true }, result.Pass, ""},
		"waiving all is no free pass":     {func(h *healthy) { h.failOne(); h.demand("server.cpu.max", result.AtMost, 80).Waived = true }, result.Fail, "1 failed"},

		"1 % of sends late":     {func(h *healthy) { h.windows[0].Health.LateSends = 5 }, result.Pass, ""},
		"more sends late":       {func(h *healthy) { h.failOne(); h.windows[0].Health.LateSends = 6 }, result.Inconclusive, "1.2 % of the operations"},
		"reads late":            {func(h *healthy) { h.windows[0].Health.LateReads = 6 }, result.Inconclusive, "to be read"},
		"briefly flat out":      {func(h *healthy) { busy(h, 0, 1, 3, 4) }, result.Pass, ""},
		"flat out":              {func(h *healthy) { busy(h, 1, 2, 3) }, result.Inconclusive, "flat out for 3 s"},
		"flat out as it is hot": {func(h *healthy) { busy(h, 1, 2, 3); h.windows[1].Usage.Throttled = new(true) }, result.Inconclusive, "check the cooling"},
		"a harmless stall":      {func(h *healthy) { h.windows[0].Health.Stall = 900 }, result.Pass, "stood still"},
		"a hole in the load":    {func(h *healthy) { h.windows[0].Health.Stall = 1500 }, result.Inconclusive, "stood still for 1.5s of the load"},
		"a suspect stall":       {func(h *healthy) { h.failOne(); h.windows[0].Health.Stall = 1500 }, result.Inconclusive, "may have caused the failures"},
		"a stall in user-space times": {func(h *healthy) {
			h.failOne()
			h.windows[0].Health.Stall, h.windows[0].Health.UserStamps = 200, 1000
		}, result.Inconclusive, "may have caused the failures"},
		"a server at the limit of one core": {func(h *healthy) {
			for _, w := range h.windows {
				w.Usage.Server = &record.Resources{CPUShare: 50, CPUUser: 60, CPUSystem: 40}
			}
			h.demand("server.cpu.max", result.AtMost, 80)
		}, result.Pass, "used all of one core for 5 s"},
		"a plateau at 40 ms": {func(h *healthy) {
			h.windows[0].Operations[record.Publish].Delay = histogramOf(slices.Repeat([]time.Duration{43 * time.Millisecond}, 100)...)
		}, result.Pass, "set_tcp_nodelay"},
	} {
		h := newHealthy()
		c.spoil(h)
		s := h.summary()
		if said := strings.Join(append(s.Reasons, s.Warnings...), "\n"); s.Verdict != c.want || !strings.Contains(said, c.words) || c.words == "" && said != "" {
			t.Errorf("%s: %s, want %s and %q:\n%s", name, s.Verdict, c.want, c.words, said)
		}
	}
}

func TestOnlyTheLoadCountsTowardsRatesAndUsage(t *testing.T) {
	h := newHealthy()
	h.windows[4].Phase, h.windows[4].Usage.Host.CPUShare, h.end.Load = record.Drain, 100, 4
	h.windows[0].Usage = &record.Usage{Interval: 3, Host: &record.Resources{CPUShare: 10}}
	s := h.summary()
	if cpu := s.Usage.Host.CPUShare; *s.Operations[record.Publish].PerSecond != 100 || cpu.Min != 10 || cpu.Mean != 25 || cpu.Max != 40 {
		t.Errorf("%s, and %+v", s.Operations[record.Publish].PerSecond, cpu)
	}
}

func TestTheClockIsReportedAtItsWorst(t *testing.T) {
	h := newHealthy()
	for i, w := range h.windows {
		w.Clock.ErrorBound = new(units.Microseconds(10 - (i-2)*(i-2)))
	}
	if bound := h.summary().Clock.ErrorBound; *bound != 10 {
		t.Errorf("the bound is %v", *bound)
	}
	h.windows[3].Clock.ErrorBound = nil
	if h.summary().Clock.ErrorBound != nil {
		t.Error("a window with no bound is forgotten")
	}
}

func TestTheBestWindowIsNoWorseThanTheMean(t *testing.T) {
	h := newHealthy()
	h.windows, h.end.Load = h.windows[:2], 1.25
	if o := h.summary().Operations[record.Publish]; *o.PerSecond != 160 || *o.Peak != 160 {
		t.Errorf("a mean of %s, and a peak of %s", o.PerSecond, o.Peak)
	}
}

func TestAResultThatIsNotStoredIsInconclusiveByItsChecks(t *testing.T) {
	for _, spoil := range []func(*healthy){func(*healthy) {}, (*healthy).failOne} {
		h := newHealthy()
		spoil(h)
		s := h.summary()
		s.MarkUnstored()
		if s.Verdict != result.Inconclusive || s.Checks.Verdict() != s.Verdict {
			t.Errorf("%s: %+v", s.Verdict, s.Checks)
		}
	}
}
