package result

import (
	"slices"

	"pulsegen/report/units"
)

// Verdict is the outcome of a run.
type Verdict string

// The verdicts.
const (
	Pass Verdict = "pass"
	Fail Verdict = "fail"
	// Inconclusive says nothing about the server: the planned test did not take
	// place, for a reason other than the server, or something could not be measured.
	Inconclusive Verdict = "inconclusive"
)

// Outcome is how a check fared.
type Outcome string

// The outcomes.
const (
	Met         Outcome = "met"
	Missed      Outcome = "missed"
	NotMeasured Outcome = "not measured"
	Waived      Outcome = "waived"
)

// Party is who is at fault for a check that was missed or not measured.
type Party string

// The parties.
const (
	Server    Party = "server"
	Network   Party = "network"
	Generator Party = "generator"
	SetUp     Party = "set-up" // the plan, the machine or the tester
)

// Layer is the question that a check helps to answer.
type Layer string

// The layers, in the order of a summary.
const (
	TestLayer      Layer = "test"      // did the planned test take place?
	ProtocolLayer  Layer = "protocol"  // did the server keep the protocol's promises?
	ThresholdLayer Layer = "threshold" // were the plan's limits met?
)

// Check is one of the grounds of a verdict.
type Check struct {
	Name    string  `json:"name"`
	Layer   Layer   `json:"layer"`
	Outcome Outcome `json:"outcome"`
	// Party and Remedy are empty if the check was met or waived.
	Party    Party  `json:"party,omitempty"`
	Evidence string `json:"evidence"`
	Remedy   string `json:"remedy,omitempty"`
	// FirstMissed is the time of the load up to which a missed check is known to have held, if any.
	FirstMissed *units.Seconds `json:"first_missed_seconds,omitempty"`
}

// Verdict returns the verdict that c alone would give.
func (c Check) Verdict() Verdict {
	switch {
	case c.Outcome == Met || c.Outcome == Waived:
		return Pass
	case c.Outcome == Missed && c.Party == Server:
		return Fail
	}
	return Inconclusive
}

// Checks are all the grounds of a verdict.
type Checks []Check

// Verdict is Fail if the server missed a check, Pass if there are checks and each
// was met or waived, and otherwise Inconclusive.
func (list Checks) Verdict() Verdict {
	gives := func(v Verdict) bool {
		return slices.ContainsFunc(list, func(c Check) bool { return c.Verdict() == v })
	}
	switch {
	case gives(Fail):
		return Fail
	case gives(Inconclusive) || len(list) == 0:
		return Inconclusive
	}
	return Pass
}

// The names of the checks that are no thresholds.
const (
	CheckCompleted    = "completed"
	CheckCampaign     = "campaign"
	CheckClients      = "clients"
	CheckConnectRate  = "connect_rate"
	CheckGrantedQoS   = "granted_qos"
	CheckOfferedRate  = "offered_rate"
	CheckSteadyState  = "steady_state"
	CheckFault        = "fault"
	CheckAbsence      = "absence"
	CheckObserve      = "observe"
	CheckWills        = "wills"
	CheckSparkplug    = "sparkplug"
	CheckRebirth      = "rebirth"
	CheckTimeout      = "timeout"
	CheckGenerator    = "generator"
	CheckLink         = "link"
	CheckHostLoad     = "host_load"
	CheckOperations   = "operations"
	CheckConnections  = "connections"
	CheckNoLoss       = "no_loss"
	CheckExactlyOnce  = "exactly_once"
	CheckProperties   = "properties"
	CheckQoS0Delivery = "qos0_delivery"
)

// WaivableChecks lists the checks, besides thresholds, that a plan may set aside.
func WaivableChecks() []string {
	return []string{
		CheckClients, CheckConnectRate, CheckGrantedQoS, CheckOfferedRate, CheckSteadyState, CheckFault, CheckTimeout, CheckGenerator,
		CheckLink, CheckHostLoad, CheckOperations, CheckConnections, CheckNoLoss, CheckExactlyOnce, CheckQoS0Delivery, CheckAbsence, CheckWills,
		CheckProperties, CheckObserve, CheckSparkplug, CheckRebirth,
	}
}

// MarkUnstored makes s inconclusive, as what it rests on could not be written to disk.
func (s *Summary) MarkUnstored() {
	const evidence = "the result could not be stored"
	s.Checks = slices.DeleteFunc(slices.Clone(s.Checks), func(c Check) bool { return c.Name == CheckCompleted && c.Layer == TestLayer })
	for i := range s.Checks {
		if c := &s.Checks[i]; c.Party == Server {
			c.Party = SetUp
		}
	}
	s.Checks = slices.Insert(s.Checks, 0, Check{
		Name: CheckCompleted, Layer: TestLayer, Outcome: Missed, Party: SetUp, Evidence: evidence, Remedy: "make room on the disk, or choose another --out",
	})
	s.Verdict, s.Reasons = s.Checks.Verdict(), append(s.Reasons, evidence)
}
