package render

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"pulsegen/report"
	"pulsegen/report/export"
	"pulsegen/report/internal/atomicfile"
	"pulsegen/report/journal"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

// The files of a result folder, besides those of package journal.
const (
	PageFile         = "report.html"
	MarkdownFile     = "report.md"
	JUnitFile        = "junit.xml"
	WindowsFile      = "windows.csv"
	HistogramLogFile = "latency.hlog"
	AboutFile        = "about.json"
)

// Rebuild makes every file of the result in dir from its journal or, for a
// campaign, from those of its runs. If only the writing fails, the summary is still returned.
func Rebuild(dir string) (*result.Summary, error) {
	var unsaved error
	r, err := open(dir, func(dir string, about record.About) (r *Result, tally *report.Tally, err error) {
		if unsaved == nil {
			r, tally, unsaved = buildRun(dir, about)
			if unsaved == nil {
				return r, tally, nil
			}
		}
		return readRun(dir, about) // which tells whether it was the reading that failed
	})
	if err != nil {
		return nil, err
	}
	if unsaved == nil && r.Summary.Campaign != nil {
		unsaved = r.save(dir)
	}
	return r.Summary, stored(unsaved)
}

// Campaign makes the files of the campaign in dir, and leaves those of its runs alone.
func Campaign(dir string) (*result.Summary, error) {
	r, err := Open(dir)
	if err != nil {
		return nil, err
	}
	return r.Summary, stored(r.save(dir))
}

// buildRun reads the journal once, for all files.
func buildRun(dir string, about record.About) (r *Result, tally *report.Tally, err error) {
	err = atomicfile.Save(filepath.Join(dir, WindowsFile), func(windows io.Writer) error {
		return atomicfile.Save(filepath.Join(dir, HistogramLogFile), func(histograms io.Writer) (err error) {
			log := export.NewHistogramLog(histograms)
			r, tally, err = readRun(dir, about, export.NewCSV(windows), log)
			return cmp.Or(err, log.Flush())
		})
	})
	if err == nil {
		err = r.save(dir)
	}
	return r, tally, err
}

func (r *Result) save(dir string) error {
	page := r.page()
	text := func(s string) func(io.Writer) error {
		return func(w io.Writer) error { _, err := io.WriteString(w, s); return err }
	}
	for _, file := range []struct {
		name  string
		write func(io.Writer) error
	}{
		{journal.SummaryFile, func(w io.Writer) error { return journal.EncodeSummary(w, r.Summary) }},
		{journal.PlanFile, text(r.Plan)},
		{PageFile, text(page.HTML())},
		{MarkdownFile, text(page.Markdown())},
		{JUnitFile, func(w io.Writer) error { return export.JUnit(w, r.Summary) }},
	} {
		path := filepath.Join(dir, file.name)
		if info, err := os.Stat(path); file.name == journal.PlanFile && err == nil && info.Size() > 0 {
			continue // the user may have changed it, for the next run
		}
		if err := atomicfile.Save(path, file.write); err != nil {
			return err
		}
	}
	return nil
}

func stored(err error) error {
	if err != nil {
		return fmt.Errorf("cannot write the report: %w; the journal is untouched: free some space or copy the folder elsewhere, and give it to pulsegen report", err)
	}
	return nil
}
