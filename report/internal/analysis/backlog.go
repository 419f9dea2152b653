package analysis

import (
	"cmp"
	"time"

	"pulsegen/report/histogram"
	"pulsegen/report/units"
)

const (
	// A server keeps up if it falls no further behind than this part of the work, and of the time.
	tolerableBacklog = 0.02
	// leastRise keeps the noise of a short step from passing for a queue.
	leastRise = 20 * time.Millisecond
)

// Backlog is a step of the load in which the server fell ever further behind.
type Backlog struct {
	From    units.Seconds
	Planned units.PerSecond
	// Deliveries is set if it was those that lagged, and not the answers.
	Deliveries bool
	// Growth is how many more were waiting after Over.
	Growth int64
	Over   units.Seconds
}

// queueSample is how a queue stood at the end of a window.
type queueSample struct {
	at      units.Seconds
	arrived int64 // in all so far
	waiting int64
	// median and least are of the waits that ended in the window. They are 0 if none did.
	median, least time.Duration
}

// queueWatch follows one queue through a step. A backlog grows if both its length and the
// time spent in it do: the length alone also grows with loss, and with a higher rate at the same delay.
type queueWatch struct {
	before queueSample // the last window before the step
	// samples holds every 2^shift-th window of the step, from the first in which anything ended.
	samples      []queueSample
	last         queueSample
	count, shift int
}

func (q *queueWatch) add(at units.Seconds, arrived, waiting int64, waits *histogram.Histogram) {
	q.last = queueSample{at, q.last.arrived + arrived, waiting, waits.Quantile(0.5), waits.Quantile(0)}
	if q.count == 0 && waits.Count() == 0 {
		return
	}
	if q.count%(1<<q.shift) == 0 {
		q.samples = append(q.samples, q.last)
	}
	q.count++
	const most = 16
	if len(q.samples) == most {
		for i := range most / 2 {
			q.samples[i] = q.samples[2*i]
		}
		q.samples, q.shift = q.samples[:most/2], q.shift+1
	}
}

// nextStep forgets all but where the queue stands.
func (q *queueWatch) nextStep() { *q = queueWatch{before: q.last, last: q.last} }

// growth returns by how much the backlog grew in the step, and over what time, or 0.
func (q *queueWatch) growth() (int64, units.Seconds) {
	if q.count == 0 {
		return 0, 0
	}
	first := q.samples[0]
	switch {
	case q.count == 1: // the step's only window is held against the one before, or else its own quickest answer
		first = q.before
		first.median = cmp.Or(first.median, q.last.least)
	case q.count > 2: // one hiccup is in only one half
		middle := q.samples[(len(q.samples)-1)/2]
		if !grew(first, middle) || !grew(middle, q.last) {
			return 0, 0
		}
	}
	if !grew(first, q.last) {
		return 0, 0
	}
	return q.last.waiting - first.waiting, q.last.at - first.at
}

func grew(from, to queueSample) bool {
	longer := float64(to.waiting-from.waiting) > 2+tolerableBacklog*float64(to.arrived-from.arrived)
	slower := to.median == 0 || to.median-from.median > max(leastRise, (tolerableBacklog*(to.at-from.at)).Duration())
	return longer && slower
}
