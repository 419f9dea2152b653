package journal

import (
	"bytes"
	"compress/gzip"
	"reflect"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"pulsegen/report"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

// busy is a faultless run in which fewer operations and deliveries are on their way each second.
func busy(t *testing.T, windows int) (records, []byte) {
	all := run(windows)
	for i := range windows {
		w, due := all[1+i].Window, int64(9)
		if i == 0 {
			due += int64(windows)
		}
		w.Start = time.Unix(int64(1_800_000_000+i), 0).UTC()
		w.Operations = map[record.Operation]*record.Calls{record.Publish: {Scheduled: due, Succeeded: 10, Pending: int64(windows - 1 - i)}}
		w.Delivery = record.Delivery{Expected: due, Received: 10}
	}
	var d disk
	if err := store(t, &d, all); err != nil {
		t.Fatal(err)
	}
	return all, d.Bytes()
}

func summarize(t *testing.T, journal []byte) (*result.Summary, records) {
	t.Helper()
	var tally report.Tally
	var read records
	if err := Read(bytes.NewReader(journal), report.Sinks{&tally, &read}); err != nil {
		t.Fatal(err)
	}
	return tally.Summary(), read
}

func zipped(text string) []byte {
	var b bytes.Buffer
	zip, _ := gzip.NewWriterLevel(&b, gzip.BestSpeed)
	_, _ = zip.Write([]byte(text))
	_ = zip.Close()
	return b.Bytes()
}

func TestAnyFlippedByteCostsOneMemberAtMost(t *testing.T) {
	all, journal := busy(t, 13)
	named := false
	for i := range journal {
		flipped := slices.Clone(journal)
		flipped[i] ^= 1 << (i % 8)
		s, read := summarize(t, flipped)
		if reflect.DeepEqual(read, all) { // not every bit of gzip matters
			continue
		}
		kept := slices.DeleteFunc(read, func(r report.Record) bool { return r.Damage != nil })
		invented := slices.ContainsFunc(kept, func(r report.Record) bool {
			return !slices.ContainsFunc(all, func(o report.Record) bool { return reflect.DeepEqual(r, o) })
		})
		reasons, pending := strings.Join(s.Reasons, "\n"), s.Operations[record.Publish].Pending
		if invented || len(kept) < len(all)-windowsPerMember || s.Verdict != result.Inconclusive || kept[len(kept)-1].End != nil &&
			(pending != 0 || s.Delivery.Lost != 0 || !strings.Contains(reasons, "damaged at byte")) {
			t.Fatalf("byte %d: %d records, %d pending, %d lost, %s: %s", i, len(kept), pending, s.Delivery.Lost, s.Verdict, reasons)
		}
		named = named || strings.Contains(reasons, "4 s are lost, from 2027-01-15T08:00:04Z to 2027-01-15T08:00:08Z")
	}
	if !named {
		t.Error("the lost time was never named")
	}
}

func TestWhatFollowsAPowerCutIsPassedOver(t *testing.T) {
	_, journal := busy(t, 13)
	for _, tail := range [][]byte{make([]byte, 40000), bytes.Repeat(magic, 50), []byte("another file")} {
		if s, read := summarize(t, slices.Concat(journal[:len(journal)-20], tail)); s.Verdict != result.Inconclusive || s.Load != 12 {
			t.Errorf("%d records, %g s, %s", len(read), s.Load, s.Verdict)
		}
		if s, _ := summarize(t, slices.Concat(journal, tail)); s.Verdict != result.Pass {
			t.Errorf("after the end: %q", s.Reasons)
		}
	}
}

func TestAbsurdRecordsAreDamage(t *testing.T) {
	_, journal := busy(t, 8)
	at := bytes.LastIndex(journal, magic)
	const window = `{"window":{"phase":"load",`
	for _, line := range []string{
		`null`, `{}`, `[`, window + `"operations":{"publish":null}}}`, window + `"seconds":1e300}}`, window + `"seconds":-1}}`,
		window + `"warmup":{"operations":{"ping":{"failed":-1}}}}}`, `{"end":{"load_seconds":1e-320}}`,
		window + `"delivery":{"latency_ms":{"count":9,"min":1,"mean":1,"stddev":0,"max":2,"packed":"AAAA"}}}}`,
		strings.Repeat(" ", maxMemberSize+1), strings.Repeat("{}\n", maxLines+1),
	} {
		s, _ := summarize(t, slices.Concat(journal[:at], zipped(line), journal[at:]))
		if s.Verdict != result.Inconclusive || s.Load != 8 || !strings.Contains(s.Reasons[0], "damaged") {
			t.Errorf("%.80s: %g s, %q", line, s.Load, s.Reasons)
		}
	}
}

// worn has a first sector that cannot be read.
type worn struct{ *bytes.Reader }

func (w worn) ReadAt(p []byte, at int64) (int, error) {
	if at < sector {
		return 0, syscall.EIO
	}
	return w.Reader.ReadAt(p, at)
}

func TestABadFirstSectorKeepsTheRest(t *testing.T) {
	all, journal := busy(t, 70)
	var read records
	if err := Read(worn{bytes.NewReader(journal)}, &read); err != nil || len(read) < 60 || !reflect.DeepEqual(read[0], all[0]) || read[1].Damage == nil {
		t.Errorf("%d records, and %v", len(read), err)
	}
}

func TestWhatIsNoJournalOfOursIsNamed(t *testing.T) {
	for file, want := range map[string]string{
		"": "is empty", "text": "not a journal", string(zipped("text")): "no header",
		string(zipped(`{"header":{"run":7,"format":3}}`)): "has format 3",
	} {
		if err := Read(strings.NewReader(file), &records{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want %q", err, want)
		}
	}
}
