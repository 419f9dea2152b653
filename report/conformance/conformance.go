// Package conformance holds the result of a conformance suite, and writes it for people and for CI.
package conformance

import (
	"time"

	"pulsegen/report/units"
)

// Format is the version of Report's JSON.
const Format = 1

// Verdict is the outcome of a test purpose.
type Verdict string

// The verdicts.
const (
	Pass          Verdict = "pass"
	Fail          Verdict = "fail"
	Inconclusive  Verdict = "inconclusive"
	NotApplicable Verdict = "not-applicable"
)

// Source is where a test purpose is published.
type Source string

// The sources.
const (
	ETSI     Source = "ETSI TS 103 597-1"
	Testware Source = "Eclipse IoT-Testware"
)

// Report is one run of a suite.
type Report struct {
	Format int    `json:"format"`
	Suite  string `json:"suite"` // broker or client
	// Subject names what was tested: a broker's URL, or a client.
	Subject string        `json:"subject"`
	Version string        `json:"version"` // of pulsegen
	Started time.Time     `json:"started"`
	Length  units.Seconds `json:"seconds"`
	// Verdict and Counts are set by Conclude.
	Verdict Verdict         `json:"verdict"`
	Counts  map[Verdict]int `json:"counts"`
	// PICS holds what the implementation was said to support.
	PICS     map[string]bool `json:"pics"`
	Warnings []string        `json:"warnings"`
	Results  []Result        `json:"results"`
}

// Result is the outcome of one test purpose.
type Result struct {
	ID        string  `json:"id"`
	Verdict   Verdict `json:"verdict"`
	Objective string  `json:"objective"`
	// Statements are the normative ones of MQTT 3.1.1, such as MQTT-3.1.4-1.
	Statements []string `json:"statements"`
	Source     Source   `json:"source"`
	// Note says how the test differs from the published purpose, and why.
	Note string `json:"note,omitempty"`
	// Reason explains a verdict other than a pass, or remarks on a pass.
	Reason string `json:"reason,omitempty"`
	// Unobservable marks a purpose that is inconclusive by its nature or by a choice that MQTT allows, and not because something went wrong.
	Unobservable bool `json:"unobservable,omitempty"`
	// Expected and Got are set if a step went wrong, and Exchange then holds all that led to it.
	Expected string        `json:"expected,omitempty"`
	Got      string        `json:"got,omitempty"`
	Exchange []Event       `json:"exchange,omitempty"`
	Length   units.Seconds `json:"seconds"`
}

// Event is a step of an exchange.
type Event struct {
	// Connection names one of the tester's, such as A.
	Connection string `json:"connection"`
	What       Action `json:"what"`
	// Decoded and Hex show a packet, without passwords. A long one is cut short.
	Decoded string `json:"decoded,omitempty"`
	Hex     string `json:"hex,omitempty"`
}

// Action is what happened on a connection, as the tester saw it.
type Action string

// The actions.
const (
	Sent     Action = "sent"
	Received Action = "received"
	Closed   Action = "closed"  // by the other side
	Dropped  Action = "dropped" // by the tester
	Prompted Action = "prompted"
)

// Conclude counts the results and gives the verdict: a fail if any failed, and
// otherwise inconclusive if none passed, or one was inconclusive because something went wrong.
func (r *Report) Conclude() {
	r.Counts = map[Verdict]int{Pass: 0, Fail: 0, Inconclusive: 0, NotApplicable: 0}
	wentWrong := false
	for _, result := range r.Results {
		r.Counts[result.Verdict]++
		wentWrong = wentWrong || result.Verdict == Inconclusive && !result.Unobservable
	}
	switch {
	case r.Counts[Fail] > 0:
		r.Verdict = Fail
	case wentWrong || r.Counts[Pass] == 0:
		r.Verdict = Inconclusive
	default:
		r.Verdict = Pass
	}
}
