package judge

import (
	"fmt"
	"strings"

	"pulsegen/report/record"
	"pulsegen/report/result"
)

// These look for the cause behind a symptom, so that a miss is not simply the server's.

const nstartRemedy = "NSTART lets each client have too few requests outstanding for this rate at the server's delay; raise --nstart, or spread the rate over more clients"

// heldByNStart reports whether it was our own NSTART, and no queue in the server, that kept op from its rate.
func (t *evaluation) heldByNStart(op record.Operation) bool {
	o := t.Operations[op]
	if o == nil || t.demands.Outstanding == 0 || t.Pressure.ServerQueued || o.Errors[record.Timeout] > 0 {
		return false
	}
	return o.UnsentCauses[record.NStart] > 0 || t.leftWaiting(op) > 0 && o.ServerDelay.Count == 0 ||
		o.Response.Count > 0 && o.ServerDelay.Count == 0 && o.Delay.Count > 0 && *o.Response.Max > *o.Delay.Max+t.Run.MaxLag
}

// mostlyFailed reports whether more of op failed in the server than never reached it.
func (t *evaluation) mostlyFailed(op record.Operation) bool {
	o := t.Operations[op]
	return o.Failed > o.Unsent+o.Pending
}

// onlyTimedOut reports whether op had failures, and all of them for want of time.
func (t *evaluation) onlyTimedOut(op record.Operation) bool {
	o := t.Operations[op]
	return o != nil && o.Failed > 0 && o.Failed == o.Errors[record.Timeout]
}

// takenOver reports whether another client seems to use our identifiers. MQTT 5 can say so. In
// 3.1.1, it shows as a server that closes connections again and again, yet never turns one away.
func (t *evaluation) takenOver() bool {
	const again = 3
	lost, connects := t.Clients.Lost, t.Operations[record.Connect]
	if lost["session_taken_over"] > 0 {
		return true
	}
	hungUp := func(c record.Counts) int64 { return c[record.ConnectionClosed] + c[record.ConnectionReset] }
	return t.demands.FixedClientIDs && connects != nil && connects.Failed == hungUp(connects.Errors) && 2*connects.Failed < hungUp(lost) &&
		hungUp(lost) >= again && t.Presence.WindowsWithLoss >= min(again, int(t.Load))
}

// blameConnections blames the server for what may follow from lost connections, unless those have another cause.
func (t *evaluation) blameConnections(remedy string) (result.Party, string) {
	if t.takenOver() {
		return result.SetUp, "another client seems to use the same client identifiers, so that the server must throw each out in turn; stop the other run, or put {run} in --client-id"
	}
	return result.Server, remedy
}

// explainLoss says who is at fault for deliveries that did not come, and what may lie behind that.
func (t *evaluation) explainLoss() (result.Party, string) {
	d := &t.Total.Delivery
	switch {
	case t.demands.SharedFilter != "" && d.ExpectedShared > 0 && d.ReceivedShared == 0:
		return result.SetUp, fmt.Sprintf("nothing came by the shared subscription %.80q, which a server need not know in this form; "+
			"use $share/NAME/FILTER with --mqtt-version 5, or a plain filter", t.demands.SharedFilter)
	case d.StillArriving:
		return result.SetUp, "deliveries were still arriving when the drain ended, so they may be merely late; raise --timeout, or lower the load"
	case d.Unsettled:
		return result.SetUp, "a subscriber was away or behind, and across nodes it cannot be told which messages rightly expired, or which without a stamp it was not owed; run on one node"
	case t.qosDowngraded():
		return t.blameConnections("the server granted a subscription only QoS 0, at which it may drop messages")
	case d.Received == 0:
		return t.blameConnections("check that the server's access rules let these clients publish and receive; raise --timeout if deliveries may be later than that")
	}
	return t.blameConnections("see the server's log, and its limits on queued messages")
}

// qosDowngraded reports whether messages travelled at QoS 0 although the plan asks for more.
func (t *evaluation) qosDowngraded() bool {
	return t.demands.LowestQoS > 0 && t.Total.Delivery.ExpectedQoS0 > 0
}

// causesOf says why operations did not succeed, and what to do about the commonest cause.
func causesOf(o *result.OperationSummary) string {
	var causes record.Counts
	causes.Merge(o.Errors)
	causes.Merge(o.UnsentCauses)
	if len(causes) == 0 {
		return ""
	}
	return strings.TrimSuffix(fmt.Sprintf("the causes were %s: %s", causes, adviceOn(causes)), ": ")
}

// adviceOn returns the advice for the commonest cause that has any.
func adviceOn(causes ...record.Counts) string {
	var all record.Counts
	for _, counts := range causes {
		all.Merge(counts)
	}
	for _, cause := range all.Ranked() {
		if advice := cause.Advice(); advice != "" {
			return advice
		}
	}
	return ""
}
