package judge

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"pulsegen/report/histogram"
	"pulsegen/report/internal/analysis"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

type warningList []string

func (list *warningList) add(when bool, format string, args ...any) {
	if when {
		*list = append(*list, fmt.Sprintf(format, args...))
	}
}

// warnings lists what a reader should know, but that does not decide the verdict.
func (t *evaluation) warnings(first []string) []string {
	list := append(warningList{}, first...) // never nil, so that JSON has []
	list = append(list, t.Total.Notes...)
	if t.End != nil && t.End.Joined != nil {
		list = append(list, t.End.Warnings...)
	}
	if t.Run.Split() {
		list = append(list, t.shardWarning())
	}
	// What no reason names is still worth saying, though a threshold allows it or something else decided the run.
	for _, fault := range faults(t.Summary) {
		named := slices.ContainsFunc(t.Reasons, func(reason string) bool { return strings.Contains(reason, fault) })
		list.add(!named && t.Load > 0, "%s", fault)
	}
	if changes := strings.Join(deviations(&t.Run, t.Limits), "; "); t.Run.Test.Named() {
		list.add(changes != "", "this is not the standard's test: %s", changes)
	} else {
		list.add(scaled(&t.Run), "this is not the plan as written: %s", scaling(&t.Run))
	}
	failed := unfinished(t.CleanUp)
	list.add(failed > 0, "%s of the clean-up did not succeed: retained messages, sessions or resources of this run may be left on the server", units.Counted(failed, "operation", "operations"))
	failed = unfinished(t.Preparation)
	list.add(failed > 0, "%s to create a resource did not succeed, so requests for it may have failed too", units.Counted(failed, "request", "requests"))
	t.warnOfDeliveries(&list)
	t.warnOfMessages(&list)
	t.warnOfGenerator(&list)
	t.warnOfServer(&list)
	return list
}

// faults lists the operations, deliveries and connections that did not succeed, and the answers that came too late.
func faults(s *result.Summary) (found warningList) {
	for _, op := range record.Operations() {
		if o := s.Operations[op]; o != nil && !op.Handshake() {
			text := shortfall(op, o)
			found.add(text != "", "%s", text)
		}
	}
	d, stray := &s.Delivery, s.Generator.StrayAnswers
	lost := d.Lost - d.LostQoS0 - d.LostUnsubscribed - d.LostExpired
	found.add(lost > 0, "acknowledged messages were lost: %s of %s deliveries", units.Thousands(lost), units.Thousands(d.Expected))
	found.add(len(s.Clients.Lost) > 0, "connections were lost (%s)", s.Clients.Lost)
	found.add(stray > 0, "%s had been given up on, or matched no request", units.Counted(stray, "answer came after it", "answers came after they"))
	return found
}

func (t *evaluation) warnOfDeliveries(list *warningList) {
	d, all := &t.Delivery, &t.Total.Delivery
	list.add(d.LostQoS0 > 0 && all.ReceivedQoS0 > 0, "%s lost, which MQTT allows", units.Counted(d.LostQoS0, "delivery at QoS 0 was", "deliveries at QoS 0 were"))
	list.add(d.LostUnsubscribed > 0, "%s missed by a subscriber that had lost its connection, and with it its clean session; --clean-session=false asks the server to keep them",
		units.Counted(d.LostUnsubscribed, "delivery was", "deliveries were"))
	list.add(d.Duplicated > d.DuplicatedQoS2, "%s", units.Counted(d.Duplicated, "delivery was a duplicate", "deliveries were duplicates"))
	list.add(d.Reordered > 0, "%s came after a later message of the same publisher", units.Counted(d.Reordered, "delivery", "deliveries"))
	list.add(t.demands.OnlyListens && t.Load > 0 && d.Foreign == 0, "nothing was heard: the server is quiet, or its access rules keep this client from reading")
	list.add(d.Foreign > 0 && !t.demands.OnlyListens, "%s foreign: retained, or not of this run", units.Counted(d.Foreign, "delivery was", "deliveries were"))
	list.add(all.RetainSet > 0, "%s of this run came with RETAIN set, which MQTT forbids for a subscription that already stood; they count as received; report this to the server's maker",
		units.Counted(all.RetainSet, "live message", "live messages"))
	// Nodes' clocks are allowed to differ by their bound.
	within := d.Negative > 0 && d.LatencyBound != nil && float64(-*d.Latency.Min)*1000 <= float64(*d.LatencyBound)
	list.add(d.Negative > 0 && !within, "%s negative: the clocks disagree", units.Counted(d.Negative, "latency is", "latencies are"))
}

