package fleet

import (
	"encoding/json"
	"io"
	"math"

	"pulsegen/firmware/internal/link"
	"pulsegen/report"
)

// catchUp gives the live view some of the stored records that it is ready for, and reports whether there may be more.
func (w *follower) catchUp() (more bool) {
	const batch = 256
	shown := 0
	for moved := true; moved && shown < batch; {
		moved = false
		for i, n := range w.Nodes {
			if w.live != nil && n.shown < n.next && w.live.Lacks(i) {
				w.showStored(i)
				moved, shown = true, shown+1
			}
			if w.live != nil && n.away && n.shown == n.next && !n.leftOut {
				n.leftOut, moved = true, true
				w.checkLive(w.live.SetAway(i, true))
			}
		}
	}
	return shown >= batch
}

func (w *follower) showStored(i int) {
	var r report.Record
	n := w.Nodes[i]
	w.reader.Reset(io.NewSectionReader(n.spool, n.shownSize, math.MaxInt64-n.shownSize))
	line, err := w.reader.ReadBytes('\n')
	if err == nil {
		err = json.Unmarshal(line, &r)
	}
	w.checkLive(err)
	if err == nil {
		w.show(i, r, len(line))
	}
}

// show takes a node's next record, which has size bytes in its spool.
func (w *follower) show(i int, r report.Record, size int) {
	n := w.Nodes[i]
	n.shown, n.shownSize, n.leftOut = n.shown+1, n.shownSize+int64(size), false
	if w.options.NodeProgress != nil {
		w.options.NodeProgress(n.Name, r)
	}
	w.checkLive(w.live.SetAway(i, false))
	if w.live != nil {
		w.checkLive(w.live.Write(i, r))
	}
}

func (w *follower) checkLive(err error) {
	if err != nil {
		w.live = nil
		w.end(stop, "the boards' records could not be followed: "+link.Sanitize(err.Error()))
	}
}

// Write takes the merged records.
func (w *follower) Write(r report.Record) error {
	if r.Header != nil {
		w.halter = report.NewHalter(r.Header)
	}
	// A sum that lacks a board could miss a threshold that the whole meets.
	if r.Window != nil && w.halter != nil && w.End == "" && w.live.Complete() {
		w.Halted = w.halter.Missed(r.Window)
		if w.Halted != "" {
			w.end(halt, "")
		}
	}
	if w.options.Progress != nil {
		_ = w.options.Progress.Write(r) // a terminal that is gone must not cost the result
	}
	return nil
}
