package journal

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"pulsegen/report"
	"pulsegen/report/internal/judge"
	"pulsegen/report/result"
	"pulsegen/report/textfile"
	"pulsegen/report/units"
)

// CampaignFile is the Ledger in a campaign's folder.
const CampaignFile = "campaign.json"

// campaignFormat is the version of a Ledger.
const campaignFormat = 1

const maxLedgerSize units.Bytes = 256 << 20

// Ledger is the record of a campaign. The figures of its runs stand in their own journals.
type Ledger struct {
	Format int    `json:"format"`
	Name   string `json:"name"`
	Title  string `json:"title,omitempty"`
	Plan   string `json:"plan"` // resolved, as TOML, without secrets
	// Attempts lists every run that was begun, in order.
	Attempts []Attempt `json:"attempts"`

	// The rest is the outcome so far.
	Verdict  result.Verdict  `json:"verdict"`
	Reasons  []string        `json:"reasons"`
	Warnings []string        `json:"warnings,omitempty"`
	Decider  string          `json:"deciding_run,omitempty"` // the folder of the run whose thresholds stand for all
	Campaign result.Campaign `json:"campaign"`
}

// Attempt is a run's folder, and its place in the campaign.
type Attempt struct {
	Slot
	Folder string `json:"folder"`
}

// Slot is a place in a campaign that one run is to fill.
type Slot struct {
	Stage      string          `json:"stage"`
	Clients    int64           `json:"clients"`
	Rate       units.PerSecond `json:"per_second"`
	Repetition int             `json:"repetition"` // from 1
}

// ReadLedger returns nil, and no error, if dir holds no campaign.
func ReadLedger(dir string) (*Ledger, error) {
	path := filepath.Join(dir, CampaignFile)
	text, err := textfile.ReadText(path, maxLedgerSize, nil)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var l Ledger
	if err == nil {
		err = json.Unmarshal([]byte(text), &l)
	}
	switch {
	case l.Format > campaignFormat:
		return nil, fmt.Errorf("%s has format %d, and this pulsegen reads up to format %d; use a newer pulsegen", path, l.Format, campaignFormat)
	case err == nil && !l.valid():
		err = errors.New("it is not the record of a campaign")
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w; each run in the folder beside it still has its own result", path, err)
	}
	return &l, nil
}

// valid checks what a reader relies on: no holes, and no folder outside the campaign's.
func (l *Ledger) valid() bool {
	sound := l.Format > 0 && (l.Decider == "" || filepath.IsLocal(l.Decider)) && !slices.Contains(l.Campaign.Stages, nil) &&
		!slices.ContainsFunc(l.Attempts, func(a Attempt) bool { return !filepath.IsLocal(a.Folder) })
	for i := 0; sound && i < len(l.Campaign.Stages); i++ {
		sound = !slices.Contains(l.Campaign.Stages[i].Loads, nil)
	}
	return sound && !slices.ContainsFunc(l.counted(), func(folder string) bool { return !filepath.IsLocal(folder) })
}

// counted lists the folders of the runs that the outcome stands on.
func (l *Ledger) counted() (folders []string) {
	for _, stage := range l.Campaign.Stages {
		for _, point := range stage.Loads {
			for _, run := range point.Runs {
				folders = append(folders, run.Folder)
			}
		}
	}
	return folders
}

// isProbe reports whether a run was made by a search.
func (l *Ledger) isProbe(folder string) bool {
	i := slices.IndexFunc(l.Attempts, func(a Attempt) bool { return a.Folder == folder })
	return i >= 0 && slices.ContainsFunc(l.Campaign.Stages, func(s *result.Stage) bool { return s.Name == l.Attempts[i].Stage && s.Search != "none" })
}

// Save writes the ledger into dir, whole or not at all.
func (l *Ledger) Save(dir string) error {
	l.Format = campaignFormat
	err := os.MkdirAll(dir, 0o755)
	if err == nil {
		err = saveJSON(filepath.Join(dir, CampaignFile), l)
	}
	if err != nil {
		return fmt.Errorf("cannot write the campaign's record: %w; free some space, or choose another --out", err)
	}
	return nil
}

// Finish works the campaign's summary out from the journals of its runs, and saves that.
func (l *Ledger) Finish(dir string) (*result.Summary, error) {
	s, err := l.Summarize(dir)
	if err == nil {
		err = saveSummary(dir, s)
	}
	return s, err
}

// Summarize adds the runs up, and gives the sum the campaign's verdict.
func (l *Ledger) Summarize(dir string) (*result.Summary, error) {
	s, _, err := l.Add(dir, readTally)
	return s, err
}

// Add is Summarize with the caller's way to read a run's folder. It also returns the runs' totals.
func (l *Ledger) Add(dir string, read func(dir string) (*report.Tally, error)) (*result.Summary, *report.Totals, error) {
	var totals report.Totals
	var campaign judge.Campaign
	var last, decider *result.Summary
	for _, folder := range l.counted() {
		tally, err := read(filepath.Join(dir, folder))
		if err != nil {
			return nil, nil, err
		}
		totals.Add(tally)
		last = tally.Summary()
		campaign.Add(folder, last, l.isProbe(folder))
		if folder == l.Decider {
			decider = last
		}
	}
	s := totals.Summary()
	s.Run.Name, s.Run.Title, s.Run.Test.Type = l.Name, l.Title, ""
	s.Verdict, s.Reasons, s.Campaign = l.Verdict, append([]string{}, l.Reasons...), &l.Campaign
	campaign.Conclude(s, cmp.Or(decider, last))
	s.Warnings = append(s.Warnings, l.Warnings...)
	return s, &totals, nil
}
