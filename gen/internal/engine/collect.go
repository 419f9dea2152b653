package engine

import (
	"iter"

	"pulsegen/report/record"
)

// handOver passes on a loop's part of a window. It never waits for the reader.
func (r *Run) handOver(loop int, w *record.Window, last bool) {
	r.mu.Lock()
	p := &r.peers[loop]
	p.windows, p.finished, p.absent = append(p.windows, w), last, w.Clients.Absent
	r.mu.Unlock()
	select {
	case r.windowsReady <- struct{}{}:
	default:
	}
}

// Windows yields each window once every loop has given its part, until all are done.
func (r *Run) Windows() iter.Seq[*record.Window] {
	return func(yield func(*record.Window) bool) {
		for {
			w, more := r.NextWindow()
			switch {
			case w != nil:
				if !yield(w) {
					return
				}
			case more:
				<-r.windowsReady
			default:
				return
			}
		}
	}
}

// NextWindow does not wait: it returns nil if a loop has yet to give its part, or if there are no more.
// It can merge the oldest parts blindly, as every loop cuts at every second.
func (r *Run) NextWindow() (merged *record.Window, more bool) {
	r.mu.Lock()
	if !r.all(func(p *peer) bool { return p.finished || len(p.windows) > 0 }) {
		r.mu.Unlock()
		return nil, true
	}
	var parts []*record.Window
	var absent int64 // of the loops that are done
	for i := range r.peers {
		if p := &r.peers[i]; len(p.windows) > 0 {
			parts = append(parts, p.windows[0])
			p.windows[0], p.windows = nil, p.windows[1:]
		} else {
			absent += p.absent
		}
	}
	r.mu.Unlock()
	if len(parts) == 0 {
		return nil, false
	}
	for _, part := range parts[1:] {
		parts[0].Merge(part)
		parts[0].Length = max(parts[0].Length, part.Length)
	}
	parts[0].Clients.Absent += absent
	parts[0].Seal()
	return parts[0], true
}
