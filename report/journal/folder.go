package journal

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"pulsegen/report"
)

// The files of a result folder.
const (
	JournalFile = "journal.jsonl.gz"
	PlanFile    = "resolved.toml"
	SummaryFile = "summary.json"
)

// Folder is the report.Sink that makes a result folder. It touches the disk only
// when the header comes, so a run that is refused leaves nothing behind.
type Folder struct {
	// Dir is the folder. If it is empty, a new one is named under results.
	Dir string

	writer *Writer
	tally  report.Tally // for when the journal cannot be stored
}

// Write implements report.Sink. It refuses a folder that already holds a result.
func (f *Folder) Write(r report.Record) error {
	if r.Header != nil {
		if err := f.create(r.Header); err != nil {
			return err
		}
	}
	return report.Sinks{&f.tally, f.writer}.Write(r)
}

func (f *Folder) create(h *report.Header) error {
	if f.Dir == "" {
		f.Dir = filepath.Join("results", fmt.Sprintf("%s-%s-%s", h.Run.Started.Local().Format("20060102-150405"), h.Run.Name, h.Run.ID))
	}
	if err := os.MkdirAll(f.Dir, 0o755); err != nil {
		return fmt.Errorf("cannot make the result folder: %w; choose another with --out", err)
	}
	file, err := (*os.File)(nil), fs.ErrExist
	if !f.holds(SummaryFile) && !f.holds(PlanFile) {
		file, err = createNew(filepath.Join(f.Dir, JournalFile))
	}
	switch {
	case errors.Is(err, fs.ErrExist):
		return fmt.Errorf("%s already holds a result, which is never overwritten; choose another folder with --out", f.Dir)
	case err != nil:
		return fmt.Errorf("cannot start the journal: %w; choose another folder with --out", err)
	}
	f.writer = NewWriter(file)
	// This is only a copy of what the journal holds: if the disk is full, that will say so.
	if copied, err := createNew(filepath.Join(f.Dir, PlanFile)); err == nil {
		_, _ = io.WriteString(copied, h.Plan)
		_ = copied.Close()
	}
	return nil
}

func (f *Folder) holds(name string) bool {
	_, err := os.Lstat(filepath.Join(f.Dir, name))
	return err == nil
}

func createNew(path string) (*os.File, error) {
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL|os.O_APPEND, 0o644)
}

// Finish closes the journal, works the summary out from it, and saves that. If
// the disk fails, the summary is still returned, as inconclusive. It is nil if no run began.
func (f *Folder) Finish() (*report.Summary, error) {
	if f.writer == nil {
		return nil, nil
	}
	var summary *report.Summary
	err := f.writer.Close()
	if err == nil {
		summary, err = Summarize(f.Dir)
	}
	if err == nil {
		err = saveSummary(f.Dir, summary)
	}
	if err != nil {
		summary = f.tally.Summary()
		summary.Verdict, summary.Reasons = report.Inconclusive, append(summary.Reasons, "the result could not be stored")
	}
	return summary, err
}

// Summarize works the summary out from the journal in dir.
func Summarize(dir string) (*report.Summary, error) {
	file, err := os.Open(filepath.Join(dir, JournalFile))
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var tally report.Tally
	if err := Read(file, &tally); err != nil {
		return nil, err
	}
	return tally.Summary(), nil
}

// EncodeSummary writes s as summary.json holds it.
func EncodeSummary(w io.Writer, s *report.Summary) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(s)
}

// saveSummary writes the file whole, or not at all.
func saveSummary(dir string, s *report.Summary) error {
	path := filepath.Join(dir, SummaryFile)
	file, err := os.Create(path + ".part")
	if err == nil {
		if err = errors.Join(EncodeSummary(file, s), file.Sync(), file.Close()); err == nil {
			return os.Rename(file.Name(), path)
		}
		_ = os.Remove(file.Name()) // the first error is the one to tell
	}
	return fmt.Errorf("cannot write the summary: %w; the journal beside it is whole", err)
}
