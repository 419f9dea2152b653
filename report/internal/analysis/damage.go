package analysis

import (
	"fmt"
	"time"

	"pulsegen/report/record"
)

// maxGaps is the most damaged places that a summary names.
const maxGaps = 8

// gap is a damaged place, with the end of the window before it and the start of the one after, if any.
type gap struct {
	record.Damage
	from, to time.Time
}

// gaps follows the damage in a journal.
type gaps struct {
	list  []gap
	count int
	open  bool      // no window has come since the last damage
	now   time.Time // the end of the last window
	// lost is set once windows are known to be missing between others.
	lost bool
}

func (g *gaps) add(d *record.Damage) {
	g.count++
	if g.count <= maxGaps {
		g.list = append(g.list, gap{Damage: *d, from: g.now})
	}
	g.open = true
}

// isFirstAfter reports whether w is the first window after a gap.
func (g *gaps) isFirstAfter(w *record.Window) bool {
	first := g.open
	if first && g.count <= maxGaps {
		g.list[g.count-1].to = w.Start
	}
	g.open, g.lost, g.now = false, g.lost || first, w.Start.Add(w.Length.Duration())
	return first
}

func (g *gaps) reasons() (all []string) {
	stamp := func(t time.Time) string { return t.UTC().Format(time.RFC3339) }
	for _, one := range g.list {
		lost := fmt.Sprintf("%.0f s are lost, from %s to %s", one.to.Sub(one.from).Seconds(), stamp(one.from), stamp(one.to))
		switch {
		case one.from.IsZero() && one.to.IsZero():
			lost = "no window is left"
		case one.from.IsZero():
			lost = "any windows before " + stamp(one.to) + " are lost"
		case one.to.IsZero():
			lost = "any windows after " + stamp(one.from) + " are lost"
		}
		all = append(all, fmt.Sprintf("the journal is damaged at byte %d: %s", int64(one.Offset), lost))
	}
	if more := g.count - len(g.list); more > 0 {
		all = append(all, fmt.Sprintf("the journal is damaged in %d more places", more))
	}
	return all
}

// incomplete reports whether windows may be missing other than at the end of a run that was killed.
func (t *Run) incomplete() bool { return t.gaps.lost || t.gaps.open && t.end != nil }

// reconcileGap balances the books across a gap: operations began or ended in it, unseen.
// next is the window after it, which has been added.
func (t *Run) reconcileGap(next *record.Window) {
	balance := func(total, latest map[record.Operation]*record.Calls) {
		for op, c := range total {
			c.Scheduled = c.Ended()
			if latest[op] != nil {
				c.Scheduled += latest[op].Pending
			}
		}
	}
	balance(t.total.Operations, next.Operations)
	balance(callsOf(t.total.WarmUp), callsOf(next.WarmUp))
	balance(callsOf(t.total.Preparation), callsOf(next.Preparation))
	balance(callsOf(t.total.CleanUp), callsOf(next.CleanUp))
}

func callsOf(t *record.Traffic) map[record.Operation]*record.Calls {
	if t == nil {
		return nil
	}
	return t.Operations
}

// forgetLoss takes as delivered all that a gap may hide the delivery of.
func (t *Run) forgetLoss() {
	forget := func(d *record.Delivery) {
		d.Expected, d.ExpectedQoS0, d.ExpectedShared = d.Received, d.ReceivedQoS0, d.ReceivedShared
	}
	forget(&t.total.Delivery)
	for _, part := range t.parts {
		forget(&part.total.Delivery)
	}
	if t.total.WarmUp != nil {
		forget(&t.total.WarmUp.Delivery)
	}
}
