// Package export writes results in the formats of other tools.
package export

import (
	"io"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"pulsegen/report"
	"pulsegen/report/histogram"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// NewCSV returns the sink that writes a row for each window.
func NewCSV(w io.Writer) report.Sink { return &table{out: w} }

type table struct {
	out     io.Writer
	started time.Time
	ops     []record.Operation
	row     row
}

// Write implements report.Sink.
func (t *table) Write(r report.Record) error {
	w := r.Window
	if r.Header != nil {
		run := &r.Header.Run
		t.started, t.ops, w = run.Started, run.Measures(), &record.Window{}
		if !slices.Contains(t.ops, record.Connect) {
			t.ops = slices.Insert(t.ops, 0, record.Connect)
		}
	} else if w == nil {
		return nil
	}
	t.row = row{line: t.row.line[:0], heading: r.Header != nil}
	t.fill(&t.row, w)
	_, err := t.out.Write(append(t.row.line[1:], '\r', '\n'))
	return err
}

// fill makes both the heading and the rows, so that they cannot disagree.
func (t *table) fill(r *row, w *record.Window) {
	r.text("time_utc", w.Start.UTC().Format(time.RFC3339Nano))
	number(r, "elapsed_s", new(w.Start.Sub(t.started).Seconds()))
	number(r, "length_s", &w.Length)
	r.text("phase", string(w.Phase))
	r.of("clients")
	number(r, "connected", &w.Clients.Connected)
	number(r, "lost", new(w.Clients.Lost.Total()))
	r.text("lost_causes", causes(w.Clients.Lost))
	for _, op := range t.ops {
		r.of(string(op)).calls(w.Operations[op])
	}
	var failed, unsent int64
	var why []string
	for _, op := range record.Operations() {
		if c := w.Operations[op]; c != nil && c.Failed+c.Unsent > 0 && !slices.Contains(t.ops, op) {
			failed, unsent, why = failed+c.Failed, unsent+c.Unsent, append(why, string(op)+": "+causes(c.Errors, c.UnsentCauses))
		}
	}
	number(r.of("other"), "failed", &failed)
	number(r, "unsent", &unsent)
	r.text("causes", strings.Join(why, "; "))

	d, h := &w.Delivery, &w.Health
	number(r.of("delivery"), "expected", &d.Expected)
	number(r, "received", &d.Received)
	number(r, "duplicated", &d.Duplicated)
	number(r, "reordered", &d.Reordered)
	number(r, "foreign", &d.Foreign)
	r.stats("latency", d.Latency)
	r.of("generator").stats("send_lag", h.SendLag)
	number(r, "longest_stall_ms", &h.Stall)
	number(r, "busy_percent", &h.Busy)
	number(r, "late_sends", &h.LateSends)
	number(r, "late_reads", &h.LateReads)
	r.usage(w.Usage)
	r.of("clock").text("source", w.Clock.Source)
	r.text("state", w.Clock.State)
	number(r, "error_bound_us", w.Clock.ErrorBound)
}

func causes(all ...record.Counts) string {
	var parts []string
	for _, counts := range all {
		for _, cause := range counts.Ranked() {
			parts = append(parts, string(cause)+" "+strconv.FormatInt(counts[cause], 10))
		}
	}
	return strings.Join(parts, "; ")
}

// row is a line in which each cell has a comma before it.
type row struct {
	line    []byte
	heading bool
	prefix  string
	// absent empties the numbers until the next prefix.
	absent bool
}

func (r *row) of(prefix string) *row {
	r.prefix, r.absent = prefix, false
	return r
}

// begin starts a cell, and reports whether it takes a value.
func (r *row) begin(name string) bool {
	r.line = append(r.line, ',')
	if r.heading {
		r.line = append(r.line, strings.TrimPrefix(r.prefix+"_"+name, "_")...)
	}
	return !r.heading
}

func number[T ~int64 | ~float64](r *row, name string, value *T) {
	if !r.begin(name) || value == nil || r.absent {
		return
	}
	if integer := int64(*value); T(integer) == *value {
		r.line = strconv.AppendInt(r.line, integer, 10)
	} else {
		r.line = strconv.AppendFloat(r.line, float64(*value), 'f', -1, 64)
	}
}

func (r *row) text(name, text string) {
	if !r.begin(name) || text == "" {
		return
	}
	text = strings.Map(func(c rune) rune {
		if unicode.In(c, unicode.Cc, unicode.Cf, unicode.Zl, unicode.Zp) {
			return unicode.ReplacementChar
		}
		return c
	}, text)
	// Some spreadsheets split at semicolons whatever the quotes say, so a formula could start after one too.
	parts := strings.Split(text, ";")
	for i, part := range parts {
		if bare := strings.TrimLeft(strings.TrimSpace(part), `" `); bare != "" && strings.ContainsAny(bare[:1], "=+-@") {
			parts[i] = "'" + part
		}
	}
	text = strings.Join(parts, ";")
	if strings.ContainsAny(text, `",;`) {
		text = `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
	}
	r.line = append(r.line, text...)
}

func (r *row) calls(c *record.Calls) {
	if c == nil {
		c = &record.Calls{}
	}
	number(r, "scheduled", &c.Scheduled)
	number(r, "sent", &c.Sent)
	number(r, "unsent", &c.Unsent)
	number(r, "succeeded", &c.Succeeded)
	number(r, "failed", &c.Failed)
	number(r, "pending", &c.Pending)
	number(r, "success_percent", c.SuccessRate)
	number(r, "error_percent", c.ErrorRate)
	number(r, "per_second", c.PerSecond)
	r.stats("delay", c.Delay)
	r.stats("response", c.Response)
	r.text("causes", causes(c.Errors, c.UnsentCauses))
}

func (r *row) stats(kind string, h *histogram.Histogram) {
	s := h.Stats()
	values := [...]*units.Milliseconds{s.Min, s.Mean, s.Stddev, s.P50, s.P90, s.P99, s.P999, s.Max}
	for i, name := range [...]string{"min", "mean", "stddev", "p50", "p90", "p99", "p999", "max"} {
		if r.heading {
			name = kind + "_" + name + "_ms"
		}
		number(r, name, values[i])
	}
}

// present returns what p points to. If that is nothing, the numbers that follow are empty.
func present[T any](r *row, p *T) *T {
	if p == nil {
		r.absent, p = true, new(T)
	}
	return p
}

func (r *row) usage(u *record.Usage) {
	u = present(r.of("usage"), u)
	number(r, "interval_s", &u.Interval)
	r.of("host").resources(u.Host)
	r.of("generator").resources(u.Generator)
	r.of("server").resources(u.Server)
	n := present(r.of("network"), u.Network)
	number(r, "in_bytes", &n.BytesIn)
	number(r, "out_bytes", &n.BytesOut)
	number(r, "in_packets", &n.PacketsIn)
	number(r, "out_packets", &n.PacketsOut)
	number(r.of("host"), "celsius", u.Temperature)
	throttled := ""
	if u.Throttled != nil {
		throttled = strconv.FormatBool(*u.Throttled)
	}
	r.text("throttled", throttled)
}

func unless[T any](unknown bool, figure *T) *T {
	if unknown {
		return nil
	}
	return figure
}

func (r *row) resources(used *record.Resources) {
	used = present(r, used)
	number(r, "cpu_user_percent", unless(used.Unknown.CPUModes, &used.CPUUser))
	number(r, "cpu_system_percent", unless(used.Unknown.CPUModes, &used.CPUSystem))
	number(r, "cpu_share_percent", unless(used.Unknown.CPU, &used.CPUShare))
	number(r, "memory_bytes", unless(used.Unknown.Memory, &used.Memory))
	number(r, "memory_share_percent", unless(used.Unknown.MemoryShare, &used.MemoryShare))
	disk := present(r, used.Disk)
	number(r, "disk_read_bytes", &disk.Read)
	number(r, "disk_written_bytes", &disk.Written)
}
