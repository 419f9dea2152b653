// Package journal stores a run's records in a result folder.
//
// A journal is one JSON record a line, compressed as a series of gzip members
// (RFC 1952). Each member is complete, has its own checksum and is synced to
// disk, so the file is only ever appended to, and zcat reads it.
package journal

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"pulsegen/report"
)

// windowsPerMember trades what a power cut loses against writes to an SD card.
const windowsPerMember = 4

// Format is the version of the journals that a Writer makes.
const Format = 2

// entry is a line of a journal.
type entry struct {
	report.Record
	// Copy stands in for a header that is damaged.
	Copy *report.Header `json:"header_copy,omitempty"`
	Sums sums           `json:"sums,omitempty"`
}

// File is where a Writer puts its members.
type File interface {
	io.WriteCloser
	Sync() error
}

// Writer is the report.Sink that writes a journal. It does so on a goroutine of
// its own, so a slow disk holds nobody up until it is ten minutes behind.
type Writer struct {
	file File
	wake chan struct{}
	done chan struct{}

	// These belong to the goroutine.
	header  *report.Header
	members int
	block   block

	mu      sync.Mutex
	taken   sync.Cond // the queue has been emptied, or never will be
	queue   []report.Record
	emptied time.Time // when the queue last was
	err     error
}

// NewWriter starts a journal in file, which Close closes.
func NewWriter(file File) *Writer {
	w := &Writer{file: file, wake: make(chan struct{}, 1), done: make(chan struct{}), emptied: time.Now()}
	w.taken.L = &w.mu
	go w.run()
	return w
}

// Write queues r. It returns the error of an earlier write, if there was one.
func (w *Writer) Write(r report.Record) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	for w.isFull() && w.err == nil {
		w.taken.Wait()
	}
	if w.err != nil {
		return w.err
	}
	w.queue = append(w.queue, r)
	if r.Window == nil || len(w.queue) >= windowsPerMember {
		select {
		case w.wake <- struct{}{}:
		default:
		}
	}
	return nil
}

// isFull lets the queue grow by a window each second, as in a run, whose loops do not wait even when it is full.
// A merge is far quicker than that, and than any disk, so it waits early and holds few windows.
func (w *Writer) isFull() bool {
	const shortest, longest = 60, 600
	return len(w.queue) >= min(shortest+int(time.Since(w.emptied).Seconds()), longest)
}

// Close writes what is queued, and reports whether the whole journal was stored.
func (w *Writer) Close() error {
	close(w.wake)
	<-w.done
	if err := w.file.Close(); w.err == nil {
		w.err = err
	}
	return w.err
}

func (w *Writer) run() {
	defer close(w.done)
	var member bytes.Buffer
	// The other levels fill 640 KiB of tables for each member.
	zip, _ := gzip.NewWriterLevel(&member, gzip.BestSpeed) // it fails only for an unknown level
	for open := true; open; {
		_, open = <-w.wake
		w.mu.Lock()
		records := w.queue
		w.queue, w.emptied = nil, time.Now()
		w.taken.Broadcast()
		w.mu.Unlock()
		if err := w.store(records, zip, &member); err != nil {
			w.mu.Lock()
			w.err = fmt.Errorf("cannot write the journal: %w; free some space, or choose another --out", err)
			w.taken.Broadcast()
			w.mu.Unlock()
			return
		}
	}
}

// store keeps members small even when a slow disk has let records pile up, so that damage costs little.
func (w *Writer) store(records []report.Record, zip *gzip.Writer, member *bytes.Buffer) error {
	if len(records) == 0 {
		return nil
	}
	member.Reset()
	encoder := json.NewEncoder(zip)
	encoder.SetEscapeHTML(false)
	for some := range slices.Chunk(records, windowsPerMember) {
		zip.Reset(member)
		for _, e := range w.entries(some) {
			if err := encoder.Encode(e); err != nil {
				return err
			}
		}
		if err := zip.Close(); err != nil {
			return err
		}
	}
	if _, err := w.file.Write(member.Bytes()); err != nil {
		return err
	}
	return w.file.Sync()
}

// entries returns the lines of the next member.
func (w *Writer) entries(records []report.Record) (lines []entry) {
	// The later copies lie beyond a bad block at the start of the file.
	w.members++
	if w.header != nil && slices.Contains([]int{2, 16, 256}, w.members) {
		lines = append(lines, entry{Copy: w.header})
	}
	for _, r := range records {
		if r.Header != nil {
			w.header = new(*r.Header)
			w.header.Format = max(w.header.Format, Format)
			r.Header, w.block = w.header, newBlock(w.header)
		}
		lines = w.block.add(lines, r)
	}
	return lines
}
