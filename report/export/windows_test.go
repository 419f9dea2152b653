package export

import (
	"bytes"
	"encoding/csv"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	hdr "github.com/HdrHistogram/hdrhistogram-go"

	"pulsegen/report"
	"pulsegen/report/histogram"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

func writeWindow(t *testing.T, sink report.Sink, w *record.Window) {
	t.Helper()
	run := record.Run{Started: time.Unix(1_800_000_000, 0), Rates: map[record.Operation]units.PerSecond{record.Publish: 1}}
	w.Start, w.Length, w.Phase = run.Started.Add(2*time.Second), 1, record.Load
	w.Seal()
	for _, r := range []report.Record{{Header: &report.Header{Run: run}}, {Damage: &record.Damage{}}, {Window: w}, {End: &record.End{}}} {
		if err := sink.Write(r); err != nil {
			t.Fatal(err)
		}
	}
}

func TestTheCSVHasFiguresAsNumbersAndTextAsText(t *testing.T) {
	var out bytes.Buffer
	var r histogram.Recorder
	r.Record(-1500 * time.Microsecond)
	writeWindow(t, NewCSV(&out), &record.Window{
		Operations: map[record.Operation]*record.Calls{
			record.Publish:   {Succeeded: 3, Failed: 1, Errors: record.Counts{`=cmd("a",1);@b`: 1}},
			record.KeepAlive: {Failed: 2, Errors: record.Counts{record.Timeout: 2}},
		},
		Delivery: record.Delivery{Latency: r.Take()},
		Usage:    &record.Usage{Interval: 1, Host: &record.Resources{Memory: 7}},
		Clock:    record.Clock{Source: "\t=1\r\n\x1b", State: " -1"},
	})
	rows, err := csv.NewReader(&out).ReadAll()
	if err != nil || len(rows) != 2 || len(slices.Compact(slices.Sorted(slices.Values(rows[0])))) != len(rows[0]) {
		t.Fatalf("%v: %q", err, rows)
	}
	for name, want := range map[string]string{
		"time_utc": "2027-01-15T08:00:02Z", "elapsed_s": "2", "publish_success_percent": "75", "publish_delay_p99_ms": "", "connect_failed": "0",
		"publish_causes": `'=cmd("a",1);'@b 1`, "other_causes": "keepalive: timeout 2", "delivery_latency_min_ms": "-1.5",
		"host_memory_bytes": "7", "host_disk_read_bytes": "", "server_memory_bytes": "", "clock_source": "\ufffd=1\ufffd\ufffd\ufffd", "clock_state": "' -1",
	} {
		if i := slices.Index(rows[0], name); i < 0 || rows[1][i] != want {
			t.Errorf("%s is not %q in %q", name, want, rows)
		}
	}
}

func TestHdrHistogramReadsTheLog(t *testing.T) {
	var out bytes.Buffer
	var r histogram.Recorder
	want, random := hdr.New(1, int64(24*time.Hour), 2), rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		d := time.Duration(1e5*math.Exp(3*random.NormFloat64())) - time.Microsecond
		r.Record(d)
		_ = want.RecordValue(int64(max(d, 0)))
	}
	log := NewHistogramLog(&out)
	writeWindow(t, log, &record.Window{Delivery: record.Delivery{Latency: r.Take()}})
	_ = log.Flush()
	got, err := hdr.NewHistogramLogReader(&out).NextIntervalHistogram()
	if err != nil || got == nil {
		t.Fatal(got, err)
	}
	if !slices.Equal(got.Export().Counts, want.Export().Counts) || got.Tag() != "delivery.latency" || got.StartTimeMs() != 1_800_000_002_000 || got.EndTimeMs() != 1_800_000_003_000 {
		t.Errorf("%s from %d to %d has %d values", got.Tag(), got.StartTimeMs(), got.EndTimeMs(), got.TotalCount())
	}
}

func TestALongRunIsLoggedByTheMinute(t *testing.T) {
	var out bytes.Buffer
	var r histogram.Recorder
	log, start := NewHistogramLog(&out), time.Unix(1_800_000_000, 0)
	_ = log.Write(report.Record{Header: &report.Header{Run: record.Run{Started: start, Duration: 7200}}})
	for i := range time.Duration(130) {
		r.Record(time.Millisecond)
		_ = log.Write(report.Record{Window: &record.Window{Start: start.Add(i * time.Second), Length: 1, Delivery: record.Delivery{Latency: r.Take()}}})
	}
	_ = log.Flush()
	reader := hdr.NewHistogramLogReader(&out)
	for _, want := range []int64{60, 60, 10} {
		if got, err := reader.NextIntervalHistogram(); err != nil || got == nil || got.TotalCount() != want || got.EndTimeMs()-got.StartTimeMs() != 1000*want {
			t.Fatalf("%v, %v; want %d", got, err, want)
		}
	}
}
