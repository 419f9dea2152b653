package judge

import (
	"fmt"

	"pulsegen/report/result"
	"pulsegen/report/units"
)

// These checks follow the clients that leave and return, as the plan says.

func (t *evaluation) absence() check {
	planned, a := t.demands.Leaving, t.Absence
	switch {
	case planned == 0 || t.Run.Split():
		return check{}
	case a == nil || a.Left == 0:
		return notMeasured(fmt.Sprintf("none of %s left", units.Counted(planned, "client", "clients")), "they were not connected, or still waited for answers, from leave_at on")
	case a.Back < a.Left && !t.judges("absence.back"):
		party, remedy := t.blameConnections("the server did not take them back before the load ended")
		c := missed(party, fmt.Sprintf("%s of %s that left came back", units.Thousands(a.Back), units.Counted(a.Left, "client", "clients")), remedy)
		c.timed = true
		return c
	}
	return met("%s left, and %s came back", units.Counted(a.Left, "client", "clients"), units.Thousands(a.Back))
}

func (t *evaluation) wills() check {
	switch a := t.Absence; {
	case a == nil || a.WillsDue == 0 || t.Run.Split() || t.judges("absence.wills"):
		return check{}
	case a.Wills < a.WillsDue:
		return missed(result.Server, fmt.Sprintf("%s of %s deliveries of wills arrived", units.Thousands(a.Wills), units.Thousands(a.WillsDue)),
			"a server must publish the will of a client that goes without a DISCONNECT; check its access rules for that topic, and its limit on queued messages")
	default:
		return met("all %s arrived", units.Thousands(a.Wills))
	}
}