func (t *evaluation) warnOfGenerator(list *warningList) {
	g := &t.Generator
	list.add(t.Clock.Seconds.Holdover > 0, "the clock was in holdover for %.1f s: it had lost its source, and went on at the last known rate", t.Clock.Seconds.Holdover)
	list.add(g.DuplicateAnswers > 0, "%s counted once", units.Counted(g.DuplicateAnswers, "answer came again, and was", "answers came again, and were"))
	list.add(g.MalformedAnswers > 0, "%s cut short or not CoAP, and so ignored", units.Counted(g.MalformedAnswers, "datagram was", "datagrams were"))
	// TCP sends a dropped segment again, and counts each repeat of one as a drop.
	list.add(g.SocketDrops > 0 && t.Run.Datagrams, "the generator's own sockets dropped %s for want of room; that is not the server's doing", units.Counted(g.SocketDrops, "datagram", "datagrams"))
	list.add(g.Stall > t.Run.MaxLag, "the generator stood still for up to %s ms; that can show in the times, and is not the server's doing", g.Stall)
	list.add(g.Timestamps == result.MixedTimestamps && g.UserStamps*100 > g.KernelStamps*int64(tolerableLate), "%s of %s reads had no usable kernel timestamp, and were timed in user space",
		units.Thousands(g.UserStamps), units.Thousands(g.UserStamps+g.KernelStamps))
	if throttled := t.Usage.Throttled; throttled != nil {
		list.add(*throttled > 0, "the processor was throttled for %.0f s of the load", *throttled)
	}
}

func (t *evaluation) warnOfServer(list *warningList) {
	list.add(t.Pressure.FullCore > 0 && t.Run.Watch.CPUs > 1,
		"the server used all of one core for %d s: if it has a single thread, it was at its limit, though a limit on its part of all %d cores cannot show that; judge server.cpu_user to catch it",
		t.Pressure.FullCore, t.Run.Watch.CPUs)
	list.add(t.Pressure.Crowded > 0 && t.find(result.CheckHostLoad).Outcome == "", "%s; the times and the usage are not the server's best", t.crowding())
	const nagle = "%s piles up just above 40 ms, as it does if a server uses Nagle's algorithm; in Mosquitto, try set_tcp_nodelay true"
	list.add(naglePlateau(t.Total.Delivery.Latency), nagle, "end-to-end latency")
	for _, op := range record.Operations() {
		if _, planned := t.Run.Rates[op]; planned && t.Total.Operations[op] != nil && !t.Run.Datagrams {
			list.add(naglePlateau(t.Total.Operations[op].Delay), nagle, op+" delay")
		}
	}
}

// shardWarning says what the result of a shard leaves open.
func (t *evaluation) shardWarning() string {
	text := fmt.Sprintf("this is shard %d of %d, and only the result of pulsegen merge judges the server: lost deliveries cannot be counted here", t.Run.Shard.Index, t.Run.Shard.Of)
	var left []string
	for _, limit := range t.Limits {
		if !slices.ContainsFunc(t.Readings, func(r analysis.Reading) bool { return r.Threshold == limit }) {
			left = append(left, limit.Name)
		}
	}
	if len(left) > 0 {
		text += ", nor these thresholds judged: " + strings.Join(left, ", ")
	}
	return text
}

// unfinished counts the operations that did not succeed. t may be nil.
func unfinished(t *result.TrafficSummary) (n int64) {
	if t == nil {
		return 0
	}
	for op, o := range t.Operations {
		if !op.Handshake() {
			n += o.Scheduled - o.Succeeded
		}
	}
	return n
}

// naglePlateau looks for a server that holds small packets back until our
// kernel's delayed acknowledgement, which Linux sends after 40 ms: many times
// reach that far, and hardly any go further.
func naglePlateau(h *histogram.Histogram) bool {
	const low, high = 39 * time.Millisecond, 50 * time.Millisecond
	at, beyond := h.CountBetween(low, high), h.CountBetween(high, math.MaxInt64)
	return at >= 10 && at*100 >= h.Count() && beyond*10 < at
}
