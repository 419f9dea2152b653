package fleet

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"sync"
	"time"

	"pulsegen/report"
)

const (
	spoolFile = "spool.jsonl"
	// inFlight is how many records an agent sends beyond those that are acknowledged.
	inFlight    = 32
	resendAfter = 1500 * time.Millisecond
)

// outbox is the report.Sink that keeps a run's records on disk, and sends them until they are acknowledged.
type outbox struct {
	path string
	send func(number int, record []byte)

	mu      sync.Mutex
	file    *os.File
	reader  *bufio.Reader
	written int
	acked   int
	ended   bool  // the last record is a report.End
	broken  error // nothing can follow a record that was stored in part
	// offsets holds where record acked begins, and where each that was sent after it ends.
	offsets []int64
	moved   time.Time // when the oldest record in flight was sent, or one was acknowledged
}

func newOutbox(dir string, send func(int, []byte)) (*outbox, error) {
	o := &outbox{path: filepath.Join(dir, spoolFile), send: send, reader: bufio.NewReader(nil), offsets: []int64{0}}
	err := os.MkdirAll(dir, 0o755)
	if err == nil {
		o.file, err = os.OpenFile(o.path, os.O_RDWR|os.O_CREATE|os.O_EXCL|os.O_APPEND, 0o644)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot store the run: %w; give the agent another --dir", err)
	}
	return o, nil
}

// reopenOutbox takes up what an earlier agent stored, as far as that is whole.
func reopenOutbox(dir string, send func(int, []byte)) (o *outbox, err error) {
	o = &outbox{path: filepath.Join(dir, spoolFile), send: send, reader: bufio.NewReader(nil), offsets: []int64{0}}
	if o.file, err = os.Open(o.path); err != nil {
		return nil, err
	}
	o.seek(0)
	for line, _ := o.reader.ReadBytes('\n'); bytes.HasSuffix(line, []byte("\n")) && json.Valid(line); line, _ = o.reader.ReadBytes('\n') {
		o.written, o.ended = o.written+1, bytes.HasPrefix(line, []byte(`{"end":`))
	}
	return o, nil
}

// Write implements report.Sink.
func (o *outbox) Write(r report.Record) error {
	line, err := json.Marshal(r)
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.broken != nil {
		return o.broken
	} else if err == nil {
		_, err = o.file.Write(append(line, '\n'))
	}
	if err != nil {
		o.broken = fmt.Errorf("cannot store the run: %w; free some space in the agent's --dir", err)
		return o.broken
	}
	o.written, o.ended = o.written+1, r.End != nil
	o.sendPending(time.Now())
	return nil
}

func (o *outbox) seek(offset int64) {
	o.reader.Reset(io.NewSectionReader(o.file, offset, math.MaxInt64-offset))
}

func (o *outbox) sendPending(now time.Time) {
	o.seek(o.offsets[len(o.offsets)-1])
	for unacked := len(o.offsets) - 1; unacked < inFlight && o.acked+unacked < o.written; unacked++ {
		line, err := o.reader.ReadBytes('\n')
		if err != nil {
			return // the next acknowledgement tries again
		}
		if unacked == 0 {
			o.moved = now
		}
		o.offsets = append(o.offsets, o.offsets[unacked]+int64(len(line)))
		o.send(o.acked+unacked, line)
	}
}

// acknowledge takes the number that the controller needs next. After a power cut there, that can be a lower one.
func (o *outbox) acknowledge(next int, now time.Time) {
	o.mu.Lock()
	defer o.mu.Unlock()
	switch ahead := next - o.acked; {
	case next < 0 || next > o.written:
		return
	case ahead < 0 || ahead >= len(o.offsets):
		offset, from := int64(0), 0
		if ahead > 0 {
			offset, from = o.offsets[0], o.acked
		}
		o.seek(offset)
		for range next - from {
			line, err := o.reader.ReadBytes('\n')
			if err != nil {
				return
			}
			offset += int64(len(line))
		}
		o.offsets = []int64{offset}
	case ahead > 0:
		o.offsets, o.moved = o.offsets[ahead:], now
	case now.Sub(o.moved) >= resendAfter:
		o.offsets = o.offsets[:1]
	}
	o.acked = next
	o.sendPending(now)
}

func (o *outbox) count() (written, acked int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.written, o.acked
}

// discard removes the spool. The journal beside it stays.
func (o *outbox) discard() {
	_, _, _ = o.file.Close(), os.Remove(filepath.Join(filepath.Dir(o.path), claimFile)), os.Remove(o.path)
	_ = os.Remove(filepath.Dir(o.path)) // only if it is empty
}
