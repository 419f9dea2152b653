package analysis

import (
	"cmp"
	"slices"
	"strconv"

	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// A group or a target is analysed as a run of its own, whose windows hold only its part of the traffic.

// viewOf returns w with only the traffic of a scope.
func viewOf(w *record.Window, scope result.Scope) *record.Window {
	view := &record.Window{Start: w.Start, Length: w.Length, Phase: w.Phase, Health: w.Health, Usage: w.Usage}
	part := w.Groups[scope.Group]
	if scope.Target > 0 {
		part = w.Targets[strconv.Itoa(scope.Target)]
	}
	if part != nil && scope.Inbound {
		view.Delivery = part.Inbound
	} else if part != nil {
		view.Operations, view.Delivery = part.Operations, part.Delivery
	}
	return view
}

// addParts adds up each part that w has.
func (s *span) addParts(w *record.Window) {
	add := func(scope result.Scope) {
		for _, scope.Inbound = range []bool{false, true} {
			view := viewOf(w, scope)
			view.Health, view.Usage = record.Health{}, nil
			s.part(scope).add(view)
		}
	}
	for name := range w.Groups {
		add(result.Scope{Group: name})
	}
	for key := range w.Targets {
		number, _ := strconv.Atoi(key) // a plausible window has only numbers
		add(result.Scope{Target: number})
	}
}

func (s *span) part(scope result.Scope) *span {
	if s.parts == nil {
		s.parts = map[result.Scope]*span{}
	}
	s.parts[scope] = cmp.Or(s.parts[scope], &span{})
	return s.parts[scope]
}

// summarizeParts lists the groups and the targets in the order of the plan.
func (s *span) summarizeParts(sum *result.Summary) {
	if s.parts == nil {
		return
	}
	names := []string{}
	for _, g := range sum.Run.Groups {
		names = append(names, g.Name)
	}
	var later []string // of a campaign's other stages
	targets := 0
	for scope := range s.parts {
		targets = max(targets, scope.Target, min(scope.Target, 1)*len(sum.Run.Targets))
		if scope.Group != "" && !scope.Inbound && !slices.Contains(names, scope.Group) {
			later = append(later, scope.Group)
		}
	}
	slices.Sort(later)
	for _, name := range append(names, later...) {
		if scope := (result.Scope{Group: name}); s.parts[scope] != nil {
			sum.Groups = append(sum.Groups, s.summarizePart(name, scope, sum))
		}
	}
	for i := range targets {
		name := strconv.Itoa(i + 1)
		if i < len(sum.Run.Targets) {
			name = sum.Run.Targets[i]
		}
		sum.Targets = append(sum.Targets, s.summarizePart(name, result.Scope{Target: i + 1}, sum))
	}
}

func (s *span) summarizePart(name string, scope result.Scope, whole *result.Summary) result.PartSummary {
	figures := func(inbound bool) (*result.Summary, *result.DeliverySummary) {
		scope.Inbound = inbound
		part := cmp.Or(s.parts[scope], &span{})
		run := record.Run{Rates: map[record.Operation]units.PerSecond{}}
		for op, rate := range whole.Run.Rates {
			if part.total.Operations[op] != nil {
				run.Rates[op] = rate
			}
		}
		sum := part.figures(&run, whole.Load)
		if sum.Delivery.Expected+sum.Delivery.Duplicated == 0 {
			return sum, nil
		}
		return sum, &sum.Delivery
	}
	own, delivery := figures(false)
	_, inbound := figures(true)
	return result.PartSummary{Name: name, Operations: own.Operations, Delivery: delivery, Inbound: inbound}
}

// byScope sorts thresholds by the part that they are on, and words each as one on a whole run.
func byScope(all []result.Threshold) (whole []result.Threshold, parts map[result.Scope][]result.Threshold) {
	parts = map[result.Scope][]result.Threshold{}
	for _, t := range all {
		scope, metric := t.Check.Metric.Split()
		if scope == (result.Scope{}) {
			whole = append(whole, t)
			continue
		}
		t.Check.Metric = metric
		parts[scope] = append(parts[scope], t)
	}
	return whole, parts
}

// readPart returns the reading of a threshold on a part.
func readPart(threshold result.Threshold, part *Findings) Reading {
	for _, r := range part.Readings {
		if r.Name == threshold.Name {
			r.Threshold = threshold
			return r
		}
	}
	return Reading{Threshold: threshold}
}

func summarizeAbsence(a *record.Absence) *result.AbsenceSummary {
	if a == nil {
		return nil
	}
	sum := &result.AbsenceSummary{
		Left: a.Left, Back: a.Back, Resumed: a.Resumed, Return: a.Return.Stats(),
		WillsDue: max(a.WillsDue, a.Wills), Wills: a.Wills, WillLatency: a.WillLatency.Stats(), Queued: max(a.Queued, a.Kept), Kept: a.Kept,
	}
	if a.Kept > 0 {
		sum.Drain, sum.DrainRate = new(a.Drain), rate(a.Kept, units.Seconds(a.Drain/1000))
	}
	return sum
}

// foreignLoad adds up the foreign messages of the load.
type foreignLoad struct {
	sum  *record.Foreign
	peak int64
}

func (f *foreignLoad) add(more *record.Foreign, peak int64) {
	f.sum, f.peak = f.sum.Merge(more), max(f.peak, peak)
}

func (s *span) summarizeForeign(run *record.Run, load units.Seconds) *result.ForeignSummary {
	listens := run.Demands != nil && run.Demands.OnlyListens
	if load <= 0 || s.total.Foreign == nil && !listens {
		return nil
	}
	f := &result.ForeignSummary{Foreign: *new(record.Foreign).Merge(s.foreign.sum)}
	f.Retained = cmp.Or(s.total.Foreign, &record.Foreign{}).Retained
	f.PerSecond, f.BytesPerSecond = *rate(f.Messages, load), *rate(f.Bytes, load)
	f.Peak = max(*rate(s.foreign.peak, min(load, record.WindowLength)), f.PerSecond)
	return f
}
