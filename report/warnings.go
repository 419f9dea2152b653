package report

import (
	"fmt"
	"time"
)

// warnings lists what a reader of s should know, but that does not decide its verdict.
func (t *Tally) warnings(s *Summary) []string {
	list := append([]string{}, t.header.Warnings...) // never nil, so that JSON has []
	list = append(list, t.total.Notes...)
	add := func(when bool, format string, args ...any) {
		if when {
			list = append(list, fmt.Sprintf(format, args...))
		}
	}
	// What would fail a plain run is still worth saying when something else decided this one.
	if t.hasThresholds() || s.Verdict == Inconclusive && s.Load > 0 {
		list = append(list, faults(s)...)
	}
	d, g := &s.Delivery, &s.Generator
	add(s.Run.ScaleTime != 1 || s.Run.ScaleLoad != 1,
		"this is not the plan as written: time was scaled by %g and load by %g", s.Run.ScaleTime, s.Run.ScaleLoad)
	add(d.LostQoS0 > 0, "%s deliveries at QoS 0 were lost, which MQTT allows", Thousands(d.LostQoS0))
	add(d.Duplicated > 0, "%s deliveries were duplicates", Thousands(d.Duplicated))
	add(d.Reordered > 0, "%s deliveries came after a later message of the same publisher", Thousands(d.Reordered))
	add(d.Foreign > 0, "%s deliveries were foreign: retained, or not of this run", Thousands(d.Foreign))
	add(d.Negative > 0, "%s latencies are negative: the clocks disagree", Thousands(d.Negative))
	add(g.StrayAnswers > 0, "%s answers came after they had been given up on, or matched no request", Thousands(g.StrayAnswers))
	add(g.SocketDrops > 0, "the generator's own sockets dropped %s segments, as repeats or for want of room", Thousands(g.SocketDrops))
	add(g.Stall > s.Run.MaxLag, "the generator stood still for up to %s ms; that can show in the times, and is not the server's doing", g.Stall)
	add(g.Timestamps == MixedTimestamps, "%s of %s reads had no usable kernel timestamp, and were timed in user space",
		Thousands(g.UserStamps), Thousands(g.UserStamps+g.KernelStamps))
	if throttled := s.Usage.Throttled; throttled != nil {
		add(*throttled > 0, "the processor was throttled for %.0f s of the load", *throttled)
	}
	const nagle = "%s piles up just above 40 ms, as it does if a server uses Nagle's algorithm; in Mosquitto, try set_tcp_nodelay true"
	add(naglePlateau(t.total.Delivery.Latency), nagle, "end-to-end latency")
	for _, op := range Operations() {
		if _, planned := s.Run.Rates[op]; planned && t.total.Operations[op] != nil {
			add(naglePlateau(t.total.Operations[op].Delay), nagle, op+" delay")
		}
	}
	return list
}

// naglePlateau looks for a server that holds small packets back until our
// kernel's delayed acknowledgement, which Linux sends after 40 ms: many times
// reach that far, and hardly any go further.
func naglePlateau(h *Histogram) bool {
	const low, high = 39 * time.Millisecond, 50 * time.Millisecond
	at, beyond := h.CountBetween(low, high), h.CountBetween(high, forever)
	return at >= 10 && at*100 >= h.Count() && beyond*10 < at
}
