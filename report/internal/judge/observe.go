package judge

import (
	"fmt"

	"pulsegen/report/result"
	"pulsegen/report/units"
)

// observe asks what RFC 7641 promises: not each state, but in the end the latest.
func (t *evaluation) observe() check {
	switch n := t.Notifications; {
	case t.demands.Observers == 0 || t.Run.Split():
		return check{}
	case n != nil && n.Behind > 0:
		return missed(result.Server, fmt.Sprintf("%s of %s never heard of the resource's last state", units.Thousands(n.Behind), units.Counted(n.Compared, "observer", "observers")),
			"look at the server's limits on observers and on notifications; over a lossy link, have it send confirmable ones")
	case n != nil && n.Ended > 0:
		return missed(result.Server, units.Counted(n.Ended, "observation was", "observations were")+" ended by the server", "look at its log")
	case n == nil || n.Received == 0:
		return notMeasured("no notification came", "observe a resource that changes, or add a group that writes it")
	case n.Compared > 0:
		return met("%s came, and all %s had the last state", units.Counted(n.Received, "notification", "notifications"), units.Counted(n.Compared, "observer", "observers"))
	default:
		return met("%s came", units.Counted(n.Received, "notification", "notifications"))
	}
}
