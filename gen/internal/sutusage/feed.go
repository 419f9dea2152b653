package sutusage

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"pulsegen/report/record"
)

// reading is what a box used between two times.
type reading struct {
	from, to time.Time
	// interval is the time that it stands for. That of a momentary figure is the time since the last.
	interval time.Duration
	used     record.Resources
}

// mostNotes keeps one source from filling a result's warnings.
const mostNotes = 3

var (
	errStale = errors.New("it gives no new readings in time; check that it is not overloaded, and that nothing caches its answers")
	errReset = errors.New("its counters went back, as they do when a box restarts")
)

// feed passes one source's readings from its goroutine to the run, and knows when they are overdue.
type feed struct {
	name string

	mu     sync.Mutex
	latest *reading
	// The source last had news at heard, and that had taken pace.
	heard   time.Time
	pace    time.Duration
	begun   bool  // it has had any
	problem error // of the last attempt
	reset   bool  // since the run last looked
	notes   []string
	taken   int
}

func newFeed(name string, usualPace time.Duration, now time.Time) *feed {
	return &feed{name: name, heard: now, pace: usualPace}
}

// progress takes news. With nil, that is only the first half of a reading.
func (f *feed) progress(r *reading, now time.Time) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if r != nil && f.begun {
		f.pace = now.Sub(f.heard)
	}
	if r != nil && r.interval == 0 {
		r.interval = f.pace
	}
	f.latest, f.heard, f.problem, f.begun = r, now, nil, true
}

// answered takes the outcome of an attempt that brought no news.
func (f *feed) answered(problem error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.problem = problem
	if errors.Is(problem, errReset) {
		f.latest, f.reset = nil, true
	}
	if problem != nil && f.latest == nil { // later on, a single failure is covered by the next reading
		f.note(problem)
	}
}

// giveUp takes the reason for which there will be no more readings.
func (f *feed) giveUp(problem error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.problem = problem
	f.note(problem)
}

// current gives a reading for as long as it took to come, so that each counts by its length.
// It is lost, and not just waiting, if the next should have come.
func (f *feed) current(now time.Time) (r *reading, lost bool) {
	const jitter, grace = 1500 * time.Millisecond, 3 * time.Second
	f.mu.Lock()
	defer f.mu.Unlock()
	switch age := now.Sub(f.heard); {
	case f.reset:
		f.reset = false
		return nil, true
	case age <= f.pace+jitter:
		return f.latest, false
	case f.problem != nil:
		f.note(f.problem)
		return nil, true
	case age > 2*f.pace+grace:
		f.note(errStale)
		return nil, true
	}
	return nil, false
}

func (f *feed) note(problem error) {
	text := fmt.Sprintf("the server's usage could not be read from %s: %s", f.name, problem)
	if len(f.notes) < mostNotes && !slices.Contains(f.notes, text) {
		f.notes = append(f.notes, text)
	}
}

// takeNotes gives each note once.
func (f *feed) takeNotes() []string {
	f.mu.Lock()
	defer f.mu.Unlock()
	fresh := f.notes[f.taken:]
	f.taken = len(f.notes)
	return fresh
}
