package fleet

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"pulsegen/firmware/internal/link"
	"pulsegen/report"
	"pulsegen/report/journal"
	"pulsegen/report/result"
	"pulsegen/report/textfile"
	"pulsegen/report/units"
)

const (
	// stateFile is in a result folder for as long as a run is going.
	stateFile   = "fleet.json"
	stateFormat = 1
	nodesFolder = "nodes"

	maxStateSize units.Bytes = 64 << 20
)

// runState is what a controller needs to pick a run up.
type runState struct {
	Format int    `json:"format"`
	Fleet  string `json:"fleet"`
	Run    string `json:"run"`
	Plan   string `json:"plan"`
	// Folder holds a folder for each node, and is under the result's.
	Folder   string    `json:"folder"`
	At       time.Time `json:"at"`
	Until    time.Time `json:"until"`
	Nodes    []*node   `json:"nodes"` // the shards in order, and then the monitors
	Warnings []string  `json:"warnings,omitempty"`
	End      endMode   `json:"end,omitempty"`
	Halted   string    `json:"halted,omitempty"`
	Stopped  string    `json:"stopped,omitempty"`
	// Merging is set once the result is begun. In a campaign, Attempts is how many runs its ledger had then.
	Merging  bool `json:"merging,omitempty"`
	Attempts int  `json:"attempts,omitempty"`
}

// node is an agent in a run. Its records go to a spool, which unlike a journal can be reopened after a kill.
type node struct {
	Name   string        `json:"name"`
	Role   Role          `json:"role"`
	Boot   string        `json:"boot"`
	Ticket string        `json:"ticket"`
	Shift  time.Duration `json:"shift_ns,omitempty"`
	Stop   string        `json:"stop,omitempty"` // of its Status, when the run began

	dir         string
	spool       *os.File
	next        int
	lastHeard   time.Time
	ended, away bool
	lost        string    // why no more can come of it
	awaited     bool      // the result lacks records that it may still have
	strange     time.Time // since when its name has been that of an agent that knows nothing of the run

	// The live view reads the spool at its own pace, so that a node that is ahead takes no memory.
	shown     int
	shownSize int64
	leftOut   bool
}

// readRunState returns nil, and no error, if no run is going in dir.
func readRunState(dir string) (*runState, error) {
	path := filepath.Join(dir, stateFile)
	text, err := textfile.ReadText(path, maxStateSize, nil)
	if dir == "" || errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var r runState
	if err == nil {
		err = json.Unmarshal([]byte(text), &r)
	}
	if err == nil && (r.Format != stateFormat || !filepath.IsLocal(r.Folder) || len(r.Nodes) == 0 ||
		slices.ContainsFunc(r.Nodes, func(n *node) bool { return n == nil || link.CheckName("", n.Name) != nil })) {
		err = errors.New("it is not the record of a run of this pulsegen")
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w; choose another folder with --out", path, err)
	}
	return &r, nil
}

// unfinished returns the run that is to be picked up, or nil.
func unfinished(o *Options) (*runState, error) {
	r, err := readRunState(o.Dir)
	if r == nil || !r.Merging || !o.Campaign {
		return r, err
	}
	// A campaign has kept a run whose journal is whole, and must not be given it again.
	ledger, err := journal.ReadLedger(o.Dir)
	if ledger == nil || len(ledger.Attempts) <= r.Attempts {
		return r, err
	}
	if s, err := journal.Summarize(filepath.Join(o.Dir, ledger.Attempts[r.Attempts].Folder)); err == nil && s.Verdict != result.Inconclusive {
		r.clear(o.Dir)
		r = nil
	}
	return r, nil
}

// ownsResult reports whether the result in dir is what an earlier controller made of this run.
func (r *runState) ownsResult(dir string) bool {
	if r.Merging {
		return true
	}
	s, err := journal.Summarize(dir)
	return err == nil && s.Run.ID == r.Run
}

// clear removes all that was kept for picking the run up.
func (r *runState) clear(dir string) {
	_ = os.Remove(filepath.Join(dir, stateFile))
	for _, n := range r.Nodes {
		own := filepath.Join(dir, r.Folder, n.Name)
		_, _ = n.spool.Close(), os.Remove(filepath.Join(own, spoolFile))
		_ = os.Remove(own) // only if it is empty
	}
	_ = os.Remove(filepath.Join(dir, r.Folder))
}

func (r *runState) save(dir string) error {
	if err := saveJSON(filepath.Join(dir, stateFile), r); err != nil {
		return fmt.Errorf("cannot write the run's record: %w; choose another folder with --out", err)
	}
	return nil
}

// saveJSON writes a file whole or not at all.
func saveJSON(path string, value any) error {
	text, err := json.MarshalIndent(value, "", "  ")
	if err = cmp.Or(err, os.MkdirAll(filepath.Dir(path), 0o755)); err != nil {
		return err
	}
	file, err := os.Create(path + ".new")
	if err != nil {
		return err
	}
	_, err = file.Write(text)
	if err = cmp.Or(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}

// accept reads a record, if it is one that can come next.
func (n *node) accept(text []byte) (r report.Record, ok bool) {
	if journal.Overgrown(bytes.ReplaceAll(text, []byte("\n"), nil)) || json.Unmarshal(text, &r) != nil || !r.Plausible() || n.ended || (r.Header != nil) != (n.next == 0) {
		return r, false
	}
	n.next, n.ended = n.next+1, r.End != nil
	return r, true
}

// replay gives the spool's records to take, and cuts off what a kill left of another.
func (n *node) replay(take func(report.Record) error) (err error) {
	if n.spool == nil {
		if err = os.MkdirAll(n.dir, 0o755); err != nil {
			return err
		}
		if n.spool, err = os.OpenFile(filepath.Join(n.dir, spoolFile), os.O_RDWR|os.O_CREATE, 0o644); err != nil {
			return err
		}
	}
	n.next, n.ended = 0, false
	var size int64
	for lines := bufio.NewReader(io.NewSectionReader(n.spool, 0, math.MaxInt64)); ; {
		line, err := lines.ReadBytes('\n')
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		r, ok := n.accept(line)
		if !ok {
			break
		}
		if err := take(r); err != nil {
			return err
		}
		size += int64(len(line))
	}
	_, err = n.spool.Seek(size, io.SeekStart)
	return cmp.Or(err, n.spool.Truncate(size))
}

// store turns the spool into a result folder.
func (n *node) store() error {
	removeResult(n.dir)
	folder := &journal.Folder{Dir: n.dir}
	err := n.replay(folder.Write)
	_, finishErr := folder.Finish()
	return cmp.Or(err, finishErr)
}

// removeResult makes room where an earlier controller has been at this point. The spools hold all that it had.
func removeResult(dir string) {
	for _, name := range []string{journal.SummaryFile, journal.JournalFile, journal.PlanFile} {
		_ = os.Remove(filepath.Join(dir, name))
	}
}
