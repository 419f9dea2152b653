// Package render makes the files of a result folder that people and other tools
// read. It takes all of them from the journal.
package render

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"pulsegen/report"
	"pulsegen/report/compare"
	"pulsegen/report/journal"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

// Result is a run or a campaign, as read from its folder.
type Result struct {
	compare.Result
	total    *record.Window
	timeline *timeline
	// A campaign shows one of its runs over time: the one that decided, or else the last.
	shown        string
	shownSummary *result.Summary
}

// Open reads the result in dir, and changes nothing.
func Open(dir string) (*Result, error) {
	return open(dir, func(dir string, about record.About) (*Result, *report.Tally, error) { return readRun(dir, about) })
}

// runReader reads the folder of one run, with what has been stated about its campaign.
type runReader func(dir string, about record.About) (*Result, *report.Tally, error)

func open(dir string, read runReader) (*Result, error) {
	ledger, err := journal.ReadLedger(dir)
	if info, statErr := os.Stat(dir); statErr != nil || !info.IsDir() {
		return nil, fmt.Errorf("%s is not a folder; give the result folder that pulsegen run named", dir)
	} else if err != nil {
		return nil, err
	}
	if ledger == nil {
		r, _, err := read(dir, record.About{})
		return r, err
	}
	about, err := readAbout(dir, record.About{})
	if err != nil {
		return nil, err
	}
	r := &Result{Result: compare.Result{Name: dir, Plan: ledger.Plan}}
	var totals *report.Totals
	r.Summary, totals, err = ledger.Add(dir, func(folder string) (*report.Tally, error) {
		run, tally, err := read(folder, about)
		if err == nil && (ledger.Decider == "" || folder == filepath.Join(dir, ledger.Decider)) {
			r.timeline, r.shown, r.shownSummary = run.timeline, "run "+filepath.Base(folder), run.Summary
		}
		return tally, err
	})
	if err != nil {
		return nil, err
	}
	overlay(&r.Summary.Run.About, about)
	r.total = totals.Total()
	return r, nil
}

// readRun also gives the records to more.
func readRun(dir string, about record.About, more ...report.Sink) (*Result, *report.Tally, error) {
	var tally report.Tally
	r := &Result{Result: compare.Result{Name: dir}, timeline: &timeline{}}
	about, err := readAbout(dir, about)
	err = cmp.Or(err, journal.ReadDir(dir, append(report.Sinks{&tally, r.timeline}, more...)))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil, noResult(dir)
	} else if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", dir, err)
	}
	r.Summary, r.Plan, r.total = tally.Summary(), r.timeline.header.Plan, tally.Total()
	overlay(&r.Summary.Run.About, about)
	return r, &tally, nil
}

func noResult(dir string) error {
	remedy := "give the result folder that pulsegen run named"
	entries, _ := os.ReadDir(dir) // it is only for a hint
	for _, entry := range entries {
		if inner := filepath.Join(dir, entry.Name()); entry.IsDir() && journal.Holds(inner) {
			remedy = "give one of the folders in it, such as " + inner
		}
	}
	return fmt.Errorf("%s has no %s; %s", dir, journal.JournalFile, remedy)
}
