package analysis

import (
	"time"

	"pulsegen/report/histogram"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

func (s *span) roundTrip() *result.RoundTrip {
	if times := s.total.Health.RoundTrip; times.Count() > 0 {
		return &result.RoundTrip{Source: result.KernelRoundTrips, Time: times.Stats()}
	}
	if dials := s.total.Operations[record.TCP]; dials != nil && dials.Delay.Count() > 0 {
		return &result.RoundTrip{Source: result.DialRoundTrips, Time: dials.Delay.Stats()}
	}
	return nil
}

// subtractNetwork works out each delay less the median round trip, as in ETSI TS 103 597-3, 4.2.4.
func subtractNetwork(s *result.Summary) {
	for op, o := range s.Operations {
		o.NetDelay = subtract(o.Delay, networkPart(s, op))
	}
}

// networkPart returns nil if it is not known.
func networkPart(s *result.Summary, op record.Operation) *units.Milliseconds {
	switch {
	case s.RoundTrip == nil || op.Handshake():
		return nil
	case op == record.Publish:
		return new(*s.RoundTrip.Time.P50 * units.Milliseconds(max(s.Run.PublishTrips, 1)))
	}
	return s.RoundTrip.Time.P50
}

// subtract returns s with every time shorter by d, even if that is below 0. It has no times if d is nil.
func subtract(s histogram.Stats, d *units.Milliseconds) histogram.Stats {
	if d == nil || s.Count == 0 {
		return histogram.Stats{}
	}
	for _, figure := range []**units.Milliseconds{&s.Min, &s.Mean, &s.P50, &s.P90, &s.P99, &s.P999, &s.Max} {
		*figure = new(units.InMilliseconds((*figure).Duration() - d.Duration()))
	}
	return s
}

// setUp follows how fast the clients connected before the load.
type setUp struct {
	connected   int64
	first, last time.Time
}

func (s *setUp) add(w *record.Window) {
	connects := w.Operations[record.Connect]
	if w.Phase != record.SetUp || connects == nil || connects.Succeeded == 0 {
		return
	}
	s.connected += connects.Succeeded
	for _, m := range w.Service {
		if m.Sign != record.Served {
			continue
		}
		s.last = w.Start.Add(m.To.Duration())
		if s.first.IsZero() {
			s.first = w.Start.Add(m.From.Duration())
		}
	}
}

// rate is nil for so few clients that it would be chance.
func (s *setUp) rate() *units.PerSecond {
	const fewest = 100
	if s.connected < fewest {
		return nil
	}
	return rate(s.connected-1, units.Seconds(s.last.Sub(s.first).Seconds()))
}
