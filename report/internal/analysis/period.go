package analysis

import (
	"slices"

	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// periods cuts the load into periods of one length, and reads each for the
// thresholds that have that length.
type periods struct {
	run     *record.Run
	length  units.Seconds
	watches []thresholdState
	// Only the parts of a window that the thresholds read are added up.
	sources result.Source
	ops     []record.Operation

	open, previous *period
	// lastStall is that of the latest window. The next bears the burst that follows it.
	lastStall units.Milliseconds
}

// period is the windows from some time of the load on. The last also takes those after the load.
type period struct {
	span
	from units.Seconds
	// waiting counts the operations that were pending as it began.
	waiting map[record.Operation]int64
	disturbance
}

// thresholdState is how a threshold has fared in the periods so far.
type thresholdState struct {
	Reading
	// unmeasured is how long there has been something to measure, and no measurement.
	unmeasured units.Seconds
}

func newPeriods(run *record.Run, thresholds []result.Threshold) (all []*periods) {
	for _, t := range thresholds {
		g := t.Check.Metric.Info()
		if t.Per <= 0 || !g.Periodic {
			continue
		}
		i := slices.IndexFunc(all, func(p *periods) bool { return p.length == t.Per })
		if i < 0 {
			i, all = len(all), append(all, &periods{run: run, length: t.Per})
		}
		p := all[i]
		p.watches, p.sources = append(p.watches, thresholdState{Reading: Reading{Threshold: t}}), p.sources|g.Source
		if g.Op != "" && !slices.Contains(p.ops, g.Op) {
			p.ops = append(p.ops, g.Op)
		}
	}
	return all
}

func (p *periods) full() bool { return p.open != nil && p.open.length >= p.length-timeTolerance }

func (p *periods) add(w *record.Window) {
	if w.Phase == record.Load && (p.open == nil || p.full()) {
		next := &period{waiting: map[record.Operation]int64{}}
		if p.open != nil {
			p.read(p.watches, p.open, p.open.length, false)
			next.from = p.open.from + p.open.length
		}
		for _, op := range p.ops {
			if c := w.Operations[op]; c != nil {
				next.waiting[op] = c.Pending + c.Ended() - c.Scheduled
			}
		}
		p.previous, p.open = p.open, next
	}
	if p.open != nil {
		p.open.add(p.trim(w))
		_, crowded := othersOnHost(w)
		p.open.disturbance = p.open.and(disturbance{max(w.Health.Stall, p.lastStall), crowded})
	}
	p.lastStall = w.Health.Stall
}

func (p *periods) trim(w *record.Window) *record.Window {
	part := &record.Window{Length: w.Length, Phase: w.Phase, Operations: map[record.Operation]*record.Calls{}}
	for _, op := range p.ops {
		if c := w.Operations[op]; c != nil {
			part.Operations[op] = c
		}
	}
	if p.sources&result.FromDelivery != 0 {
		part.Delivery = w.Delivery
	}
	if p.sources&result.FromUsage != 0 {
		part.Usage = w.Usage
	}
	if p.sources&result.FromGenerator != 0 {
		part.Clients, part.Health = w.Clients, w.Health
	}
	return part
}

// read shows watches a period, whose load lasted for length.
func (p *periods) read(watches []thresholdState, one *period, length units.Seconds, last bool) {
	figures := one.figures(p.run, length)
	s := one.forThresholds(figures, p.run.Timeout.Duration())
	for op, o := range s.Operations {
		ended := o.Succeeded + o.Failed + o.Unsent
		o.Pending += one.waiting[op]
		switch {
		case last: // what is still pending has not succeeded
			setPercentages(o, ended+o.Pending)
		case ended == 0 && one.waiting[op] > 0: // the server was asked throughout, and did nothing
			setPercentages(o, one.waiting[op])
		default:
			setPercentages(o, ended)
		}
	}
	for i := range watches {
		watches[i].observe(s, one)
		watches[i].Hidden = watches[i].Hidden || one.hides(watches[i].Check, figures)
	}
}

func setPercentages(o *result.OperationSummary, of int64) {
	o.SuccessRate, o.ErrorRate = units.PercentOf(o.Succeeded, of), units.PercentOf(o.Failed+o.Unsent, of)
}

func (w *thresholdState) observe(s *result.Summary, in *period) {
	value, from := w.Check.Metric.Of(s), in.from
	if value == nil {
		w.noteUnmeasured(s, from)
		return
	}
	w.unmeasured = 0
	if w.Value == nil || *value != *w.Value && *value > *w.Value == w.Check.Caps() {
		w.Value, w.WorstAt = value, &from
	}
	if w.Check.Holds(*value) {
		return
	}
	if w.FirstMissed == nil {
		w.FirstMissed, w.FirstValue, w.Doubt = &from, *value, doubtOf(w.Check, s, in.disturbance)
	} else if w.Doubt != NoDoubt && doubtOf(w.Check, s, in.disturbance) == NoDoubt {
		w.Doubt = NoDoubt
	}
}

func (w *thresholdState) noteUnmeasured(s *result.Summary, from units.Seconds) {
	allowedGap, due := measurable(w.Check.Metric.Info(), s)
	if !due {
		w.unmeasured = 0
		return
	}
	w.unmeasured += s.Load
	if w.unmeasured > allowedGap+timeTolerance && w.Gap == nil {
		w.Gap = new(from + s.Load - w.unmeasured)
	}
}

// measurable reports whether the period s had something for g to measure, and for how
// long a measurement may then be missing.
func measurable(g result.MetricInfo, s *result.Summary) (allowedGap units.Seconds, due bool) {
	switch o := s.Operations[g.Op]; {
	case g.Source == result.FromUsage: // a sample that is left out is covered by the next
		return record.WindowLength, true
	case g.Source == result.FromDelivery:
		return max(record.WindowLength, units.Seconds(s.Run.Timeout/1000)), s.Delivery.Expected > 0
	case o != nil:
		return record.WindowLength, o.Succeeded == 0 && o.Failed+o.Unsent > 0
	}
	return 0, false
}

// finish returns the watches as they stand after a load of the given length. It changes nothing.
func (p *periods) finish(load units.Seconds) []thresholdState {
	watches := slices.Clone(p.watches)
	if p.open == nil {
		return watches
	}
	rest := max(load-p.open.from, 0)
	for i := range watches {
		// A short rest is too little for an average, and is judged with the period before it.
		short := rest < p.length/2
		if c := watches[i].Check; c.Metric.Info().Cumulative {
			short = !c.Caps() && rest < p.length-timeTolerance
		}
		if !short || p.previous == nil {
			p.read(watches[i:i+1], p.open, rest, true)
			continue
		}
		both := &period{from: p.previous.from, waiting: p.previous.waiting, disturbance: p.previous.and(p.open.disturbance)}
		both.merge(&p.previous.span)
		both.merge(&p.open.span)
		p.read(watches[i:i+1], both, p.previous.length+rest, true)
	}
	return watches
}
