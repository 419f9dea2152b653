package judge

import (
	"fmt"
	"slices"
	"strings"

	"pulsegen/report/internal/analysis"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

// threshold judges a reading, in the form of summary.json's thresholds and as a check.
func (t *evaluation) threshold(r analysis.Reading) (result.Judgement, check) {
	j := result.Judgement{
		Name: r.Name, Check: r.Check, Unit: r.Check.Metric.Unit(), Value: r.Value, Per: r.Per, Stop: r.Stop,
		FirstMissed: r.FirstMissed, WorstAt: r.WorstAt,
	}
	c := met("%s, against %s", j.Reading(), j.Rule())
	unproven := t.whyUnproven(r)
	switch {
	case r.Waived:
		c.Outcome = result.Waived
		if r.Value == nil {
			c.Evidence = j.Rule()
		}
	case r.Value != nil && !r.Check.Holds(*r.Value):
		party, remedy := t.blame(r)
		c = missed(party, describeMiss(j, r), remedy)
		c.FirstMissed = r.FirstMissed
		c.timed = r.Doubt == analysis.Crowded || t.onlyTimedOut(r.Check.Metric.Info().Op)
		c.firm = r.Check.Metric == "delivery.duplicated" && t.Delivery.DuplicatedQoS2 > 0
	case unproven != "":
		c = notMeasured(j.Rule(), fmt.Sprintf("%s, or set it aside with --waive %s", unproven, r.Name))
		c.lagged = r.Gap != nil
	}
	c.Name, c.Layer, j.Outcome = r.Name, result.ThresholdLayer, c.Outcome
	return j, c
}

// describeMiss names the value and the time.
func describeMiss(j result.Judgement, r analysis.Reading) string {
	if r.FirstMissed == nil {
		return fmt.Sprintf("%s, against %s", j.Reading(), j.Rule())
	}
	first := j
	first.Value = &r.FirstValue
	text := fmt.Sprintf("%s in the period from %g s of the load, against %s", first.Reading(), *r.FirstMissed, j.Rule())
	if *r.Value != r.FirstValue {
		text += fmt.Sprintf("; the worst was %s, from %g s", j.Reading(), *r.WorstAt)
	}
	return text
}

func family(m result.Metric) string {
	_, m = m.Split()
	name, _, _ := strings.Cut(string(m), ".")
	return name
}

// blame says who missed a threshold, and what else should be known.
func (t *evaluation) blame(r analysis.Reading) (result.Party, string) {
	metric, op := r.Check.Metric, r.Check.Metric.Info().Op
	isTime := metric.Unit() == result.UnitMilliseconds
	switch {
	case family(metric) == "generator":
		return result.Generator, "that is a figure of pulsegen, and says nothing about the server"
	case family(metric) == "clock":
		return result.SetUp, "give the run a better source of time"
	case strings.HasPrefix(string(metric), "network.round_trip"):
		return result.Network, "that is a figure of the network, and says nothing about the server"
	case op != "" && t.heldByNStart(op) && (!isTime && !t.mostlyFailed(op) || r.Doubt == analysis.OwnWaiting):
		return result.SetUp, nstartRemedy
	case r.Doubt == analysis.Stalled:
		return result.Generator, "the generator stood still at the time, for long enough to explain that; give it a core of its own"
	case r.Doubt == analysis.OwnWaiting && metric == analysis.RecoveryTime:
		return result.SetUp, "the server may have been back in time, while clients waited to try again; lower --max-back-off, or raise --connect-rate"
	case r.Doubt == analysis.OwnWaiting && (t.demands.Outstanding == 0 || !t.Pressure.ServerQueued):
		return result.Generator, "the server's part met the limit, and pulsegen's own waiting did not; judge " + string(op) + ".server_delay, or lower --tick"
	case op != "" && !isTime && t.onlyTimedOut(op) && t.timeoutHides(op):
		return result.SetUp, "operations that timed out may have been answered within the plan's limit; raise --timeout"
	case family(metric) == "delivery" && !isTime:
		return t.explainLoss()
	case op != "" && isTime && t.Run.Test.Named() && t.Operations[op].ServerDelay.Count > 0:
		return t.blameConnections("that includes the time for which the server kept operations from being sent")
	case op != "" && !isTime:
		return t.blameConnections(causesOf(t.Operations[op]))
	}
	return t.blameConnections("")
}

// whyUnproven says why a threshold cannot be said to hold, or returns "".
func (t *evaluation) whyUnproven(r analysis.Reading) string {
	metric := r.Check.Metric
	switch {
	case r.Hidden:
		return "some operations took at least the time-out, and may have missed it; raise --timeout"
	case r.Value != nil && r.Gap != nil:
		return fmt.Sprintf("there is a gap in its readings from %g s of the load; find what happened then", *r.Gap)
	case r.Value != nil && metric == analysis.RecoveryTime && !t.Recovery.Complete:
		return "the server had not recovered when the run ended; let the load go on for longer"
	case r.Value != nil:
		return ""
	case family(metric) == "server" && t.Run.Watch.Source != "" && t.Usage.AnyServer() != nil:
		return "the source of the server's usage does not tell that; give --sut-usage one that does"
	case family(metric) == "server" && t.Run.Watch.Source != "":
		return "the source of the server's usage gave no reading of the load; see the warnings, and let the load last for three of its intervals"
	case family(metric) == "server":
		return "run on the server's machine and name its process with --sut-pid or --sut-name, or run pulsegen monitor there and merge the two, or read its box with --sut-usage"
	case family(metric) == "stability":
		return fmt.Sprintf("it needs a constant load of %g s or more, and for memory the server's process", analysis.SteadyLoad)
	case family(metric) == "robustness":
		return "it needs spikes that last a whole window, after a whole window of normal load"
	case family(metric) == "absence" && t.Absence != nil:
		return "no client came back, or nothing was owed to or for those that left"
	case family(metric) == "scalability":
		return "it needs three different loads, and the server's process"
	case r.Per > 0:
		return "no period of the load had it; judge it per run if it belongs to the set-up"
	}
	return "change the plan so that it is measured"
}

// judges reports whether a threshold that is not waived is on one of the metrics, or on one below it.
// Such a threshold takes the place of the check on the same quantity.
func (t *evaluation) judges(metrics ...string) bool {
	return slices.ContainsFunc(t.Limits, func(limit result.Threshold) bool {
		return !limit.Waived && slices.ContainsFunc(metrics, func(m string) bool {
			return strings.HasPrefix(string(limit.Check.Metric)+".", m+".")
		})
	})
}

// expectsFaults reports whether the thresholds say how much of an outage or an overload is tolerable.
func (t *evaluation) expectsFaults() bool {
	return t.judges("availability", "recovery", "robustness.capacity_loss")
}

// tolerates reports whether the thresholds say how many of op must succeed.
func (t *evaluation) tolerates(op record.Operation) bool {
	name := string(op)
	return t.expectsFaults() || t.judges(name+".success", name+".error", name+".succeeded", name+".achieved") ||
		// What was offered, and the best window, say nothing of how many succeeded.
		slices.ContainsFunc(t.Limits, func(limit result.Threshold) bool { return !limit.Waived && string(limit.Check.Metric) == name+".rate" })
}

// toleratesAny reports whether they do for any operation of the load.
func (t *evaluation) toleratesAny() bool {
	return slices.ContainsFunc(t.Run.Measures(), func(op record.Operation) bool { return t.tolerates(op) || t.judges(string(op)+".failed") })
}
