package result

import (
	"cmp"

	"pulsegen/report/histogram"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

func addOperationGauges(table gaugeTable, op record.Operation) {
	type sum = OperationSummary
	p := part[sum]{table: table, prefix: string(op) + ".", op: op, find: func(s *Summary) *sum { return s.Operations[op] }}
	p.add("success", UnitPercent, level, func(o *sum) *float64 { return number(o.SuccessRate) })
	p.add("error", UnitPercent, level, func(o *sum) *float64 { return number(o.ErrorRate) })
	p.add("achieved", UnitPercent, level, func(o *sum) *float64 { return number(o.Achieved) })
	p.add("rate", UnitPerSecond, level, func(o *sum) *float64 { return number(o.PerSecond) })
	p.add("rate.offered", UnitPerSecond, level, func(o *sum) *float64 { return number(o.Offered) })
	p.add("rate.peak", UnitPerSecond, highest, func(o *sum) *float64 { return number(o.Peak) })
	p.addCount("scheduled", counter, func(o *sum) int64 { return o.Scheduled })
	p.addCount("sent", counter, func(o *sum) int64 { return o.Sent })
	p.addCount("resent", counter, func(o *sum) int64 { return o.Resent })
	p.addCount("succeeded", counter, func(o *sum) int64 { return o.Succeeded })
	p.addCount("failed", counter, func(o *sum) int64 { return o.Failed })
	p.addCount("unsent", counter, func(o *sum) int64 { return o.Unsent })
	p.addCount("pending", level, func(o *sum) int64 { return o.Pending })
	p.add("pending.max", UnitCount, highest, func(o *sum) *float64 {
		if o.Peak == nil { // it is followed only for the operations of the load
			return nil
		}
		return number(&o.MostPending)
	})
	p.addStats("delay", level, func(o *sum) histogram.Stats { return o.Delay })
	p.addStats("server_delay", level, func(o *sum) histogram.Stats { return cmp.Or(o.ServerDelay, o.Delay) })
	p.addStats("response", level, func(o *sum) histogram.Stats { return o.Response })
	if !op.Handshake() {
		p.addStats("net_delay", overRun, func(o *sum) histogram.Stats { return o.NetDelay })
	}
}

func addDeliveryGauges(table gaugeTable) {
	type sum = DeliverySummary
	p := part[sum]{table: table, prefix: "delivery.", source: FromDelivery, find: func(s *Summary) *sum {
		if s.Delivery.Expected+s.Delivery.Foreign+s.Delivery.Duplicated == 0 {
			return nil
		}
		return &s.Delivery
	}}
	p.add("success", UnitPercent, overRun, func(d *sum) *float64 { return number(units.PercentOf(d.Received, d.Expected)) })
	p.add("rate", UnitPerSecond, level, func(d *sum) *float64 { return number(d.PerSecond) })
	p.addCount("expected", overRun, func(d *sum) int64 { return d.Expected })
	p.addCount("lost", overRun, func(d *sum) int64 { return d.Lost })
	p.addCount("lost_qos0", overRun, func(d *sum) int64 { return d.LostQoS0 })
	p.addCount("received", counter, func(d *sum) int64 { return d.Received })
	p.add("duplicated", UnitCount, counter, func(d *sum) *float64 { return d.ifStamped(d.Duplicated) })
	p.add("reordered", UnitCount, counter, func(d *sum) *float64 { return d.ifStamped(d.Reordered) })
	p.addCount("foreign", counter, func(d *sum) int64 { return d.Foreign })
	p.addStats("latency", level, func(d *sum) histogram.Stats { return d.Latency })
}

// ifStamped returns nil for a count of 0 that only stamps could vouch for.
func (d *DeliverySummary) ifStamped(n int64) *float64 {
	if d.Unstamped > 0 && n == 0 {
		return nil
	}
	return new(float64(n))
}

func addClientGauges(table gaugeTable) {
	type sum = ClientSummary
	p := part[sum]{table: table, prefix: "clients.", source: FromGenerator, find: func(s *Summary) *sum { return &s.Clients }}
	p.addCount("peak", highest, func(c *sum) int64 { return c.Peak })
	p.addCount("subscribers", highest, func(c *sum) int64 { return c.Subscribers })
	p.addCount("lost", counter, func(c *sum) int64 { return c.Lost.Total() })
	p.add("rate", UnitPerSecond, overRun, func(c *sum) *float64 { return number(c.PerSecond) })
	p.addStats("reconnect", level, func(c *sum) histogram.Stats { return c.Reconnect })
}

func addGeneratorGauges(table gaugeTable) {
	type sum = GeneratorSummary
	p := part[sum]{table: table, prefix: "generator.", source: FromGenerator, find: func(s *Summary) *sum { return &s.Generator }}
	p.add("cpu_time", UnitMilliseconds, overRun, func(g *sum) *float64 { return number(new(g.CPU.Milliseconds())) })
	p.add("peak_rss", UnitBytes, overRun, func(g *sum) *float64 { return number(g.PeakRSS) })
	p.add("peak_private", UnitBytes, overRun, func(g *sum) *float64 { return number(g.PeakPrivate) })
	p.add("stall", UnitMilliseconds, highest, func(g *sum) *float64 { return number(&g.Stall) })
	p.add("busy", UnitPercent, highest, func(g *sum) *float64 { return number(&g.Busy) })
	p.add("bytes_sent", UnitBytes, counter, func(g *sum) *float64 { return number(&g.BytesSent) })
	p.add("bytes_received", UnitBytes, counter, func(g *sum) *float64 { return number(&g.BytesReceived) })
	p.addCount("late_sends", counter, func(g *sum) int64 { return g.LateSends })
	p.addCount("late_reads", counter, func(g *sum) int64 { return g.LateReads })
	p.addCount("stray_answers", counter, func(g *sum) int64 { return g.StrayAnswers })
	p.addCount("duplicate_answers", counter, func(g *sum) int64 { return g.DuplicateAnswers })
	p.addCount("malformed_answers", counter, func(g *sum) int64 { return g.MalformedAnswers })
	p.addCount("socket_drops", counter, func(g *sum) int64 { return g.SocketDrops })
	p.addStats("send_lag", level, func(g *sum) histogram.Stats { return g.SendLag })

	clock := part[units.Microseconds]{table: table, find: func(s *Summary) *units.Microseconds { return s.Clock.ErrorBound }}
	clock.add("clock.error_bound", UnitMilliseconds, overRun, func(bound *units.Microseconds) *float64 { return new(float64(*bound) / 1000) })
}

func addUsageGauges(table gaugeTable) {
	addResourceGauges(table, "host.", func(s *Summary) *ResourceSummary { return s.Usage.Host })
	addResourceGauges(table, "server.", func(s *Summary) *ResourceSummary { return s.Usage.AnyServer() })
	addResourceGauges(table, "generator.", func(s *Summary) *ResourceSummary { return s.Usage.Generator })

	p := part[record.Network]{table: table, prefix: "network.", source: FromUsage, find: func(s *Summary) *record.Network { return s.Usage.Network }}
	p.add("bytes_in", UnitBytes, counter, func(n *record.Network) *float64 { return number(&n.BytesIn) })
	p.add("bytes_out", UnitBytes, counter, func(n *record.Network) *float64 { return number(&n.BytesOut) })
	p.addCount("packets_in", counter, func(n *record.Network) int64 { return n.PacketsIn })
	p.addCount("packets_out", counter, func(n *record.Network) int64 { return n.PacketsOut })
	trips := part[RoundTrip]{table: table, find: func(s *Summary) *RoundTrip { return s.RoundTrip }}
	trips.addStats("network.round_trip", overRun, func(r *RoundTrip) histogram.Stats { return r.Time })

	degrees := part[Range[units.Celsius]]{table: table, source: FromUsage, find: func(s *Summary) *Range[units.Celsius] { return s.Usage.Temperature }}
	addRange(degrees, "host.celsius", UnitCount, func(r *Range[units.Celsius]) *Range[units.Celsius] { return r })
	throttled := part[units.Seconds]{table: table, source: FromUsage, find: func(s *Summary) *units.Seconds { return s.Usage.Throttled }}
	throttled.add("host.throttled", UnitMilliseconds, counter, func(s *units.Seconds) *float64 { return number(new(s.Milliseconds())) })
}

func addResourceGauges(table gaugeTable, prefix string, find func(*Summary) *ResourceSummary) {
	type sum = ResourceSummary
	p := part[sum]{table: table, prefix: prefix, source: FromUsage, find: find}
	addRange(p, "cpu", UnitPercent, func(r *sum) *Range[units.Percent] { return unless(r.Unknown.CPU, &r.CPUShare) })
	addRange(p, "cpu_user", UnitPercent, func(r *sum) *Range[units.Percent] { return unless(r.Unknown.CPUModes, &r.CPUUser) })
	addRange(p, "cpu_system", UnitPercent, func(r *sum) *Range[units.Percent] { return unless(r.Unknown.CPUModes, &r.CPUSystem) })
	addRange(p, "memory", UnitPercent, func(r *sum) *Range[units.Percent] { return unless(r.Unknown.MemoryShare, &r.MemoryShare) })
	addRange(p, "memory_bytes", UnitBytes, func(r *sum) *Range[units.Bytes] { return unless(r.Unknown.Memory, &r.Memory) })
	disk := part[record.Disk]{table: table, prefix: prefix + "disk.", source: FromUsage, find: func(s *Summary) *record.Disk {
		if r := find(s); r != nil {
			return r.Disk
		}
		return nil
	}}
	disk.add("read", UnitBytes, counter, func(d *record.Disk) *float64 { return number(&d.Read) })
	disk.add("written", UnitBytes, counter, func(d *record.Disk) *float64 { return number(&d.Written) })
}

func addReliabilityGauges(table gaugeTable) {
	service := part[Availability]{table: table, prefix: "availability", find: func(s *Summary) *Availability { return s.Availability }}
	service.add("", UnitPercent, overRun, func(a *Availability) *float64 { return number(&a.Share) })
	service.add(".downtime", UnitMilliseconds, overRun, func(a *Availability) *float64 { return number(&a.Downtime) })
	service.addCount(".outages", overRun, func(a *Availability) int64 { return a.Count })

	recovery := part[Recovery]{table: table, find: func(s *Summary) *Recovery { return s.Recovery }}
	recovery.add("recovery.time", UnitMilliseconds, overRun, func(r *Recovery) *float64 { return number(&r.Time) })

	overall := part[Summary]{table: table, find: func(s *Summary) *Summary { return s }}
	overall.add("robustness.capacity_loss", UnitPercent, overRun, worstSpike(func(s Spike) *float64 { return number(s.CapacityLoss) }))
	overall.add("robustness.delay_rise", UnitMilliseconds, overRun, worstSpike(func(s Spike) *float64 { return number(s.DelayRise) }))

	trends := part[Stability]{table: table, prefix: "stability.", find: func(s *Summary) *Stability { return s.Stability }}
	trends.add("delay_per_hour", UnitMilliseconds, overRun, func(s *Stability) *float64 { return s.Delay.found() })
	trends.add("memory_per_hour", UnitBytes, overRun, func(s *Stability) *float64 { return s.Memory.found() })

	for name, find := range map[string]func(*Scalability) *Fit{
		"cpu": func(s *Scalability) *Fit { return s.CPU }, "memory": func(s *Scalability) *Fit { return s.Memory },
	} {
		line := part[Fit]{table: table, prefix: "scalability." + name, find: func(s *Summary) *Fit {
			if s.Scalability == nil {
				return nil
			}
			return find(s.Scalability)
		}}
		line.add(".slope", UnitCount, overRun, func(f *Fit) *float64 { return new(f.Slope) })
		line.add(".r_squared", UnitCount, overRun, func(f *Fit) *float64 { return new(f.R2) })
	}
}

// worstSpike reads the highest figure of any spike, unless some spike lacks it.
func worstSpike(read func(Spike) *float64) func(*Summary) *float64 {
	return func(s *Summary) (worst *float64) {
		for _, spike := range s.Spikes {
			value := read(spike)
			if value == nil {
				return nil
			}
			if worst == nil || *value > *worst {
				worst = value
			}
		}
		return worst
	}
}

// found returns the trend, or 0 if none was found.
func (t *Trend[T]) found() *float64 {
	switch {
	case t == nil:
		return nil
	case !t.Significant:
		return new(0.0)
	}
	return number(&t.PerHour)
}
