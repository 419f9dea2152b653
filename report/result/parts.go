package result

import (
	"strconv"
	"strings"

	"pulsegen/report/histogram"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// PartSummary sums up a record.Part.
type PartSummary struct {
	Name       string                                 `json:"name"` // of the group, or the target's URL
	Operations map[record.Operation]*OperationSummary `json:"operations"`
	Delivery   *DeliverySummary                       `json:"delivery,omitempty"`
	Inbound    *DeliverySummary                       `json:"inbound,omitempty"`
}

// Scope is the part of a run that a metric is of. The zero value is the whole.
type Scope struct {
	Group  string
	Target int // from 1
	// Inbound is set for the deliveries to the part's subscribers.
	Inbound bool
}

// Split takes a metric such as group.alarms.publish.delay.p99 or target.2.inbound.latency.p99 apart, into
// its scope and the same metric of a whole run. Any other is returned as it is.
func (m Metric) Split() (Scope, Metric) {
	kind, rest, _ := strings.Cut(string(m), ".")
	if kind != "group" && kind != "target" {
		return Scope{}, m
	}
	for at, c := range rest { // a group's name may have dots
		if c != '.' || at == 0 {
			continue
		}
		scope, whole := Scope{Group: rest[:at]}, rest[at+1:]
		if figure, inbound := strings.CutPrefix(whole, "inbound."); inbound {
			scope.Inbound, whole = true, "delivery."+figure
		}
		if g := gauges()[Metric(whole)]; g.op == "" && g.source != FromDelivery {
			continue
		}
		if number, err := strconv.Atoi(scope.Group); kind == "target" && err == nil && number > 0 {
			return Scope{Target: number, Inbound: scope.Inbound}, Metric(whole)
		} else if kind == "group" {
			return scope, Metric(whole)
		}
	}
	return Scope{}, m
}

// view returns a part of s as if it were the whole. It is empty if s has no such part.
func (scope Scope) view(s *Summary) *Summary {
	part := PartSummary{}
	for _, g := range s.Groups {
		if g.Name == scope.Group {
			part = g
		}
	}
	if scope.Target > 0 && scope.Target <= len(s.Targets) {
		part = s.Targets[scope.Target-1]
	}
	view, delivery := &Summary{Operations: part.Operations}, part.Delivery
	if scope.Inbound {
		delivery = part.Inbound
	}
	if delivery != nil {
		view.Delivery = *delivery
	}
	return view
}

// AbsenceSummary sums up a record.Absence.
type AbsenceSummary struct {
	Left        int64           `json:"left"`
	Back        int64           `json:"back"`
	Resumed     int64           `json:"sessions_resumed"`
	Return      histogram.Stats `json:"return_ms"`
	WillsDue    int64           `json:"wills_expected"`
	Wills       int64           `json:"wills_received"`
	WillLatency histogram.Stats `json:"will_latency_ms"`
	Queued      int64           `json:"queued"`
	Kept        int64           `json:"kept"`
	// These are nil unless some were kept.
	Drain     *units.Milliseconds `json:"drain_ms"`
	DrainRate *units.PerSecond    `json:"drain_per_second"`
}

// ForeignSummary describes the deliveries during the load that were not of this run. Only Retained is of the whole run.
type ForeignSummary struct {
	record.Foreign
	PerSecond      units.PerSecond `json:"per_second"`
	Peak           units.PerSecond `json:"peak_per_second"`
	BytesPerSecond units.PerSecond `json:"bytes_per_second"`
}

// NotificationSummary sums up record.Notifications.
type NotificationSummary struct {
	Received int64 `json:"received"`
	Stale    int64 `json:"stale"`
	Skipped  int64 `json:"skipped"`
	Ended    int64 `json:"ended"`
	Compared int64 `json:"compared"`
	Behind   int64 `json:"behind"`
	// PerSecond is the rate at which they were received during the load.
	PerSecond *units.PerSecond `json:"per_second"`
	Latency   histogram.Stats  `json:"latency_ms"`
}

func addSituationGauges(table gaugeTable) {
	type told = NotificationSummary
	observed := part[told]{table: table, prefix: "notifications.", find: func(s *Summary) *told { return s.Notifications }}
	observed.addCount("received", overRun, func(n *told) int64 { return n.Received })
	observed.addCount("skipped", overRun, func(n *told) int64 { return n.Skipped })
	observed.addCount("stale", overRun, func(n *told) int64 { return n.Stale })
	observed.add("rate", UnitPerSecond, overRun, func(n *told) *float64 { return number(n.PerSecond) })
	observed.addStats("latency", overRun, func(n *told) histogram.Stats { return n.Latency })

	away := part[AbsenceSummary]{table: table, prefix: "absence.", find: func(s *Summary) *AbsenceSummary { return s.Absence }}
	away.add("back", UnitPercent, overRun, func(a *AbsenceSummary) *float64 { return number(units.PercentOf(a.Back, a.Left)) })
	away.add("wills", UnitPercent, overRun, func(a *AbsenceSummary) *float64 { return number(units.PercentOf(a.Wills, a.WillsDue)) })
	away.add("kept", UnitPercent, overRun, func(a *AbsenceSummary) *float64 { return number(units.PercentOf(a.Kept, a.Queued)) })
	away.add("drain", UnitMilliseconds, overRun, func(a *AbsenceSummary) *float64 { return number(a.Drain) })
	away.add("drain_rate", UnitPerSecond, overRun, func(a *AbsenceSummary) *float64 { return number(a.DrainRate) })
	away.addStats("return", overRun, func(a *AbsenceSummary) histogram.Stats { return a.Return })
	away.addStats("will_latency", overRun, func(a *AbsenceSummary) histogram.Stats { return a.WillLatency })

	foreign := part[ForeignSummary]{table: table, prefix: "foreign.", find: func(s *Summary) *ForeignSummary { return s.Foreign }}
	foreign.add("rate", UnitPerSecond, overRun, func(f *ForeignSummary) *float64 { return number(&f.PerSecond) })
	foreign.add("rate.peak", UnitPerSecond, overRun, func(f *ForeignSummary) *float64 { return number(&f.Peak) })
	foreign.add("largest", UnitBytes, overRun, func(f *ForeignSummary) *float64 { return number(&f.Largest) })
}
