package record

import (
	"cmp"
	"math"
	"slices"
	"time"

	"pulsegen/report/units"
)

// Sign is a kind of evidence of whether the server is in service.
type Sign string

// The signs.
const (
	Served     Sign = "served"     // it answered a request, with success
	Dropped    Sign = "dropped"    // a connection was lost
	TurnedAway Sign = "refused"    // an attempt to connect failed; the time is that of the attempt
	Unanswered Sign = "unanswered" // a request timed out; the time is that of the request
)

// MarkGap is the furthest apart that two signs of one Mark are.
const MarkGap = 20 * time.Millisecond

// Mark is a run of like signs. Its times are from the start of the window in
// which they became known, and so may be negative.
type Mark struct {
	Sign  Sign               `json:"sign"`
	From  units.Milliseconds `json:"from_ms"`
	To    units.Milliseconds `json:"to_ms"`
	Count int64              `json:"count"`
}

// Marks say exactly when the server served, and when it did not.
type Marks []Mark

// Merge returns the marks of both, in order, with those joined that lie within MarkGap.
func (m Marks) Merge(other Marks) Marks {
	return slices.Concat(m, other).joined(units.InMilliseconds(MarkGap))
}

func (m Marks) joined(gap units.Milliseconds) Marks {
	slices.SortFunc(m, func(a, b Mark) int { return cmp.Or(cmp.Compare(a.Sign, b.Sign), cmp.Compare(a.From, b.From)) })
	kept := m[:0]
	for _, next := range m {
		if i := len(kept) - 1; i >= 0 && kept[i].Sign == next.Sign && next.From-kept[i].To <= gap {
			kept[i].To, kept[i].Count = max(kept[i].To, next.To), kept[i].Count+next.Count
		} else {
			kept = append(kept, next)
		}
	}
	return kept
}

// sealed keeps only the first and the last answer of a window in which nothing went wrong.
func (m Marks) sealed() Marks {
	if slices.ContainsFunc(m, func(m Mark) bool { return m.Sign != Served }) {
		return m.joined(units.InMilliseconds(MarkGap))
	}
	return m.joined(units.InMilliseconds(math.MaxInt64))
}
