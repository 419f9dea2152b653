package engine

import (
	"iter"

	"pulsegen/report"
)

// hand passes on a loop's part of a window. It never waits for the reader.
func (r *Run) hand(loop int, w *report.Window, last bool) {
	r.mu.Lock()
	p := &r.peers[loop]
	p.windows, p.finished = append(p.windows, w), last
	r.mu.Unlock()
	select {
	case r.windowsReady <- struct{}{}:
	default:
	}
}

// Windows yields each window once every loop has given its part, until all are done.
func (r *Run) Windows() iter.Seq[*report.Window] {
	return func(yield func(*report.Window) bool) {
		for {
			w, more := r.nextWindow()
			switch {
			case w != nil:
				if w.Seal(); !yield(w) {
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

// nextWindow can merge the oldest parts blindly, as every loop cuts at every second.
func (r *Run) nextWindow() (whole *report.Window, more bool) {
	r.mu.Lock()
	if !r.all(func(p *peer) bool { return p.finished || len(p.windows) > 0 }) {
		r.mu.Unlock()
		return nil, true
	}
	var parts []*report.Window
	for i := range r.peers {
		if p := &r.peers[i]; len(p.windows) > 0 {
			parts = append(parts, p.windows[0])
			p.windows[0], p.windows = nil, p.windows[1:]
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
	return parts[0], true
}
