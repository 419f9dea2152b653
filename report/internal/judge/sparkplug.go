package judge

import (
	"cmp"
	"fmt"

	"pulsegen/report/result"
	"pulsegen/report/units"
)

// sparkplug asks whether a SCADA host could have relied on what it heard of the edge nodes.
func (t *evaluation) sparkplug() check {
	switch s := cmp.Or(t.Sparkplug, &result.SparkplugSummary{}); {
	case t.demands.EdgeNodes == 0 || t.Run.Split():
		return check{}
	case s.BirthsSent == 0:
		return notMeasured("no edge node was born", "see the errors of connect and subscribe")
	case s.Births == 0:
		party, remedy := t.explainLoss()
		return missed(party, fmt.Sprintf("the host received none of %s", units.Counted(s.BirthsSent, "birth", "births")), remedy)
	case s.Gaps > 0 && !t.judges("sparkplug.gaps"):
		return missed(result.Server, fmt.Sprintf("the host saw %s in seq", units.Counted(s.Gaps, "gap", "gaps")),
			"the server dropped or reordered messages, and a real host would ask for a rebirth each time; look at its limit on queued messages, or lower the load")
	case s.Deaths < s.Returns && !t.judges("sparkplug.deaths"):
		return missed(result.Server, fmt.Sprintf("the host received the NDEATH of %s of %s", units.Thousands(s.Deaths), units.Counted(s.Returns, "ended session", "ended sessions")),
			"a server must publish a node's will; check its access rules for NDEATH, and its limit on queued messages")
	default:
		return met("%s of %s arrived, and seq had %s", units.Thousands(s.Births), units.Counted(s.BirthsSent, "birth", "births"), units.Counted(s.Gaps, "gap", "gaps"))
	}
}

func (t *evaluation) rebirth() check {
	switch s := t.Sparkplug; {
	case !t.demands.Rebirth || t.Run.Split() || t.judges("sparkplug.reborn"):
		return check{}
	case s == nil || s.Requests == 0:
		return notMeasured("the host asked for no rebirth", "it was not connected in the second half of the load, or the load ended before that")
	case s.Reborn < s.Requests:
		c := missed(result.Server, fmt.Sprintf("%s of %s answered the rebirth request in full", units.Thousands(s.Reborn), units.Counted(s.Requests, "edge node", "edge nodes")),
			"check the server's access rules for NCMD, and its limit on queued messages, which a burst of births can exceed")
		c.timed = true
		return c
	default:
		return met("all %s answered", units.Counted(s.Requests, "edge node", "edge nodes"))
	}
}
