package result

import (
	"maps"
	"slices"
	"sync"

	"pulsegen/report/histogram"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// Metric names one figure of a Summary, such as publish.delay.p99.
type Metric string

// Unit is what a Metric is measured in.
type Unit string

// The units of metrics.
const (
	UnitCount        Unit = ""
	UnitMilliseconds Unit = "ms"
	UnitPercent      Unit = "%"
	UnitPerSecond    Unit = "/s"
	UnitBytes        Unit = "B"
)

// Metrics lists every metric of a whole run, sorted.
func Metrics() []Metric { return slices.Sorted(maps.Keys(gauges())) }

// gauge returns the zero value if m is no metric.
func (m Metric) gauge() gauge {
	_, whole := m.Split()
	return gauges()[whole]
}

// Unit returns the unit of m.
func (m Metric) Unit() Unit { return m.gauge().unit }

// Of returns nil if s did not measure m.
func (m Metric) Of(s *Summary) *float64 {
	scope, whole := m.Split()
	if scope != (Scope{}) {
		s = scope.view(s)
	}
	if g, known := gauges()[whole]; known {
		return g.read(s)
	}
	return nil
}

// Source is the part of a window that a metric is read from.
type Source uint8

// The sources. A metric of an operation, or one that takes the whole run, has none.
const (
	FromDelivery Source = 1 << iota
	FromUsage
	FromGenerator // Clients and Health
)

// MetricInfo says how a metric is taken.
type MetricInfo struct {
	// Op is the operation that it describes, if it does.
	Op     record.Operation
	Source Source
	// Periodic is set if it is known of a part of the load, and Cumulative if it grows with the length of that part.
	Periodic, Cumulative bool
}

// Info returns the zero value if m is no metric.
func (m Metric) Info() MetricInfo {
	g := m.gauge()
	return MetricInfo{g.op, g.source, g.read != nil && !g.runOnly, g.sum}
}

// traits say how a figure behaves as a run goes on.
type traits struct {
	runOnly      bool // it is not known of a period
	sum          bool // it grows with the length of a period
	rises, falls bool // and never goes back
}

var (
	level   = traits{}
	counter = traits{sum: true, rises: true}
	highest = traits{rises: true}
	lowest  = traits{falls: true}
	overRun = traits{runOnly: true}
)

type gauge struct {
	unit Unit
	read func(*Summary) *float64
	traits
	source Source
	op     record.Operation
}

type gaugeTable map[Metric]gauge

var gauges = sync.OnceValue(func() gaugeTable {
	table := gaugeTable{}
	for _, op := range record.Operations() {
		addOperationGauges(table, op)
	}
	addDeliveryGauges(table)
	addClientGauges(table)
	addGeneratorGauges(table)
	addUsageGauges(table)
	addReliabilityGauges(table)
	addSituationGauges(table)
	addSparkplugGauges(table)
	return table
})

func number[T ~float64 | ~int64](value *T) *float64 {
	if value == nil {
		return nil
	}
	return new(float64(*value))
}

// part is a piece of a Summary that a run may lack, with the table for its metrics.
type part[P any] struct {
	table  gaugeTable
	prefix string
	source Source
	op     record.Operation
	find   func(*Summary) *P
}

func (p part[P]) add(name string, unit Unit, t traits, read func(*P) *float64) {
	p.table[Metric(p.prefix+name)] = gauge{unit, func(s *Summary) *float64 {
		if found := p.find(s); found != nil {
			return read(found)
		}
		return nil
	}, t, p.source, p.op}
}

func (p part[P]) addCount(name string, t traits, read func(*P) int64) {
	p.add(name, UnitCount, t, func(found *P) *float64 { return new(float64(read(found))) })
}

func (p part[P]) addStats(name string, t traits, stats func(*P) histogram.Stats) {
	for i, figure := range []string{"min", "mean", "stddev", "p50", "p90", "p99", "p999", "max"} {
		t.falls, t.rises = figure == "min" && !t.runOnly, figure == "max" && !t.runOnly
		p.add(name+"."+figure, UnitMilliseconds, t, func(found *P) *float64 {
			s := stats(found)
			return number([]*units.Milliseconds{s.Min, s.Mean, s.Stddev, s.P50, s.P90, s.P99, s.P999, s.Max}[i])
		})
	}
}

func addRange[P any, T ~float64 | ~int64](p part[P], name string, unit Unit, find func(*P) *Range[T]) {
	ranges := part[Range[T]]{p.table, p.prefix, p.source, p.op, func(s *Summary) *Range[T] {
		if found := p.find(s); found != nil {
			return find(found)
		}
		return nil
	}}
	ranges.add(name+".min", unit, lowest, func(r *Range[T]) *float64 { return number(&r.Min) })
	ranges.add(name+".mean", unit, level, func(r *Range[T]) *float64 { return number(&r.Mean) })
	ranges.add(name+".max", unit, highest, func(r *Range[T]) *float64 { return number(&r.Max) })
}
