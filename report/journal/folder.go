package journal

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"pulsegen/report"
	"pulsegen/report/internal/atomicfile"
	"pulsegen/report/result"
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
	// Build makes the folder's other files from its journal, when that is closed. If it is nil, only the summary is made.
	Build func(dir string) (*result.Summary, error)

	writer *Writer
	unlock func()
	// finish is Finish, once the header has come.
	finish func() (*result.Summary, error)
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
	f.Dir = cmp.Or(f.Dir, DefaultDir(h.Run.Started, h.Run.Name+"-"+h.Run.ID))
	if err := os.MkdirAll(f.Dir, 0o755); err != nil {
		return fmt.Errorf("cannot make the result folder: %w; choose another with --out", err)
	}
	file, err := (*os.File)(nil), fs.ErrExist
	if !Holds(f.Dir) {
		if f.unlock, err = Lock(f.Dir); err != nil {
			return err
		}
		if file, err = createNew(filepath.Join(f.Dir, JournalFile)); err != nil {
			f.unlock()
		}
	}
	switch {
	case errors.Is(err, fs.ErrExist):
		return ErrTaken(f.Dir)
	case err != nil:
		return fmt.Errorf("cannot start the journal: %w; choose another folder with --out", err)
	}
	f.writer, f.finish = NewWriter(&newFile{File: file}), sync.OnceValues(f.build)
	// This is only a copy of what the journal holds: if the disk is full, that will say so.
	if copied, err := createNew(filepath.Join(f.Dir, PlanFile)); err == nil {
		_, _ = io.WriteString(copied, h.Plan)
		_ = copied.Close()
	}
	return nil
}

// newFile is a file whose name, and whose folder's, a power cut could still take.
type newFile struct {
	*os.File
	named bool
}

// Sync also syncs the folders above, the first time. Not every system can do that.
func (f *newFile) Sync() error {
	for path, levels := f.Name(), 3; !f.named && levels > 0; levels-- {
		path = filepath.Dir(path)
		if dir, err := os.Open(path); err == nil {
			_, _ = dir.Sync(), dir.Close()
		}
	}
	f.named = true
	return f.File.Sync()
}

// DefaultDir names a result folder for a user who has named none.
func DefaultDir(started time.Time, name string) string {
	return filepath.Join("results", started.Local().Format("20060102-150405")+"-"+name)
}

// Holds reports whether dir has a result in it, or a part of one.
func Holds(dir string) bool {
	return slices.ContainsFunc([]string{JournalFile, SummaryFile, PlanFile, CampaignFile}, func(name string) bool {
		_, err := os.Lstat(filepath.Join(dir, name))
		return err == nil
	})
}

// ErrTaken is the refusal of a folder that Holds a result.
func ErrTaken(dir string) error {
	return fmt.Errorf("%s already holds a result, which is never overwritten; choose another folder with --out", dir)
}

func createNew(path string) (*os.File, error) {
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL|os.O_APPEND, 0o644)
}

// Finish closes the journal, works the summary out from it, and saves that. If
// the disk fails, the summary is still returned, as inconclusive. It is nil if no run began.
// A further call gives the same answer.
func (f *Folder) Finish() (*result.Summary, error) {
	if f.writer == nil {
		return nil, nil
	}
	return f.finish()
}

func (f *Folder) build() (*result.Summary, error) {
	defer f.unlock()
	var summary *result.Summary
	err := f.writer.Close()
	if build := f.Build; err == nil {
		if build == nil {
			build = buildSummary
		}
		summary, err = build(f.Dir)
	}
	if err != nil {
		summary = f.tally.Summary()
		summary.MarkUnstored()
	}
	return summary, err
}

func buildSummary(dir string) (*result.Summary, error) {
	s, err := Summarize(dir)
	if err == nil {
		err = saveSummary(dir, s)
	}
	return s, err
}

// Summarize works the summary out from the journal in dir.
func Summarize(dir string) (*result.Summary, error) {
	tally, err := readTally(dir)
	if err != nil {
		return nil, err
	}
	return tally.Summary(), nil
}

func readTally(dir string) (*report.Tally, error) {
	var tally report.Tally
	return &tally, ReadDir(dir, &tally)
}

// ReadDir gives the records of the journal in dir to sink.
func ReadDir(dir string, sink report.Sink) error { return readDir(dir, sink, false) }

// ReadDirInStep is ReadDir for one of many journals that are read side by side.
// It decodes a record only when sink has taken the one before, which is slower, and takes far less memory.
func ReadDirInStep(dir string, sink report.Sink) error { return readDir(dir, sink, true) }

func readDir(dir string, sink report.Sink, inStep bool) error {
	path := filepath.Join(dir, JournalFile)
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() { // a device or a pipe may never end
		return fmt.Errorf("%s is not a file; give a folder that pulsegen run made", JournalFile)
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	return read(file, sink, inStep)
}

// EncodeSummary writes s as summary.json holds it.
func EncodeSummary(w io.Writer, s *result.Summary) error { return encodeJSON(w, s) }

func encodeJSON(w io.Writer, value any) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

func saveSummary(dir string, s *result.Summary) error {
	if err := saveJSON(filepath.Join(dir, SummaryFile), s); err != nil {
		return fmt.Errorf("cannot write the summary: %w; the journal beside it is whole", err)
	}
	return nil
}

func saveJSON(path string, value any) error {
	return atomicfile.Save(path, func(w io.Writer) error { return encodeJSON(w, value) })
}
