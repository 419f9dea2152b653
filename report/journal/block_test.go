package journal

import (
	"bytes"
	"errors"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"testing"
	"time"

	"pulsegen/report"
	"pulsegen/report/histogram"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// endurance begins a long run whose times are wide, and shift from second to second.
func endurance(windows int) records {
	all, random := run(windows), rand.New(rand.NewPCG(1, 2))
	all[0].Header.Run.Duration = 36000
	all[0].Header.Thresholds = []result.Threshold{{Name: "p99", Per: 10, Check: result.Condition{Metric: "publish.delay.p99", Comparison: "<=", Limit: 100}}}
	all[0].Header.Run.Rates = map[record.Operation]units.PerSecond{record.Publish: 2000}
	for i := range windows {
		var r histogram.Recorder
		for range 2000 {
			r.Record(time.Duration(float64(1+i%3) * 1e6 * math.Exp(random.NormFloat64())))
		}
		w := all[1+i].Window
		w.Start = time.Unix(int64(1_800_000_000+i), 0).UTC()
		w.Operations = map[record.Operation]*record.Calls{record.Publish: {Scheduled: 2000, Sent: 2000, Succeeded: 2000, Delay: r.Take()}}
	}
	return all
}

func TestALongRunIsSmallerAndKeepsItsPercentiles(t *testing.T) {
	var long, short disk
	var want, got report.Tally
	var read records
	all := endurance(25)
	_ = store(t, &long, all)
	if err := Read(bytes.NewReader(long.Bytes()), report.Sinks{&read, &got}); err != nil || len(read) != len(all) {
		t.Fatalf("%d records, and %v", len(read), err)
	}
	dir, inStep := t.TempDir(), records{}
	if err := errors.Join(os.WriteFile(filepath.Join(dir, JournalFile), long.Bytes(), 0o600), ReadDirInStep(dir, &inStep)); err != nil || !reflect.DeepEqual(inStep, read) {
		t.Errorf("read in step, the records differ: %v", err)
	}
	delay := func(w *record.Window) *histogram.Histogram { return w.Operations[record.Publish].Delay }
	for i, r := range all {
		_ = want.Write(r)
		if r.Window != nil && !reflect.DeepEqual(delay(read[i].Window).Stats(), delay(r.Window).Stats()) {
			t.Errorf("window %d has other statistics", i)
		}
	}
	if !maps.Equal(maps.Collect(delay(got.Total()).Buckets()), maps.Collect(delay(want.Total()).Buckets())) ||
		!reflect.DeepEqual(got.Summary().Thresholds, want.Summary().Thresholds) {
		t.Error("the run's buckets or thresholds differ")
	}
	if s, _ := summarize(t, long.Bytes()[:long.Len()-1]); s.Operations[record.Publish].Delay.Count != 24*2000 {
		t.Errorf("without its last sums, the run has %d delays", s.Operations[record.Publish].Delay.Count)
	}
	all[0].Header.Run.Duration = 25
	_ = store(t, &short, all)
	if long.Len() > short.Len()*9/10 {
		t.Errorf("%d bytes, against %d", long.Len(), short.Len())
	}
}
