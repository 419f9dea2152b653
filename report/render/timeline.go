package render

import (
	"slices"
	"strings"
	"time"

	"pulsegen/report"
	"pulsegen/report/histogram"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// timeline is the report.Sink that keeps what the charts of a run show. Its size
// does not grow with the run's length. A trace has the name of its metric, if it has one.
type timeline struct {
	traces
	header   report.Header
	measures []record.Operation
	times    []timeTrace
	phases   []phaseSpan
	// zero is when the load began, or else the run.
	zero, end time.Time
}

type phaseSpan struct {
	phase record.Phase
	from  time.Time
}

// timeTrace follows one statistic of one kind of time.
type timeTrace struct {
	metric result.Metric
	op     record.Operation // empty for deliveries
	kind   string           // delay, response or latency
	stat   string
}

var quantiles = map[string]float64{"min": 0, "p50": 0.5, "p90": 0.9, "p99": 0.99, "p999": 0.999, "max": 1}

// Write implements report.Sink.
func (t *timeline) Write(r report.Record) error {
	if r.Header != nil {
		t.begin(r.Header)
	} else if r.Window != nil {
		t.addWindow(r.Window)
	}
	return nil
}

func (t *timeline) begin(h *report.Header) {
	t.header, t.measures = *h, h.Run.Measures()
	for _, op := range t.measures {
		for _, name := range []string{"delay.p50", "delay.p99", "delay.max", "response.p99"} {
			t.follow(result.Metric(string(op) + "." + name))
		}
	}
	for _, name := range []result.Metric{"p50", "p99", "max"} {
		t.follow("delivery.latency." + name)
	}
	for _, threshold := range h.Thresholds {
		t.follow(threshold.Check.Metric)
	}
}

// follow ignores a metric that is no time of an operation or a delivery.
func (t *timeline) follow(metric result.Metric) {
	parts := strings.Split(string(metric), ".")
	if len(parts) != 3 || !slices.Contains([]string{"delay", "response", "latency"}, parts[1]) || parts[2] == "stddev" {
		return
	}
	next := timeTrace{metric, record.Operation(strings.TrimPrefix(parts[0], "delivery")), parts[1], parts[2]}
	if !slices.Contains(t.times, next) {
		t.times = append(t.times, next)
	}
}

func (t *timeline) addWindow(w *record.Window) {
	if w.Length <= 0 {
		return
	}
	t.moveTo(w.Start)
	t.end = w.Start.Add(w.Length.Duration())
	if !slices.ContainsFunc(t.phases, func(p phaseSpan) bool { return p.phase == w.Phase }) {
		if len(t.phases) == 0 || w.Phase == record.Load {
			t.zero = w.Start
		}
		t.phases = append(t.phases, phaseSpan{w.Phase, w.Start})
	}
	traffic := &record.Traffic{Operations: w.Operations, Delivery: w.Delivery}
	if w.Phase == record.WarmUp && w.WarmUp != nil {
		traffic = w.WarmUp
	}
	t.addRates(w, traffic)
	t.addTimes(traffic)
	t.addClock(&w.Clock)
	t.add("clients", float64(w.Clients.Connected))
	t.add("clients.lost", float64(w.Clients.Lost.Total()))
	if u := w.Usage; u != nil && u.Interval > 0 {
		t.addUsage(u)
	}
}

func (t *timeline) addRates(w *record.Window, traffic *record.Traffic) {
	var due, sent, succeeded, failed, unsent, ended int64
	for op, c := range traffic.Operations {
		if slices.Contains(t.measures, op) {
			due, sent, succeeded = due+c.Scheduled, sent+c.Sent, succeeded+c.Succeeded
		}
		if !op.Handshake() {
			failed, unsent, ended = failed+c.Failed, unsent+c.Unsent, ended+c.Succeeded+c.Failed+c.Unsent
		}
	}
	t.add("failed", 100*float64(failed)/float64(max(ended, 1)))
	t.add("unsent", 100*float64(unsent)/float64(max(ended, 1)))
	// A few operations in the sliver of a second at either end of a run would make a rate that never was.
	if length := float64(w.Length); length >= 0.25 {
		t.add("planned", float64(due)/length)
		t.add("offered", float64(sent)/length)
		t.add("achieved", float64(succeeded)/length)
		t.add("expected", float64(traffic.Delivery.Expected)/length)
		t.add("received", float64(traffic.Delivery.Received)/length)
	}
}

func (t *timeline) addTimes(traffic *record.Traffic) {
	for _, one := range t.times {
		var h *histogram.Histogram
		switch calls := traffic.Operations[one.op]; {
		case one.op == "":
			h = traffic.Delivery.Latency
		case calls != nil && one.kind == "delay":
			h = calls.Delay
		case calls != nil:
			h = calls.Response
		}
		if h.Count() == 0 {
			continue
		}
		value := h.Mean()
		if q, isQuantile := quantiles[one.stat]; isQuantile {
			value = h.Quantile(q)
		}
		t.add(string(one.metric), float64(units.InMilliseconds(value)))
	}
}

func (t *timeline) addUsage(u *record.Usage) {
	perSecond := func(name string, n units.Bytes) { t.add(name, float64(n)/float64(u.Interval)) }
	resources := func(of string, r *record.Resources) {
		if r == nil {
			return
		}
		if !r.Unknown.CPU {
			t.add(of+".cpu", float64(r.CPUShare))
		}
		if !r.Unknown.Memory {
			t.add(of+".memory_bytes", float64(r.Memory))
		}
		if r.Disk != nil {
			perSecond(of+".disk.read", r.Disk.Read)
			perSecond(of+".disk.written", r.Disk.Written)
		}
	}
	resources("host", u.Host)
	resources("generator", u.Generator)
	resources("server", u.Server)
	if u.Network != nil {
		perSecond("network.in", u.Network.BytesIn)
		perSecond("network.out", u.Network.BytesOut)
	}
	if u.Temperature != nil {
		t.add("host.celsius", float64(*u.Temperature))
	}
}
