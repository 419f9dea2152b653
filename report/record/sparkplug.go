package record

import (
	"cmp"

	"pulsegen/report/histogram"
)

// Sparkplug counts what a run's Sparkplug B edge nodes and host do besides data, which are publishes and deliveries.
type Sparkplug struct {
	// BirthsSent counts NBIRTH and DBIRTH messages, and Births those that the host received.
	BirthsSent int64 `json:"births_sent,omitempty"`
	Births     int64 `json:"births_received,omitempty"`
	// DeathsSent counts the NDEATH messages that nodes published themselves.
	DeathsSent int64 `json:"deaths_sent,omitempty"`
	// Returns counts the births with a new bdSeq, and Deaths those of them whose session before had its NDEATH.
	Returns int64 `json:"returns,omitempty"`
	Deaths  int64 `json:"deaths_received,omitempty"`
	// Gaps counts the messages whose seq did not follow that of the one before.
	Gaps int64 `json:"gaps,omitempty"`
	// Requests counts the rebirth requests, and Reborn the nodes whose births all came in answer.
	Requests int64 `json:"rebirth_requests,omitempty"`
	Reborn   int64 `json:"reborn,omitempty"`
	// Rebirth runs from the first request until a node's last DBIRTH.
	Rebirth *histogram.Histogram `json:"rebirth_ms,omitempty"`
}

func (s *Sparkplug) merge(o *Sparkplug) *Sparkplug {
	if o == nil {
		return s
	}
	s = cmp.Or(s, &Sparkplug{})
	s.BirthsSent += o.BirthsSent
	s.Births += o.Births
	s.DeathsSent += o.DeathsSent
	s.Returns += o.Returns
	s.Deaths += o.Deaths
	s.Gaps += o.Gaps
	s.Requests += o.Requests
	s.Reborn += o.Reborn
	s.Rebirth = s.Rebirth.Merge(o.Rebirth)
	return s
}
