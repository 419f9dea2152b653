package terminal

import (
	"fmt"
	"io"
	"math"
	"os"
	"strings"

	"golang.org/x/term"

	"pulsegen/report"
	"pulsegen/report/internal/content"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// Progress is the report.Sink that shows each window: as a few lines that are
// rewritten on a terminal (one on a plain one), and as a line each anywhere else.
type Progress struct {
	out     io.Writer
	width   func() int // 0 unless out is a terminal
	run     record.Run
	elapsed units.Seconds // of the load
	errors  int64
	// Those of the warm-up and of the clean-up are counted apart.
	warmUpErrors, cleanUpErrors, preparationErrors int64
	warmedUp                                       units.Seconds
	shown                                          int        // length of the live line
	board                                          *dashboard // nil unless out can show it
}

// NewProgress returns a Progress that writes to out.
func NewProgress(out io.Writer) *Progress {
	var board *dashboard
	if Wipe(out) != "" {
		board = &dashboard{}
	}
	return &Progress{out: out, board: board, width: func() int {
		file, ok := out.(*os.File)
		if !ok || !term.IsTerminal(int(file.Fd())) {
			return 0
		}
		if width, _, err := term.GetSize(int(file.Fd())); err == nil && width > 1 {
			return width
		}
		return 80
	}}
}

// Write implements report.Sink. It never fails: a closed terminal must not stop a run.
func (p *Progress) Write(r report.Record) error {
	var text string
	if p.board != nil {
		_ = p.board.tally.Write(r) // it never fails
	}
	switch {
	case r.Header != nil:
		p.run = r.Header.Run
		text = opening(r.Header)
	case r.Window != nil && p.width() == 0:
		text = p.line(r.Window) + "\n"
	case r.Window != nil && p.board != nil:
		text = draw(p.board.lines(p, r.Window), p.width())
	case p.board != nil:
		text = wipeDown
	case r.Window != nil:
		line := p.line(r.Window)
		text = p.overwrite(line[:min(len(line), p.width()-1)])
	case p.shown > 0:
		text = p.overwrite("") + "\r"
	}
	_, _ = io.WriteString(p.out, text)
	return nil
}

func opening(h *report.Header) string {
	var b strings.Builder
	fmt.Fprintf(&b, "Running %s against %s: %s\n", Safe(h.Run.Name), Safe(content.Target(&h.Run)), content.Load(&h.Run))
	b.WriteString(content.SetUp(&h.Run).Lines())
	for _, warning := range h.Warnings {
		fmt.Fprintf(&b, "Warning: %s\n", Safe(warning))
	}
	return b.String()
}

// overwrite pads with spaces, which every console understands.
func (p *Progress) overwrite(line string) string {
	text := fmt.Sprintf("\r%-*s", p.shown, line)
	p.shown = len(line)
	return text
}

func (p *Progress) line(w *record.Window) string {
	parts := []string{string(w.Phase)}
	if w.Phase == record.Load {
		p.elapsed = min(p.elapsed+w.Length, p.run.Duration)
		parts[0] = "load " + elapsedOfTotal(p.elapsed, p.run.Duration)
	}
	if w.Phase == record.WarmUp {
		p.warmedUp = min(p.warmedUp+w.Length, p.run.WarmUp)
		parts[0] = "warmup " + elapsedOfTotal(p.warmedUp, p.run.WarmUp)
	}
	parts = append(parts, "clients "+units.Thousands(w.Clients.Connected))
	var pending int64
	for _, op := range record.Operations() {
		calls := w.Operations[op]
		if calls == nil || op.Handshake() {
			continue
		}
		pending += calls.Pending
		p.errors += calls.Failed + calls.Unsent
		if _, planned := p.run.Rates[op]; planned && w.Phase == record.Load {
			parts = append(parts, fmt.Sprintf("%s %s", op, content.Known(calls.PerSecond)))
			if calls.Delay != nil {
				parts = append(parts, fmt.Sprintf("p99 %s ms", calls.Delay.Stats().P99))
			}
		}
	}
	parts = append(parts, "errors "+units.Thousands(p.errors), "pending "+units.Thousands(pending))
	if w.Delivery.Expected+w.Delivery.Received > 0 {
		parts = append(parts, "received "+units.Thousands(w.Delivery.Received))
	}
	if w.Preparation != nil {
		parts = append(parts, phaseTraffic("preparation", w.Preparation, &p.preparationErrors))
	}
	if w.WarmUp != nil {
		parts = append(parts, phaseTraffic("warm-up", w.WarmUp, &p.warmUpErrors))
	}
	if w.CleanUp != nil {
		parts = append(parts, phaseTraffic("clean-up", w.CleanUp, &p.cleanUpErrors))
	}
	return strings.Join(parts, "  ")
}

// phaseTraffic describes the traffic of a warm-up or a clean-up, and counts its errors.
func phaseTraffic(name string, t *record.Traffic, errors *int64) string {
	var done, pending int64
	for op, calls := range t.Operations {
		if !op.Handshake() {
			done, pending = done+calls.Succeeded, pending+calls.Pending
			*errors += calls.Failed + calls.Unsent
		}
	}
	text := fmt.Sprintf("%s: done %s, errors %s, pending %s", name, units.Thousands(done), units.Thousands(*errors), units.Thousands(pending))
	if t.Delivery.Expected+t.Delivery.Received > 0 {
		text += ", received " + units.Thousands(t.Delivery.Received)
	}
	return "(" + text + ")"
}

// elapsedOfTotal counts a second that has begun as a whole one, so that a short load is not 0 of 0.
func elapsedOfTotal(elapsed, total units.Seconds) string {
	last := math.Ceil(float64(total))
	if elapsed == total {
		return fmt.Sprintf("%.0f/%.0fs", last, last)
	}
	return fmt.Sprintf("%.0f/%.0fs", elapsed, last)
}
