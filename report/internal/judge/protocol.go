package judge

import (
	"fmt"
	"strings"

	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// These checks ask whether the server kept the protocol's promises. A threshold on the same quantity takes the place of each.

// shortfall says how many of op did not succeed, or returns "".
func shortfall(op record.Operation, o *result.OperationSummary) string {
	var parts []string
	if o.Failed > 0 {
		parts = append(parts, fmt.Sprintf("%s failed (%s)", units.Thousands(o.Failed), o.Errors))
	}
	if o.Unsent > 0 {
		parts = append(parts, fmt.Sprintf("%s could not be sent (%s)", units.Thousands(o.Unsent), o.UnsentCauses))
	}
	if o.Pending > 0 {
		parts = append(parts, units.Thousands(o.Pending)+" had no answer yet at the end")
	}
	if parts == nil {
		return ""
	}
	return fmt.Sprintf("%s: of %s, %s", op, units.Thousands(o.Scheduled), strings.Join(parts, " and "))
}

// mustSucceed reports whether every operation of its kind must, as no threshold says otherwise.
func (t *evaluation) mustSucceed(op record.Operation) bool {
	o, name := t.Operations[op], string(op)
	_, planned := t.Run.Rates[op]
	switch {
	case o == nil || op.Handshake() || t.tolerates(op):
		return false
	case t.judges(name+".failed", name+".unsent", name+".pending"): // those cover only their own
		return o.Failed > 0 && !t.judges(name+".failed") || o.Unsent > 0 && !t.judges(name+".unsent") || o.Pending > 0 && !t.judges(name+".pending")
	case planned:
		return true
	case op == record.Connect || op == record.Subscribe:
		return !t.toleratesAny() && !t.demands.UntilRefused && !t.judges("clients")
	}
	return !t.toleratesAny()
}

func (t *evaluation) operations() check {
	var total int64
	var shortfalls []string
	var causes []record.Counts
	ours, hidden, timed := true, true, true
	for _, op := range record.Operations() {
		if !t.mustSucceed(op) {
			continue
		}
		o := t.Operations[op]
		total += o.Scheduled
		if text := shortfall(op, o); text != "" {
			shortfalls, causes = append(shortfalls, text), append(causes, o.Errors, o.UnsentCauses)
			ours = ours && o.Failed == 0 && t.heldByNStart(op)
			timed = timed && o.Failed == o.Errors[record.Timeout] && o.UnsentCauses[record.NotConnected] == 0
			hidden = hidden && t.onlyTimedOut(op) && t.timeoutHides(op)
		}
	}
	evidence := strings.Join(shortfalls, "; ")
	switch {
	case total == 0:
		return check{}
	case shortfalls == nil:
		return met("all %s succeeded", units.Thousands(total))
	case ours:
		return missed(result.SetUp, evidence, nstartRemedy)
	case hidden:
		return missed(result.SetUp, evidence, "they may have been answered within the plan's limit; raise --timeout")
	}
	party, remedy := t.blameConnections(adviceOn(causes...))
	c := missed(party, evidence, remedy)
	c.timed = timed
	return c
}

func (t *evaluation) connections() check {
	switch lost := t.Clients.Lost; {
	case t.toleratesAny() || t.judges("clients.lost", "clients.reconnect") || t.Clients.Peak == 0:
		return check{}
	case len(lost) > 0:
		party, remedy := t.blameConnections(adviceOn(lost))
		return missed(party, fmt.Sprintf("connections were lost (%s)", lost), remedy)
	}
	return met("none was lost")
}

// promised counts the deliveries that the server had to make, and those of them that it did not.
func (t *evaluation) promised() (owed, lost int64) {
	d := &t.Delivery
	return d.Expected - t.Total.Delivery.ExpectedQoS0 - d.LostUnsubscribed - d.LostExpired, d.Lost - d.LostQoS0 - d.LostUnsubscribed - d.LostExpired
}

func (t *evaluation) noLoss() check {
	owed, lost := t.promised()
	switch {
	case owed <= 0 || t.Run.Split() || t.judges("delivery.success", "delivery.lost"):
		return check{}
	case lost == 0 && t.Delivery.Unstamped > 0:
		return met("as many arrived as the %s that were owed; without a stamp, a duplicate can hide a loss", units.Thousands(owed))
	case lost == 0:
		return met("all %s acknowledged deliveries arrived", units.Thousands(owed))
	case t.Run.Demands == nil && len(t.Clients.Lost) > 0 && t.toleratesAny():
		return check{} // such a journal does not tell what a subscriber missed while it was away
	}
	party, remedy := t.explainLoss()
	return missed(party, fmt.Sprintf("acknowledged messages were lost: %s of %s deliveries", units.Thousands(lost), units.Thousands(t.Delivery.Expected)), remedy)
}

func (t *evaluation) exactlyOnce() check {
	switch twice := t.Delivery.DuplicatedQoS2; {
	case t.demands.HighestQoS < 2 || t.Delivery.Received == 0 || t.judges("delivery.duplicated"):
		return check{}
	case twice > 0:
		c := missed(result.Server, units.Counted(twice, "delivery at QoS 2 was a duplicate", "deliveries at QoS 2 were duplicates"), "QoS 2 promises exactly one copy; report this to the server's maker")
		c.firm = true
		return c
	case t.surplus() > 0:
		return notMeasured("more arrived than were acknowledged, and without a stamp they cannot be told apart", "put {stamp} in the payload, or run on one node")
	}
	return met("no delivery at QoS 2 came twice")
}

func (t *evaluation) qos0Delivery() check {
	switch d := &t.Total.Delivery; {
	case d.ExpectedQoS0 == 0 || t.Run.Split() || t.judges("delivery.success", "delivery.lost", "delivery.lost_qos0"):
		return check{}
	case d.ReceivedQoS0 == 0:
		party, remedy := t.explainLoss()
		return missed(party, fmt.Sprintf("none of %s deliveries at QoS 0 arrived", units.Thousands(d.ExpectedQoS0)), remedy)
	default:
		return met("%s of %s arrived", units.Thousands(d.ReceivedQoS0), units.Thousands(d.ExpectedQoS0))
	}
}
