package judge

import (
	"fmt"
	"strings"

	"pulsegen/report/internal/analysis"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// bottleneck names the side that kept the load from being carried, or returns nil.
func (t *evaluation) bottleneck() *result.Bottleneck {
	if t.Incomplete {
		return nil
	}
	for _, name := range []string{result.CheckGenerator, result.CheckLink} {
		if c := t.find(name); c.Outcome == result.Missed {
			sign, _, _ := strings.Cut(c.Evidence, ";")
			return &result.Bottleneck{Side: result.GeneratorSide, Reason: sign}
		}
	}
	if t.Presence.Throughout > 0 || t.takenOver() {
		return nil // it was not the rate that the server could not take
	}
	for _, op := range record.Operations() {
		o := t.Operations[op]
		if _, planned := t.Run.Rates[op]; !planned || o.PerSecond == nil {
			continue
		}
		if t.heldByNStart(op) && t.leftWaiting(op) > 0 {
			return &result.Bottleneck{Side: result.GeneratorSide, Reason: fmt.Sprintf("NSTART held %s to %s", op, o.PerSecond)}
		}
		waited := o.Errors[record.Timeout] + analysis.HeldBack(o.UnsentCauses) - o.UnsentCauses[record.NotConnected] + o.UnsentCauses[record.NStart] + o.Pending
		if tooMany := units.PercentOf(waited, o.Scheduled); tooMany != nil && (*tooMany > tolerableLate || t.InLoad[op].Overdue) {
			return &result.Bottleneck{Side: result.ServerSide, Reason: t.describeOverload(op)}
		}
	}
	return nil
}

func (t *evaluation) describeOverload(op record.Operation) string {
	schedule := fmt.Sprintf("its schedule of %s", t.Run.Rates[op])
	if len(t.Run.Profile) > 0 { // a load that ended early did not have the mean rate of its plan
		schedule = fmt.Sprintf("its schedule, of %s on average", units.PerSecond(float64(t.InLoad[op].Scheduled)/float64(t.Load)))
	}
	text := fmt.Sprintf("the generator kept %s, and the server took %s", schedule, t.Operations[op].PerSecond)
	if u := t.Usage.AnyServer(); u != nil && t.Run.Watch.Source == "" {
		text += fmt.Sprintf(", using %.0f %% of a core", u.CPUUser.Mean+u.CPUSystem.Mean)
	} else if u != nil && !u.Unknown.CPU {
		text += fmt.Sprintf(", on a box that was %.0f %% busy", u.CPUShare.Mean)
	}
	if step := t.Behind; step != nil {
		text += fmt.Sprintf("; it fell behind at %s, from %g s", step.Planned, step.From)
	}
	return text
}
