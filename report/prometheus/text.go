package prometheus

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"pulsegen/report/record"
)

// page gathers samples by family, since the format wants each family in one piece.
type page map[string]*bytes.Buffer

// labels are names and values in turn.
type labels []string

func (l labels) with(name, value string) labels { return append(slices.Clip(l), name, value) }

var labelEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

func (p page) sample(kind, name, suffix, help string, l labels, value float64) {
	b := p[name]
	if b == nil {
		b = bytes.NewBuffer(fmt.Appendf(nil, "# HELP pulsegen_%[1]s %[2]s\n# TYPE pulsegen_%[1]s %[3]s\n", name, help, kind))
		p[name] = b
	}
	b.WriteString("pulsegen_" + name + suffix)
	separator := '{'
	for pair := range slices.Chunk(l, 2) {
		fmt.Fprintf(b, `%c%s="%s"`, separator, pair[0], labelEscapes.Replace(strings.ToValidUTF8(pair[1], "\uFFFD")))
		separator = ','
	}
	if len(l) > 0 {
		b.WriteByte('}')
	}
	b.WriteString(" " + decimal(value) + "\n")
}

func decimal(x float64) string { return strconv.FormatFloat(x, 'f', -1, 64) }

func (p page) counter(name, help string, l labels, n int64) {
	p.sample("counter", name, "", help, l, float64(n))
}

func (p page) gauge(name, help string, l labels, value float64) {
	p.sample("gauge", name, "", help, l, value)
}

func (p page) causes(name, help string, l labels, counts record.Counts) {
	for _, cause := range slices.Sorted(maps.Keys(counts)) {
		p.counter(name, help, l.with("cause", string(cause)), counts[cause])
	}
}

func (p page) histogram(name, help string, l labels, h *buckets) {
	if *h == (buckets{}) {
		return
	}
	var count int64
	for i, n := range h.counts {
		bound := "+Inf"
		count += n
		if i < len(bounds) {
			bound = decimal(float64(bounds[i]))
		}
		p.sample("histogram", name, "_bucket", help, l.with("le", bound), float64(count))
	}
	p.sample("histogram", name, "_sum", help, l, float64(h.sum))
	p.sample("histogram", name, "_count", help, l, float64(count))
}

func (s *state) text() (text []byte) {
	p := page{}
	if r := s.run; r != nil {
		p.gauge("run_info", "The latest run.", labels{"run_id", r.ID, "plan", r.Name, "title", r.Title, "target", r.Target, "version", r.Version}, 1)
		p.gauge("clients_planned", "Clients of the latest run.", nil, float64(r.Clients))
	}
	p.counter("runs_total", "Runs that have begun.", nil, s.runs)
	p.traffic("measured", &s.measured)
	p.traffic("warmup", &s.warmUp)
	p.traffic("cleanup", &s.cleanUp)
	p.traffic("preparation", &s.preparation)
	p.causes("connections_lost_total", "Connections that were lost.", nil, s.lost)
	p.histogram("send_lag_seconds", "From when an operation was due until the generator got to it.", nil, &s.sendLag)
	p.counter("sent_bytes_total", "Bytes that the clients sent.", nil, int64(s.sent))
	p.counter("received_bytes_total", "Bytes that the clients received.", nil, int64(s.received))
	p.window(s.latest)
	p.usage(s.usage)
	for _, name := range slices.Sorted(maps.Keys(p)) {
		text = append(text, p[name].Bytes()...)
	}
	return text
}

func (p page) traffic(kind string, t *traffic) {
	all := labels{"traffic", kind}
	for _, op := range slices.Sorted(maps.Keys(t.operations)) {
		c, l := t.operations[op], all.with("operation", string(op))
		p.counter("operations_scheduled_total", "Operations that fell due.", l, c.scheduled)
		p.counter("operations_sent_total", "Operations that were sent.", l, c.sent)
		p.counter("operations_succeeded_total", "Operations that succeeded.", l, c.succeeded)
		p.causes("operations_failed_total", "Operations that failed.", l, c.failed)
		p.causes("operations_unsent_total", "Operations that could not be sent.", l, c.unsent)
		p.histogram("delay_seconds", "From the send to the answer.", l, &c.delay)
		p.histogram("response_seconds", "From when an operation was due to its end.", l, &c.response)
	}
	if d := t.delivery; d != (record.Delivery{}) {
		p.counter("deliveries_expected_total", "Messages that subscribers should get.", all, d.Expected)
		p.counter("deliveries_received_total", "Distinct messages that subscribers got.", all, d.Received)
		p.counter("deliveries_duplicated_total", "Messages that came again.", all, d.Duplicated)
		p.counter("deliveries_reordered_total", "Messages that came out of order.", all, d.Reordered)
		p.histogram("delivery_latency_seconds", "From publisher to subscriber.", all, &t.latency)
	}
}

func (p page) window(w *record.Window) {
	if w == nil {
		w = &record.Window{}
	}
	for _, phase := range []record.Phase{record.SetUp, record.WarmUp, record.Load, record.Drain, record.Release, record.CleanUp} {
		p.gauge("phase", "1 for the phase that the run is in.", labels{"phase", string(phase)}, boolValue(phase == w.Phase))
	}
	p.gauge("clients_connected", "Clients that are connected.", nil, float64(w.Clients.Connected))
	p.gauge("loop_busy_ratio", "The share of the time in which the busiest loop did not sleep.", nil, float64(w.Health.Busy)/100)
	for _, op := range slices.Sorted(maps.Keys(w.Operations)) {
		p.gauge("operations_pending", "Operations that have not ended.", labels{"operation", string(op)}, float64(w.Operations[op].Pending))
	}
}

func (p page) usage(u *record.Usage) {
	if u == nil {
		return
	}
	resources := func(of string, r *record.Resources) {
		if r != nil && !r.Unknown.CPUModes {
			p.gauge("cpu_cores", "Cores in use.", labels{"of", of}, float64(r.CPUUser+r.CPUSystem)/100)
		}
		if r != nil && !r.Unknown.Memory {
			p.gauge("memory_bytes", "Memory in use.", labels{"of", of}, float64(r.Memory))
		}
	}
	resources("host", u.Host)
	resources("generator", u.Generator)
	resources("server", u.Server)
	if u.Temperature != nil {
		p.gauge("temperature_celsius", "Of the hottest sensor.", nil, float64(*u.Temperature))
	}
	if u.Throttled != nil {
		p.gauge("throttled", "1 while the processor is throttled.", nil, boolValue(*u.Throttled))
	}
}

func boolValue(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
