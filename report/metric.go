package report

import (
	"maps"
	"slices"
	"sync"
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
)

// Metrics lists every metric, sorted.
func Metrics() []Metric { return slices.Sorted(maps.Keys(gauges())) }

// Unit returns the unit of m.
func (m Metric) Unit() Unit { return gauges()[m].unit }

// read returns nil if s did not measure m.
func (m Metric) read(s *Summary) *float64 {
	if g, known := gauges()[m]; known {
		return g.read(s)
	}
	return nil
}

type gauge struct {
	unit Unit
	read func(*Summary) *float64
}

type gaugeTable map[Metric]gauge

var gauges = sync.OnceValue(func() gaugeTable {
	table := gaugeTable{}
	for _, op := range Operations() {
		addOperationGauges(table, op)
	}
	addDeliveryGauges(table)
	addResourceGauges(table, "host", func(s *Summary) *ResourceSummary { return s.Usage.Host })
	addResourceGauges(table, "server", func(s *Summary) *ResourceSummary { return s.Usage.Server })
	table["clients.peak"] = gauge{UnitCount, func(s *Summary) *float64 { return number(&s.Clients.Peak) }}
	table["clients.lost"] = gauge{UnitCount, func(s *Summary) *float64 { return number(new(s.Clients.Lost.Total())) }}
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
	find   func(*Summary) *P
}

func (p part[P]) add(name string, unit Unit, read func(*P) *float64) {
	p.table[Metric(p.prefix+"."+name)] = gauge{unit, func(s *Summary) *float64 {
		if found := p.find(s); found != nil {
			return read(found)
		}
		return nil
	}}
}

func (p part[P]) addStats(name string, stats func(*P) Stats) {
	for i, figure := range []string{"min", "mean", "stddev", "p50", "p90", "p99", "p999", "max"} {
		p.add(name+"."+figure, UnitMilliseconds, func(found *P) *float64 {
			s := stats(found)
			return number([]*Milliseconds{s.Min, s.Mean, s.Stddev, s.P50, s.P90, s.P99, s.P999, s.Max}[i])
		})
	}
}

func addOperationGauges(table gaugeTable, op Operation) {
	p := part[OperationSummary]{table, string(op), func(s *Summary) *OperationSummary { return s.Operations[op] }}
	p.add("success", UnitPercent, func(o *OperationSummary) *float64 { return number(o.SuccessRate) })
	p.add("rate", UnitPerSecond, func(o *OperationSummary) *float64 { return number(o.PerSecond) })
	p.add("failed", UnitCount, func(o *OperationSummary) *float64 { return number(&o.Failed) })
	p.addStats("delay", func(o *OperationSummary) Stats { return o.Delay })
	p.addStats("response", func(o *OperationSummary) Stats { return o.Response })
}

func addDeliveryGauges(table gaugeTable) {
	p := part[DeliverySummary]{table, "delivery", func(s *Summary) *DeliverySummary {
		if s.Delivery.Expected+s.Delivery.Foreign == 0 {
			return nil
		}
		return &s.Delivery
	}}
	p.add("success", UnitPercent, func(d *DeliverySummary) *float64 { return number(Share(d.Received, d.Expected)) })
	p.add("lost", UnitCount, func(d *DeliverySummary) *float64 { return number(&d.Lost) })
	p.add("duplicated", UnitCount, func(d *DeliverySummary) *float64 { return number(&d.Duplicated) })
	p.add("reordered", UnitCount, func(d *DeliverySummary) *float64 { return number(&d.Reordered) })
	p.add("foreign", UnitCount, func(d *DeliverySummary) *float64 { return number(&d.Foreign) })
	p.addStats("latency", func(d *DeliverySummary) Stats { return d.Latency })
}

func addResourceGauges(table gaugeTable, name string, find func(*Summary) *ResourceSummary) {
	p := part[ResourceSummary]{table, name, find}
	p.add("cpu.mean", UnitPercent, func(r *ResourceSummary) *float64 { return number(&r.CPUShare.Mean) })
	p.add("cpu.max", UnitPercent, func(r *ResourceSummary) *float64 { return number(&r.CPUShare.Max) })
	p.add("memory.mean", UnitPercent, func(r *ResourceSummary) *float64 { return number(&r.MemoryShare.Mean) })
	p.add("memory.max", UnitPercent, func(r *ResourceSummary) *float64 { return number(&r.MemoryShare.Max) })
}
