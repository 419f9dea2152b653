// Package panel shows a run in browsers as it goes, from the same records as every other output.
package panel

import (
	"encoding/json"
	"fmt"
	"sync"
	"time"

	"pulsegen/report"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// checkInterval is the number of windows between two judgements, which cost more than the rest.
const checkInterval = 3

// Panel is the report.Sink behind the page. It never fails, and never waits for a browser. The zero value is ready.
type Panel struct {
	mu       sync.Mutex // never held while a socket is used
	now      state
	history  history
	run      record.Run
	tally    report.Tally
	watchers map[chan []byte]bool
}

// state is all that the page shows, but the charts.
type state struct {
	// Running is set from Begin to Finish. Run counts the runs between those.
	Running bool          `json:"running"`
	Run     int           `json:"run"`
	Name    string        `json:"name"`
	Target  string        `json:"target"`
	Phase   record.Phase  `json:"phase"`
	Elapsed units.Seconds `json:"elapsed_seconds"`
	Planned units.Seconds `json:"planned_seconds"`
	Latest  point         `json:"latest"`
	Clock   record.Clock  `json:"clock"`
	// Failures counts by operation and cause.
	Failures map[string]int64  `json:"failures"`
	Checks   result.Checks     `json:"checks"`
	Warnings []string          `json:"warnings"`
	Boards   map[string]*board `json:"boards,omitempty"`

	Verdict result.Verdict `json:"verdict,omitempty"`
	Reasons []string       `json:"reasons,omitempty"`
	// Report is the address of the report, once there is one.
	Report string `json:"report,omitempty"`
}

// board is one node of a fleet.
type board struct {
	Phase  record.Phase  `json:"phase"`
	Latest point         `json:"latest"`
	Busy   units.Percent `json:"busy_percent"`
	Clock  record.Clock  `json:"clock"`
	Silent bool          `json:"silent"`

	run   record.Run
	heard time.Time // zero once it has ended
}

// Begin clears the page for a test, which is one run or a campaign.
func (p *Panel) Begin(name string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.now, p.history = state{Running: true, Name: name}, history{}
	p.broadcast(true)
}

// Write implements report.Sink.
func (p *Panel) Write(r report.Record) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if h := r.Header; h != nil {
		p.run, p.tally, p.history = h.Run, report.Tally{}, history{}
		p.now = state{
			Running: true, Run: p.now.Run + 1, Name: h.Run.Name, Target: h.Run.Target, Planned: h.Run.Duration,
			Failures: map[string]int64{}, Warnings: h.Warnings, Boards: p.now.Boards,
		}
	}
	_ = p.tally.Write(r) // it never fails
	whole := r.Header != nil
	if r.Window != nil {
		whole = p.add(r.Window)
	}
	p.broadcast(whole)
	return nil
}

func (p *Panel) add(w *record.Window) (rewritten bool) {
	s := &p.now
	s.Phase, s.Latest, s.Clock = w.Phase, pointOf(w, &p.run), w.Clock
	for op, calls := range w.Operations {
		for _, causes := range []record.Counts{calls.Errors, calls.UnsentCauses} {
			for cause, n := range causes {
				s.Failures[fmt.Sprintf("%s: %s", op, cause)] += n
			}
		}
	}
	if w.Phase == record.Load {
		s.Elapsed = min(s.Elapsed+w.Length, s.Planned)
		if s.Checks == nil || p.history.windows%checkInterval == 0 {
			s.Checks = p.tally.ChecksSoFar()
		}
	}
	for _, b := range s.Boards {
		b.Silent = !b.heard.IsZero() && time.Since(b.heard) > 3*time.Second
	}
	return p.history.add(s.Latest)
}

// Node takes a record of one of a fleet's nodes.
func (p *Panel) Node(name string, r report.Record) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.now.Boards == nil {
		p.now.Boards = map[string]*board{}
	}
	if r.Header != nil {
		p.now.Boards[name] = &board{run: r.Header.Run}
	}
	b := p.now.Boards[name]
	if b == nil {
		return
	}
	b.heard = time.Now()
	if w := r.Window; w != nil {
		b.Phase, b.Latest, b.Busy, b.Clock = w.Phase, pointOf(w, &b.run), w.Health.Busy, w.Clock
	} else if r.End != nil {
		b.Phase, b.heard = "ended", time.Time{}
	}
}

// Finish shows how the test ended, and returns the number of browsers that see it. Without a summary, err says why there is none.
func (p *Panel) Finish(s *result.Summary, reportAddress string, err error) (watchers int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.now.Running, p.now.Verdict = false, result.Inconclusive
	if s != nil {
		p.now.Verdict, p.now.Reasons, p.now.Checks, p.now.Warnings, p.now.Report = s.Verdict, s.Reasons, s.Checks, s.Warnings, reportAddress
	} else if err != nil {
		p.now.Reasons = []string{err.Error()}
	}
	p.broadcast(false)
	return len(p.watchers)
}

// event has the whole history, or else its last point.
func (p *Panel) event(whole bool) []byte {
	from := max(len(p.history.Points)-1, 0)
	if whole {
		from = 0
	}
	text, _ := json.Marshal(struct { // it is plain data, and JSON has no line break
		*state
		history
		From int `json:"from"`
	}{&p.now, history{Points: p.history.Points[from:], Step: p.history.Step}, from})
	return fmt.Appendf(nil, "data: %s\n\n", text)
}

// broadcast drops a browser that is too far behind. If that comes back, it gets the whole run anew.
func (p *Panel) broadcast(whole bool) {
	if len(p.watchers) == 0 {
		return
	}
	event := p.event(whole)
	for watcher := range p.watchers {
		select {
		case watcher <- event:
		default:
			close(watcher)
			delete(p.watchers, watcher)
		}
	}
}
