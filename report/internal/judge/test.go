package judge

import (
	"fmt"
	"slices"
	"strings"

	"pulsegen/report/internal/analysis"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// These checks ask whether the planned test took place.

func (t *evaluation) clients() check {
	d, p := &t.demands, t.Presence
	if d.Clients == 0 || d.UntilRefused || t.judges("clients.peak") || d.Subscribers == d.Clients && t.judges("clients.subscribers") {
		return check{}
	}
	planned := units.Counted(d.Clients, "client", "clients")
	if d.Subscribers > 0 {
		planned += ", " + units.Counted(d.Subscribers, "subscriber", "subscribers") + " among them"
	}
	var evidence string
	switch {
	case p.Throughout > 0 && t.Clients.Peak >= d.Clients && len(t.Clients.Lost) > 0:
		evidence = fmt.Sprintf("%s did not get back in, of %s", units.Thousands(p.Throughout), planned)
	case p.Throughout > 0:
		evidence = fmt.Sprintf("%s never got in, of %s", units.Thousands(p.Throughout), planned)
	case t.expectsFaults(): // whether they came back in time is for those thresholds to say
	case p.AtEnd > 0:
		evidence = fmt.Sprintf("%s had not come back when the load ended, of %s", units.Thousands(p.AtEnd), planned)
	case p.Mostly > 0:
		evidence = fmt.Sprintf("up to %s were away for most of the load, of %s", units.Thousands(p.Mostly), planned)
	}
	if evidence == "" {
		return met("all were there: %s", planned)
	}
	var causes record.Counts
	for _, op := range []record.Operation{record.Connect, record.Subscribe} {
		if o := t.Operations[op]; o != nil {
			causes.Merge(o.Errors)
			causes.Merge(o.UnsentCauses)
		}
	}
	if len(causes) == 0 {
		party, remedy := t.blameConnections(adviceOn(t.Clients.Lost))
		return missed(party, fmt.Sprintf("%s (%s)", evidence, t.Clients.Lost), remedy)
	}
	cause, remedy := causes.Ranked()[0], adviceOn(causes)
	evidence += fmt.Sprintf(" (%s)", causes)
	if cause.Ours() {
		return missed(result.Generator, evidence, remedy)
	}
	if connects := t.Operations[record.Connect]; p.Throughout > 0 && !cause.Final() && connects != nil && connects.Errors[cause] > 0 {
		remedy = fmt.Sprintf("the server admitted %s and turned the rest away, as at a cap on connections; raise its limit, or lower --clients", units.Thousands(min(t.Clients.Peak, d.Clients-p.Throughout)))
	}
	party, remedy := t.blameConnections(remedy)
	c := missed(party, evidence, remedy)
	c.firm = p.Throughout > 0 && cause != record.Timeout
	return c
}

// connectRate lets the clients be a twentieth of the set-up's time behind, and a moment more.
func (t *evaluation) connectRate() check {
	rate, connects := t.demands.ConnectRate, t.Operations[record.Connect]
	if rate <= 0 || connects == nil || connects.Response.Count == 0 || t.judges("clients.rate", "connect.response") {
		return check{}
	}
	const moment units.Milliseconds = 250
	late, allowed := *connects.Response.P90, units.Seconds(float64(t.demands.Clients)/float64(rate)).Milliseconds()/20+moment
	evidence := fmt.Sprintf("at %s, nine clients in ten were connected within %s ms of their turn", rate, late)
	if late <= allowed {
		return met("%s", evidence)
	}
	var servers units.Milliseconds
	for op, o := range t.Operations {
		if (op.Handshake() || op == record.Connect) && o.Delay.Count > 0 {
			servers += *o.Delay.P90
		}
	}
	evidence += fmt.Sprintf(", and keeping up takes %s ms or less", allowed)
	if 2*servers < late {
		return missed(result.Generator, evidence, record.GeneratorLate.Advice())
	}
	c := missed(result.Server, evidence, "the server does not accept connections at this rate")
	c.timed = true
	return c
}

// grantedQoS keeps a server from passing a published test by promising less than that asks for.
func (t *evaluation) grantedQoS() check {
	switch {
	case !t.Run.Test.Named() || t.demands.LowestQoS == 0 || t.Delivery.Expected == 0:
		return check{}
	case t.qosDowngraded():
		c := missed(result.Server, fmt.Sprintf("the test subscribes at QoS %d, and the server granted only QoS 0", t.demands.LowestQoS), "raise the server's limit on QoS")
		c.firm = true
		return c
	}
	return met("no subscription was lowered to QoS 0")
}

// leftWaiting returns how many of op had yet to be sent when the load ended, or 0 if they were no more than chance explains.
func (t *evaluation) leftWaiting(op record.Operation) int64 {
	in := t.InLoad[op]
	waiting := in.Scheduled - in.Sent - in.Unsent
	// A connect that fails in its handshake is never sent, and a disconnect waits for its client's last answer.
	if op == record.Connect || op == record.Disconnect || waiting <= 2+in.Scheduled/50 {
		return 0
	}
	return waiting
}

func (t *evaluation) offeredRate() check {
	var offered []string
	for _, op := range record.Operations() {
		name := string(op)
		if _, planned := t.Run.Rates[op]; !planned || t.expectsFaults() || t.judges(name+".rate", name+".achieved") {
			continue
		}
		in, o := t.InLoad[op], t.Operations[op]
		waiting := t.leftWaiting(op)
		if waiting == 0 {
			offered = append(offered, fmt.Sprintf("%s: %s of %s sent in the load", op, units.Thousands(in.Sent), units.Thousands(in.Scheduled)))
			continue
		}
		evidence := fmt.Sprintf("%s: %s of %s were still waiting to be sent when the load ended", op, units.Thousands(waiting), units.Thousands(in.Scheduled))
		switch {
		case t.heldByNStart(op):
			return missed(result.SetUp, evidence, nstartRemedy)
		case o.ServerDelay.Count == 0 && o.Failed+o.Unsent+o.Pending == 0 && t.demands.Outstanding == 0:
			return missed(result.SetUp, evidence, "they waited for pulsegen itself, as for the close of a flow's last connection; lower the rate of each client")
		}
		party, remedy := t.blameConnections(strings.TrimSuffix("the server held them back; "+causesOf(o), "; "))
		c := missed(party, evidence, remedy)
		c.timed = true
		if t.Backlog != nil && party == result.Server {
			c.FirstMissed = &t.Backlog.From
		}
		return c
	}
	if offered == nil || t.Run.Demands == nil {
		return check{}
	}
	return met("%s", strings.Join(offered, "; "))
}

func (t *evaluation) steadyState() check {
	b := t.Backlog
	switch {
	case !t.demands.Steady || len(t.Run.Rates) == 0 || t.expectsFaults():
		return check{}
	case len(t.Steps) == 0:
		return t.shortSteadyState()
	case b == nil:
		return met("no backlog grew")
	}
	what := "operations"
	if b.Deliveries {
		what = "deliveries"
	}
	evidence := fmt.Sprintf("at %s, from %s s of the load, the backlog of %s grew by %s in %s s", b.Planned, seconds(b.From), what, units.Thousands(b.Growth), seconds(b.Over))
	if !b.Deliveries && slices.ContainsFunc(t.Run.Measures(), t.heldByNStart) {
		return missed(result.SetUp, evidence, nstartRemedy)
	}
	party, remedy := t.blameConnections("the server does not hold this rate")
	c := missed(party, evidence, remedy)
	c.FirstMissed, c.timed = &b.From, true
	return c
}

// shortSteadyState judges a load that has no step of a whole window, by what was left at its end.
func (t *evaluation) shortSteadyState() check {
	for _, op := range t.Run.Measures() {
		if t.InLoad[op].Overdue {
			c := missed(result.Server, fmt.Sprintf("a backlog of %s operations was left when the load ended", op), "the server does not hold this rate")
			c.timed = true
			return c
		}
	}
	return met("no backlog was left when the load ended")
}

func (t *evaluation) fault() check {
	switch {
	case !t.judges(string(analysis.RecoveryTime)):
		return check{}
	case t.Faults == 0:
		c := missed(result.SetUp, "there was no outage or spike to recover from", "restart the server once the load has begun")
		c.lagged = true
		return c
	}
	return met("%s to recover from", units.Counted(int64(t.Faults), "outage or spike", "outages or spikes"))
}

// timeoutHides reports whether operations of op timed out sooner than a limit on their time would have let them.
func (t *evaluation) timeoutHides(op record.Operation) bool {
	return slices.ContainsFunc(t.Readings, func(r analysis.Reading) bool { return r.Hidden && !r.Waived && r.Check.Metric.Info().Op == op })
}

func (t *evaluation) timeout() check {
	var c check
	for _, r := range t.Readings {
		switch {
		case r.Waived || r.Check.Metric.Info().Op == "" || r.Check.Metric.Unit() != result.UnitMilliseconds || !r.Check.Caps():
		case r.Hidden:
			return missed(result.SetUp, fmt.Sprintf("operations timed out after %s, so nobody saw whether they met %s", t.Run.Timeout.Duration(), r.Check), "raise --timeout above that limit")
		default:
			c = met("%s hid no limit", t.Run.Timeout.Duration())
		}
	}
	return c
}
