package report

import (
	"cmp"
	"math"
	"slices"
	"strconv"

	"pulsegen/report/record"
	"pulsegen/report/units"
)

// Plausible reports whether r is one record, with values that a run can have
// given. Sinks rely on that, so a reader of stored records must check it.
func (r Record) Plausible() bool {
	switch {
	case r.Header != nil && r.Window == nil && r.End == nil:
		return plausibleRun(&r.Header.Run)
	case r.Header == nil && r.Window != nil && r.End == nil:
		return plausibleWindow(r.Window)
	case r.Header == nil && r.Window == nil && r.End != nil:
		return validDurations(r.End.Load, r.End.CPU)
	}
	return false
}

// validAmounts reports whether all can be summed, multiplied and drawn.
func validAmounts[T ~int64 | ~float64](all ...T) bool {
	return !slices.ContainsFunc(all, func(x T) bool { return x < 0 || float64(x) > 1e14 })
}

// validDurations reports whether all are 0, or from a nanosecond to some decades.
func validDurations(all ...units.Seconds) bool {
	return !slices.ContainsFunc(all, func(s units.Seconds) bool { return s != 0 && (s < 1e-10 || s > 2e9) })
}

func plausibleRun(r *record.Run) bool {
	for op, rate := range r.Rates {
		if op == "" || !validAmounts(rate) {
			return false
		}
	}
	return validAmounts(r.Duration, r.WarmUp) && validAmounts(r.Timeout) && !slices.ContainsFunc(r.Profile, func(s record.Stretch) bool {
		return !validAmounts(s.From, s.To) || !validAmounts(s.StartRate, s.EndRate)
	})
}

func plausibleWindow(w *record.Window) bool {
	c, h := &w.Clients, &w.Health
	return validDurations(w.Length) && (w.Start.IsZero() || w.Start.Year() >= 1900 && w.Start.Year() < 2190) &&
		slices.Contains([]record.Phase{record.SetUp, record.WarmUp, record.Load, record.Drain, record.Release, record.CleanUp}, w.Phase) &&
		plausibleTraffic(&record.Traffic{Operations: w.Operations, Delivery: w.Delivery}) &&
		plausibleTraffic(w.WarmUp) && plausibleTraffic(w.CleanUp) && plausibleTraffic(w.Preparation) && plausibleParts(w) &&
		validAmounts(c.Connected, c.Peak, c.Subscribers, c.Absent) && plausibleCounts(c.Lost) && validAmounts(h.Stall, h.Tick) && validAmounts(h.BatchedSends, h.Bursts) && inRange(c.LastBack) && plausibleUsage(w.Usage) &&
		!slices.ContainsFunc(w.Service, func(m record.Mark) bool { return !inRange(m.From, m.To) || !validAmounts(m.Count) })
}

func inRange[T ~int64 | ~float64](all ...T) bool {
	return !slices.ContainsFunc(all, func(x T) bool { return math.Abs(float64(x)) > 1e15 })
}

func plausibleTraffic(t *record.Traffic) bool {
	if t == nil {
		return true
	}
	for op, c := range t.Operations {
		if op == "" || c == nil || !validAmounts(c.Scheduled, c.Sent, c.Unsent, c.Succeeded, c.Failed, c.Resent) || !inRange(c.Pending) ||
			!plausibleCounts(c.Errors) || !plausibleCounts(c.UnsentCauses) {
			return false
		}
	}
	d := &t.Delivery
	return inRange(d.Expected, d.Received, d.ExpectedQoS0, d.ReceivedQoS0, d.Duplicated, d.Reordered, d.Foreign,
		d.ExpectedShared, d.ReceivedShared, d.Unsubscribed, d.DuplicatedQoS2, d.RetainSet, d.Expired, d.Unstamped,
		d.Properties.Checked, d.Properties.MessageExpiry, d.Properties.ContentType, d.Properties.ResponseTopic, d.Properties.UserProperty)
}

func plausibleParts(w *record.Window) bool {
	const mostParts, mostClasses = 4096, 40
	for number := range w.Targets {
		if n, err := strconv.Atoi(number); err != nil || n < 1 || n > mostParts {
			return false
		}
	}
	for _, parts := range []map[string]*record.Part{w.Groups, w.Targets} {
		for name, p := range parts {
			if name == "" || p == nil || !plausibleTraffic(&record.Traffic{Operations: p.Operations, Delivery: p.Delivery}) || !plausibleTraffic(&record.Traffic{Delivery: p.Inbound}) {
				return false
			}
		}
	}
	a, f := cmp.Or(w.Absence, &record.Absence{}), cmp.Or(w.Foreign, &record.Foreign{})
	if s := w.Sparkplug; s != nil && !validAmounts(s.BirthsSent, s.Births, s.DeathsSent, s.Returns, s.Deaths, s.Gaps, s.Requests, s.Reborn) {
		return false
	}
	n := cmp.Or(w.Notifications, &record.Notifications{})
	return validAmounts(n.Received, n.Stale, n.Skipped, n.Ended, n.Compared, n.Behind) && validAmounts(a.Left, a.Back, a.Resumed, a.WillsDue, a.Wills, a.Kept, f.Retained, f.Messages) && inRange(a.Queued) && validAmounts(a.Drain) &&
		a.Return.Count() == a.Back && validAmounts(f.Bytes, f.Smallest, f.Largest) && len(f.Sizes) <= mostClasses && validAmounts(f.Sizes...)
}

func plausibleCounts(c record.Counts) bool {
	for _, n := range c {
		if !validAmounts(n) {
			return false
		}
	}
	return true
}

func plausibleUsage(u *record.Usage) bool {
	return u == nil || validDurations(u.Interval) && (u.Temperature == nil || inRange(*u.Temperature)) && (u.Source == nil || validDurations(u.Source.Interval)) &&
		!slices.ContainsFunc([]*record.Resources{u.Host, u.Generator, u.Server}, func(r *record.Resources) bool {
			return r != nil && (!inRange(r.CPUUser, r.CPUSystem, r.CPUShare, r.MemoryShare) || !inRange(r.Memory))
		})
}
