package journal

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"pulsegen/report"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// disk is a File that can be slow, or full.
type disk struct {
	bytes.Buffer
	delay time.Duration
	room  int // 0 for no limit
}

func (d *disk) Write(p []byte) (int, error) {
	time.Sleep(d.delay)
	if d.room > 0 && d.Len()+len(p) > d.room {
		n, _ := d.Buffer.Write(p[:d.room-d.Len()])
		return n, syscall.ENOSPC
	}
	return d.Buffer.Write(p)
}

func (*disk) Sync() error  { return nil }
func (*disk) Close() error { return nil }

type records []report.Record

func (r *records) Write(record report.Record) error {
	*r = append(*r, record)
	return nil
}

func run(windows int) records {
	all := records{{Header: &report.Header{Format: Format, Plan: "# plan\n", Run: record.Run{Name: "n", ID: "i", ScaleTime: 1, ScaleLoad: 1}}}}
	for i := range windows {
		all = append(all, report.Record{Window: &record.Window{Length: 1, Phase: record.Load, Clients: record.Clients{Peak: int64(i)}}})
	}
	return append(all, report.Record{End: &record.End{Load: units.Seconds(windows)}})
}

// store writes a record a second, in virtual time, until that fails.
func store(t *testing.T, d *disk, all records) (err error) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		w := NewWriter(d)
		for i := 0; i < len(all) && err == nil; i++ {
			before := time.Now()
			err = w.Write(all[i])
			if time.Since(before) > 0 {
				t.Error("the disk held a write up")
			}
			time.Sleep(time.Second)
		}
		err = errors.Join(err, w.Close())
	})
	return err
}

func TestAJournalCutAtAnyByteOpens(t *testing.T) {
	var d disk
	all := run(10)
	if err := store(t, &d, all); err != nil {
		t.Fatal(err)
	}
	recovered := 0
	for size := range d.Len() + 1 {
		read := records{}
		err := Read(bytes.NewReader(d.Bytes()[:size]), &read)
		if (err != nil) != (size == 0) || len(read) < recovered || len(read) > recovered+windowsPerMember || !reflect.DeepEqual(read, all[:len(read)]) {
			t.Fatalf("%d bytes give %d records, and %v", size, len(read), err)
		}
		recovered = len(read)
	}
	if recovered != len(all) {
		t.Errorf("%d of %d records came back", recovered, len(all))
	}
}

func TestASlowDiskHoldsNobodyUpAndLosesNothing(t *testing.T) {
	d, read := disk{delay: time.Minute}, records{}
	if err := errors.Join(store(t, &d, run(20)), Read(&d, &read)); err != nil || !reflect.DeepEqual(read, run(20)) {
		t.Errorf("%d records, and %v", len(read), err)
	}
}

func TestAWriterHoldsTenMinutesOfARunAndLittleOfAMerge(t *testing.T) {
	for _, c := range []struct {
		pause       time.Duration
		least, most int
	}{{time.Second, 600, 601}, {0, 60, 121}} {
		synctest.Test(t, func(t *testing.T) {
			w, began, taken := NewWriter(&disk{delay: time.Hour}), time.Now(), 0
			for _, r := range run(1000) {
				if err := w.Write(r); err != nil {
					t.Fatal(err)
				}
				if time.Since(began) < time.Hour {
					taken++
				}
				time.Sleep(c.pause)
			}
			if err := w.Close(); err != nil || taken < c.least || taken > c.most {
				t.Errorf("with %s between records, %d were taken while the disk stood still; %v", c.pause, taken, err)
			}
		})
	}
}

func TestAFullDiskIsNamedAndKeepsWhatWasWritten(t *testing.T) {
	d, read := disk{room: 1000}, records{}
	if err := store(t, &d, run(100)); !errors.Is(err, syscall.ENOSPC) || !strings.Contains(err.Error(), "free some space") {
		t.Errorf("the error is %v", err)
	}
	if err := Read(&d, &read); err != nil || len(read) < 4 {
		t.Errorf("%d records, and %v", len(read), err)
	}
}

func TestAResultIsNeverOverwritten(t *testing.T) {
	dir := t.TempDir()
	own := filepath.Join(dir, "plan.toml")
	if err := os.WriteFile(own, []byte("mine"), 0o600); err != nil {
		t.Fatal(err)
	}
	first := &Folder{Dir: dir}
	for _, r := range run(2) {
		if err := first.Write(r); err != nil {
			t.Fatal(err)
		}
	}
	refused := func() {
		t.Helper()
		if err := (&Folder{Dir: dir}).Write(run(0)[0]); err == nil || !strings.Contains(err.Error(), "never overwritten") {
			t.Errorf("a second run gives %v", err)
		}
	}
	refused()
	if s, err := first.Finish(); err != nil || s.Verdict != result.Pass {
		t.Fatalf("%+v, %v", s, err)
	}
	_ = os.Remove(filepath.Join(dir, JournalFile))
	refused()
	if text, _ := os.ReadFile(own); string(text) != "mine" {
		t.Errorf("the user's plan.toml now holds %q", text)
	}
}

func TestAResultThatCannotBeStoredIsShownAsInconclusive(t *testing.T) {
	f := &Folder{Dir: t.TempDir()}
	for _, r := range run(2) {
		_ = f.Write(r)
	}
	_ = os.Mkdir(filepath.Join(f.Dir, SummaryFile+".part"), 0o755)
	if s, err := f.Finish(); err == nil || s.Verdict != result.Inconclusive || s.Clients.Peak != 1 {
		t.Errorf("%+v, %v", s, err)
	}
}

// covers reports whether got has every key of want, with its value. It may have more.
func covers(got, want any) bool {
	wantObject, isObject := want.(map[string]any)
	gotObject, _ := got.(map[string]any)
	if number, ok := want.(float64); ok {
		other, _ := got.(float64)
		return max(number-other, other-number) <= 1e-9*max(number, 1) // some processors fuse multiply and add
	}
	if list, ok := want.([]any); ok {
		other, _ := got.([]any)
		return slices.EqualFunc(other, list, covers)
	}
	for key, value := range wantObject {
		if other, present := gotObject[key]; !present || !covers(other, value) {
			return false
		}
	}
	return isObject || reflect.DeepEqual(got, want)
}

func TestAResultOfEachFormatStillGivesItsSummary(t *testing.T) {
	for _, dir := range []string{"testdata/format1", "testdata/format2"} {
		s, err := Summarize(dir)
		if err != nil {
			t.Fatal(err)
		}
		coversStored(t, dir, s)
	}
}

func coversStored(t *testing.T, dir string, s *result.Summary) {
	t.Helper()
	stored, err := os.ReadFile(filepath.Join(dir, SummaryFile))
	var fresh bytes.Buffer
	var got, want any
	err = errors.Join(err, EncodeSummary(&fresh, s), json.Unmarshal(stored, &want), json.Unmarshal(fresh.Bytes(), &got))
	if err != nil || !covers(got, want) {
		t.Errorf("%v:\n%s", err, &fresh)
	}
}

func TestACampaignOfFormat1StillGivesItsSummary(t *testing.T) {
	const dir = "testdata/campaign1"
	ledger, err := ReadLedger(dir)
	if err != nil {
		t.Fatal(err)
	}
	s, err := ledger.Summarize(dir)
	if err != nil {
		t.Fatal(err)
	}
	coversStored(t, dir, s)
}
