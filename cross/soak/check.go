//go:build linux

package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"pulsegen/report"
	"pulsegen/report/journal"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

const (
	// maxScar is how much larger the generator's RSS may be at its end than before any fault, and maxGrowth than after the first two.
	maxScar, maxGrowth = 1.2, 1.1
	// recoveryTime is how long a fault may show after it has ended: TCP's back-off, a reconnect and a time-out.
	recoveryTime = 30 * time.Second
	// uncounted is how much of its last traffic a killed broker may not have reported.
	uncounted = 3 * time.Second
)

// tally adds the journal's windows up, apart from pulsegen's own summary.
type tally struct {
	faults                    []fault
	scheduled, ended          int64
	received, failedWhileWell int64
}

func (t *tally) Write(r report.Record) error {
	w := r.Window
	if w == nil {
		return nil
	}
	t.received += w.Delivery.Received
	if c := w.Operations[record.Publish]; c != nil {
		t.scheduled, t.ended = t.scheduled+c.Scheduled, t.ended+c.Succeeded+c.Failed+c.Unsent
		if !slices.ContainsFunc(t.faults, func(f fault) bool {
			return w.Start.Add(time.Second).After(f.from) && w.Start.Before(f.to.Add(recoveryTime))
		}) {
			t.failedWhileWell += c.Failed + c.Unsent
		}
	}
	return nil
}

func (s *soak) read() (*result.Summary, *tally, error) {
	text, err := os.ReadFile(filepath.Join(s.out, "summary.json"))
	if err != nil {
		return nil, nil, err
	}
	stored, err := os.Open(filepath.Join(s.out, "journal.jsonl.gz"))
	if err != nil {
		return nil, nil, err
	}
	defer stored.Close()
	summary, windows := new(result.Summary), &tally{faults: s.faults}
	if err := errors.Join(json.Unmarshal(text, summary), journal.Read(stored, windows)); err != nil {
		return nil, nil, err
	} else if summary.Operations[record.Publish] == nil || summary.Availability == nil {
		return nil, nil, errors.New("the run had no load")
	}
	return summary, windows, nil
}

// typical returns the medians of a stretch of the run.
func (s *soak) typical(from, to units.Percent) sample {
	stretch := slices.DeleteFunc(slices.Clone(s.samples), func(x sample) bool { return x.at < s.percentOfRun(from) || x.at > s.percentOfRun(to) })
	slices.SortFunc(stretch, func(a, b sample) int { return cmp.Compare(a.rss, b.rss) })
	middle := stretch[len(stretch)/2]
	slices.SortFunc(stretch, func(a, b sample) int { return a.descriptors - b.descriptors })
	middle.descriptors = stretch[len(stretch)/2].descriptors
	return middle
}

func (s *soak) check() error {
	summary, windows, err := s.read()
	if err != nil {
		return err
	}
	failed := 0
	claim := func(holds bool, format string, args ...any) {
		word := "ok  "
		if !holds {
			word, failed = "FAIL", failed+1
		}
		fmt.Println(word, fmt.Sprintf(format, args...))
	}
	messages := func(d time.Duration) int64 { return int64(float64(rate) * d.Seconds()) }
	p, d := summary.Operations[record.Publish], summary.Delivery
	before, early, late := s.typical(4, 7), s.typical(30, 40), s.typical(90, 100)

	fmt.Println()
	claim(float64(late.rss) <= maxScar*float64(before.rss), "RSS is %s (%s private) before any fault, and %s (%s) at the end", before.rss, before.private, late.rss, late.private)
	claim(float64(late.rss) <= maxGrowth*float64(early.rss), "it is %s (%s) after one fault of each kind", early.rss, early.private)
	claim(late.descriptors == early.descriptors, "descriptors are %d early and %d late", early.descriptors, late.descriptors)
	claim(p.Scheduled == messages(s.duration), "%d were scheduled, of %d planned", p.Scheduled, messages(s.duration))
	claim(windows.scheduled == p.Scheduled && windows.ended == p.Scheduled && p.Unsent+p.Succeeded+p.Failed == p.Scheduled && p.Sent == p.Succeeded+p.Failed,
		"%d were unsent, %d succeeded and %d failed; the windows have %d begun and %d ended", p.Unsent, p.Succeeded, p.Failed, windows.scheduled, windows.ended)
	claim(s.counted <= p.Sent && s.counted >= p.Succeeded-int64(s.restarts)*messages(uncounted),
		"%d were sent, and the brokers had counted %d at their last reports", p.Sent, s.counted)
	claim(windows.failedWhileWell == 0, "%d went wrong away from a fault", windows.failedWhileWell)
	claim(d.Expected >= p.Succeeded && d.Expected <= p.Sent && d.Received == windows.received && d.Lost >= 0 && d.Lost <= int64(len(s.faults))*messages(recoveryTime),
		"%d deliveries were expected, %d received and %d lost", d.Expected, d.Received, d.Lost)
	claim(d.Duplicated+d.Reordered+d.Foreign == 0, "%d were duplicated, %d reordered and %d foreign", d.Duplicated, d.Reordered, d.Foreign)
	claim(summary.Availability.Count == int64(len(s.faults)) && !summary.Availability.Down, "%d outages were found, of %d", summary.Availability.Count, len(s.faults))
	if failed > 0 {
		return fmt.Errorf("%d of the claims do not hold; the result is in %s", failed, s.out)
	}
	return nil
}
