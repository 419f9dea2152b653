package analysis

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// Reading is what was measured for a threshold.
type Reading struct {
	result.Threshold
	// Value is that of the worst period, or nil if there was none to measure.
	Value *float64
	// WorstAt and FirstMissed are the starts of periods. They are nil for a threshold on the whole run.
	WorstAt, FirstMissed *units.Seconds
	FirstValue           float64
	// Gap is where the periods first went for too long without a measurement, or nil.
	Gap *units.Seconds
	// Hidden is set if operations that timed out may have missed a limit that is no shorter than the time-out.
	Hidden bool
	// Doubt is NoDoubt if any miss was the server's own.
	Doubt Doubt
}

// Doubt is a reason not to lay a missed threshold at the server's door.
type Doubt uint8

// The doubts.
const (
	NoDoubt Doubt = iota
	// OwnWaiting means that the limit holds without the time that pulsegen's settings and lag cost.
	OwnWaiting
	// Stalled means that the generator stood still for long enough to explain the miss.
	Stalled
	// Crowded means that other programs filled the server's host at the time.
	Crowded
)

// RecoveryTime is only a lower bound if the server had not recovered at the end.
const RecoveryTime result.Metric = "recovery.time"

// disturbance is what befell a part of the load, and was not the server's doing.
type disturbance struct {
	stall   units.Milliseconds
	crowded bool
}

func (d disturbance) and(other disturbance) disturbance {
	return disturbance{max(d.stall, other.stall), d.crowded || other.crowded}
}

func (t *Run) readings(f *Findings, serversRecovery units.Milliseconds) (all []Reading) {
	var watches []thresholdState
	for _, p := range t.periods {
		watches = append(watches, p.finish(f.Load)...)
	}
	judged := t.forThresholds(f.Summary, t.setup.Timeout.Duration())
	for _, threshold := range ownThresholds(&t.setup, t.thresholds) {
		r := Reading{Threshold: threshold}
		scope, _ := threshold.Check.Metric.Split()
		switch i := slices.IndexFunc(watches, func(w thresholdState) bool { return w.Threshold == threshold }); {
		case f.Incomplete:
		case t.judged[scope] != nil:
			r = readPart(threshold, t.judged[scope].Findings())
		case i >= 0:
			r = watches[i].Reading
		case threshold.Per == 0:
			r.Value = threshold.Check.Metric.Of(judged)
			r.Hidden = t.hides(threshold.Check, f.Summary)
			if r.Value != nil && !threshold.Check.Holds(*r.Value) {
				r.Doubt = doubtOf(threshold.Check, judged, disturbance{f.Pressure.Stall, f.Pressure.Crowded > 0})
			}
			if threshold.Check.Metric == RecoveryTime && r.Doubt == NoDoubt && threshold.Check.Caps() && threshold.Check.Holds(float64(serversRecovery)) {
				r.Doubt = OwnWaiting
			}
		}
		if t.setup.Watch.Source != "" && isOfServer(threshold.Check.Metric) {
			r.Gap = t.sourceLost // a source may be slower than the windows, and knows itself when it is late
		}
		all = append(all, r)
	}
	return all
}

// isOfServer reports whether m is made of the server's usage.
func isOfServer(m result.Metric) bool {
	return strings.HasPrefix(string(m), "server.") || strings.HasPrefix(string(m), "scalability.") || m == "stability.memory_per_hour"
}

// HeldBack counts the operations that the server kept from being sent until they were given up.
func HeldBack(unsent record.Counts) int64 {
	return unsent[record.SocketFull] + unsent[record.ReceiveMaximum] + unsent[record.NoPacketID] + unsent[record.StillCollecting] + unsent[record.NotConnected] + unsent[record.Timeout]
}

// forThresholds returns sum as thresholds see it, with each operation that timed out as taking the
// given time. Left out, as they are from the figures of ETSI TS 103 597-3, table 3, the slowest
// operations would help a server pass a limit on its delay. So would those that it keeps from being
// sent, and a published limit on the delay therefore counts that time too.
func (s *span) forThresholds(sum *result.Summary, timedOutTook time.Duration) *result.Summary {
	judged := *sum
	judged.Operations = maps.Clone(sum.Operations)
	for op, calls := range s.total.Operations {
		timedOut, held, own := calls.Errors[record.Timeout], HeldBack(calls.UnsentCauses), calls.UnsentCauses[record.NStart]
		if timedOut+held+own == 0 && calls.ServerDelay == nil {
			continue
		}
		o := *sum.Operations[op]
		o.Delay = calls.Delay.With(timedOut, timedOutTook).Stats()
		o.Response = calls.Response.With(timedOut+held+own, timedOutTook).Stats()
		o.ServerDelay = cmp.Or(calls.ServerDelay, calls.Delay).With(timedOut+held, timedOutTook).Stats()
		if sum.Run.Test.Named() {
			o.Delay = o.ServerDelay
		}
		o.NetDelay = subtract(o.Delay, networkPart(sum, op))
		judged.Operations[op] = &o
	}
	return &judged
}

// hides reports whether c holds if the operations that timed out took just the time-out, and not if they took longer.
func (s *span) hides(c result.Condition, sum *result.Summary) bool {
	calls := s.total.Operations[c.Metric.Info().Op]
	if calls == nil || calls.Failed+calls.Unsent == 0 || c.Metric.Unit() != result.UnitMilliseconds || !c.Caps() || !c.Holds(float64(sum.Run.Timeout)) {
		return false
	}
	const ages = 1000 * time.Hour
	worst := c.Metric.Of(s.forThresholds(sum, ages))
	return worst != nil && !c.Holds(*worst)
}

// doubtOf says why a miss of c may not be the server's. judged is from forThresholds.
func doubtOf(c result.Condition, judged *result.Summary, d disturbance) Doubt {
	value, stalled := *c.Metric.Of(judged), d.stall > judged.Run.MaxLag
	name, info := string(c.Metric), c.Metric.Info()
	switch unit := c.Metric.Unit(); {
	case info.Op == "" && info.Source != result.FromDelivery && info.Source != result.FromUsage:
		return NoDoubt
	case unit == result.UnitMilliseconds && c.Caps():
		// Without an answer, as at QoS 0, the server has no part in a response.
		servers := cmp.Or(result.Metric(strings.Replace(name, ".response.", ".server_delay.", 1)).Of(judged), new(0.0))
		switch {
		case stalled && c.Holds(min(value, *servers)-float64(d.stall)):
			return Stalled
		case c.Holds(*servers):
			return OwnWaiting
		}
	case unit == result.UnitPerSecond || strings.HasSuffix(name, ".achieved"):
		// A stall moves its part of the time's operations out of it.
		if part := float64(d.stall / judged.Load.Milliseconds()); stalled && (part >= 1 || c.Holds(value/(1-part))) {
			return Stalled
		}
	case info.Source != result.FromUsage:
		return NoDoubt // what is counted is the same on a busy host
	}
	if d.crowded {
		return Crowded
	}
	return NoDoubt
}
