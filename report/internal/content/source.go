package content

import (
	"fmt"

	"pulsegen/report/internal/sheet"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// UsageSource says where the server's usage was read, what that covers and how often, for a run that has such a source.
func UsageSource(s *result.Summary) string {
	text := fmt.Sprintf("of the %s, from %s", s.Run.Watch.Server, s.Run.Watch.Source)
	source := s.Usage.Source
	if source == nil || source.Interval == nil {
		return text + ": not measured"
	}
	text += fmt.Sprintf("; a reading covers %.1f s, and %.0f of %.0f s have one", source.Interval.Mean, source.Measured, s.Usage.Interval)
	if source.Lost > 0 {
		text += fmt.Sprintf("; the source was lost for %.0f s", source.Lost)
	}
	return text
}

func addSource(b *sheet.Facts, s *result.Summary) {
	if s.Run.Watch.Source != "" {
		fact(b, "Usage", "%s", UsageSource(s))
	}
	counts := s.Usage.Broker
	if counts == nil {
		return
	}
	if counts.Received == nil && counts.Dropped == nil {
		fact(b, "Broker", "its own counts were not measured; it must stay up, report under $SYS, and let the login read that")
		return
	}
	count := func(n *int64) string {
		if n == nil {
			return "not measured"
		}
		return units.Thousands(*n)
	}
	fact(b, "Broker", "by $SYS, of all its clients: received %s (we published %s), dropped %s (our subscribers lost %s)",
		count(counts.Received), units.Thousands(allPublished(s)), count(counts.Dropped), units.Thousands(s.Delivery.Lost))
	if counts.Partial {
		fact(b, "", "its reports cover only a part of the run, so its counts are too low")
	}
}

// allPublished includes the traffic that a result counts apart, as a broker does.
func allPublished(s *result.Summary) (sent int64) {
	add := func(operations map[record.Operation]*result.OperationSummary) {
		if o := operations[record.Publish]; o != nil {
			sent += o.Sent
		}
	}
	add(s.Operations)
	for _, apart := range []*result.TrafficSummary{s.Preparation, s.WarmUp, s.CleanUp} {
		if apart != nil {
			add(apart.Operations)
		}
	}
	return sent
}
