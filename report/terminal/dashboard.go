package terminal

import (
	"fmt"
	"io"
	"os"
	"runtime"
	"strings"
	"time"

	"golang.org/x/term"

	"pulsegen/report"
	"pulsegen/report/internal/content"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// wipeDown clears the screen from the cursor on.
const wipeDown = "\x1b[J"

// Wipe returns what must come before other text while a Progress writes to out. It is empty where that takes only one line.
func Wipe(out io.Writer) string {
	file, isFile := out.(*os.File)
	if name := os.Getenv("TERM"); !isFile || name == "" || name == "dumb" || runtime.GOOS == "windows" || !term.IsTerminal(int(file.Fd())) {
		return ""
	}
	return wipeDown
}

// dashboard is the live view of a terminal that can move its cursor.
type dashboard struct {
	tally   report.Tally
	checks  string
	windows int // of the load
}

// draw leaves the cursor at the start of the lines, so that whatever comes next takes their place.
func draw(lines []string, width int) string {
	for i, line := range lines {
		letters := []rune(Safe(line))
		lines[i] = string(letters[:min(len(letters), width-1)])
	}
	return fmt.Sprintf("\r%s%s\r\x1b[%dA", wipeDown, strings.Join(lines, "\n"), len(lines)-1)
}

func (d *dashboard) lines(p *Progress, w *record.Window) []string {
	plain := p.line(w) // which also counts
	if w.Phase != record.Load {
		return []string{plain, ""}
	}
	const barLength, checkInterval = 30, 3
	done := int(barLength * p.elapsed / max(p.run.Duration, 1e-9))
	lines := []string{fmt.Sprintf("[%s%s] load %s, %s left, %s clients", strings.Repeat("#", done), strings.Repeat(".", barLength-done),
		elapsedOfTotal(p.elapsed, p.run.Duration), (p.run.Duration - p.elapsed).Duration().Round(time.Second), units.Thousands(w.Clients.Connected))}
	var failures []string
	for _, op := range record.Operations() {
		if planned, calls := p.run.Rates[op], w.Operations[op]; planned > 0 && calls != nil {
			line := fmt.Sprintf("%-10s %s achieved of %s offered", op, content.Known(calls.PerSecond), units.PerSecond(float64(calls.Sent)/float64(w.Length)))
			if calls.Delay != nil {
				stats := calls.Delay.Stats()
				line += fmt.Sprintf(", p50 %s ms, p99 %s ms", stats.P50, stats.P99)
			}
			lines = append(lines, line)
		}
		if total := d.tally.Total().Operations[op]; total != nil && !op.Handshake() {
			for _, causes := range []record.Counts{total.Errors, total.UnsentCauses} {
				for _, cause := range causes.Ranked() {
					failures = append(failures, fmt.Sprintf("%s %s (%s)", units.Thousands(causes[cause]), op, cause))
				}
			}
		}
	}
	if latency := w.Delivery.Latency; latency != nil {
		stats := latency.Stats()
		lines = append(lines, fmt.Sprintf("%-10s %s received, p50 %s ms, p99 %s ms", "end-to-end", units.Thousands(w.Delivery.Received), stats.P50, stats.P99))
	}
	if failures == nil {
		failures = []string{"none"}
	}
	if d.windows%checkInterval == 0 {
		d.checks = sumUp(d.tally.ChecksSoFar())
	}
	d.windows++
	return append(lines, "failures   "+strings.Join(failures, ", "), "checks     "+d.checks)
}

func sumUp(checks result.Checks) string {
	met, missed := 0, ""
	for _, c := range checks {
		if c.Outcome == result.Met {
			met++
		}
		if c.Outcome == result.Missed {
			missed += " " + c.Name
		}
	}
	if missed != "" {
		missed = "; missed:" + missed
	}
	return fmt.Sprintf("%d met so far%s", met, missed)
}
