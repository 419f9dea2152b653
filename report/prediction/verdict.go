package prediction

import (
	"fmt"
	"strings"

	"pulsegen/report/result"
	"pulsegen/report/units"
)

// finding is what a Check has shown, in the words of its reason.
type finding string

const (
	confirmed       finding = ""
	worse           finding = "it is worse than predicted"
	zero            finding = "a prediction of 0 leaves nothing to test; raise the threshold"
	tooLow          finding = "the prediction is too low, as over 0.1 more was measured; the model does not describe this broker, so record and fit again"
	worseOnBusyHost finding = "it is worse than predicted, but other programs kept the host busy; stop them, and verify again"
	busyHost        finding = "other programs kept the host busy, which is in the latencies; stop them, and verify again"
	heldOnBusyHost  finding = "the prediction held, although other programs kept the host busy"
	stalled         finding = "most clients are undecided, and the generator stood still or fell behind; give it a core of its own or fewer clients, or raise --max-samples"
	undecided       finding = "most clients are undecided, or they disagree; raise --max-samples"
)

func (c *Check) finding() finding {
	rejected, accepted, busy := 2*c.ForH0 > c.Clients, 2*c.ForH1 > c.Clients, c.BusyHost > 0
	switch {
	case c.H1 == 0:
		return zero
	case rejected && busy:
		return worseOnBusyHost
	case rejected:
		return worse
	case !accepted && c.StalledRounds > 0:
		return stalled
	case !accepted:
		return undecided
	case c.Underestimated():
		return tooLow
	case busy && c.H1+Tolerance >= 1: // a quiet host could not show this one to be too low
		return heldOnBusyHost
	case busy:
		return busyHost
	}
	return confirmed
}

// Conclude gives the verdict, if a broker was asked. It is a fail if a publish did not reach exactly its
// subscribers, or if at some point most clients accept H0. It is a pass if at each, most accept H1
// and the prediction is not too low either. A point that a busy host may have decided is neither.
func (r *Report) Conclude() {
	var failures, doubts []string
	recorded := func(c *Recording) {
		if c.Missing+c.Unexpected > 0 {
			failures = append(failures, fmt.Sprintf("%s left %s deliveries out, and made %s to clients that had not subscribed, or of messages that had not been sent",
				c.Target, units.Thousands(c.Missing), units.Thousands(c.Unexpected)))
		}
		if len(c.Failed) > 0 || c.Lost > 0 {
			r.Warnings = append(r.Warnings, fmt.Sprintf("on %s, %d messages failed (%s), and %d connections were lost between messages", c.Target, c.Failed.Total(), c.Failed, c.Lost))
		}
	}
	if r.Recording != nil {
		recorded(r.Recording)
	}
	for i := range r.Verifications {
		v := &r.Verifications[i]
		recorded(&v.Recording)
		points := map[finding][]Check{}
		var leftOut []Check
		for _, c := range v.Checks {
			f := c.finding()
			points[f] = append(points[f], c)
			if c.StalledRounds > 0 && f != stalled {
				leftOut = append(leftOut, c)
			}
		}
		failures = append(failures, v.reason(points[worse], worse)...)
		for _, f := range []finding{zero, tooLow, worseOnBusyHost, busyHost, stalled, undecided} {
			doubts = append(doubts, v.reason(points[f], f)...)
		}
		r.Warnings = append(r.Warnings, v.reason(points[heldOnBusyHost], heldOnBusyHost)...)
		r.Warnings = append(r.Warnings, v.reason(leftOut, "the generator stood still or fell behind in some rounds of sessions, which are left out")...)
	}
	r.Reasons = append(r.Reasons, append(failures, doubts...)...)
	switch {
	case len(failures) > 0:
		r.Verdict = result.Fail
	case len(r.Reasons) > 0:
		r.Verdict = result.Inconclusive
	case r.Recording != nil || len(r.Verifications) > 0:
		r.Verdict = result.Pass
	}
}

// reason says one thing of all these points, or nothing if there is none. The table has each one's figures.
func (v *Verification) reason(points []Check, found finding) []string {
	if len(points) == 0 {
		return nil
	}
	const mostNamed = 3
	where := fmt.Sprintf("at %d of %d points", len(points), len(v.Checks))
	if len(points) <= mostNamed {
		var names []string
		for _, c := range points {
			names = append(names, fmt.Sprintf("%d clients and %g ms", c.Clients, float64(c.Threshold)))
		}
		where = "with " + strings.Join(names, ", with ")
	}
	return []string{fmt.Sprintf("%s, %s: %s", v.Target, where, found)}
}
