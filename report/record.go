// Package report turns the records of a run into its summary and verdict. A run
// is a stream of records: one Header, a window for each second, and one end.
package report

import (
	"cmp"

	"pulsegen/report/record"
	"pulsegen/report/result"
)

// Record is one entry of a journal. Exactly one field is set.
type Record struct {
	Header *Header        `json:"header,omitempty"`
	Window *record.Window `json:"window,omitempty"`
	End    *record.End    `json:"end,omitempty"`
	// Damage comes only from reading a journal, and is never stored.
	Damage *record.Damage `json:"-"`
}

// Sink takes the records of a run, in order, from one goroutine at a time. It
// may keep a record, but must not change it. An error stops the run.
type Sink interface {
	Write(Record) error
}

// Sinks gives every record to each of several sinks.
type Sinks []Sink

// Write implements Sink. Once a run has begun, a sink that fails does not keep
// records from the rest.
func (s Sinks) Write(r Record) (first error) {
	for _, sink := range s {
		first = cmp.Or(first, sink.Write(r))
		if first != nil && r.Header != nil {
			break
		}
	}
	return first
}

// Header says what was run, and how to judge it.
type Header struct {
	Format     int                `json:"format"`
	Run        record.Run         `json:"run"`
	Plan       string             `json:"plan"` // resolved, as TOML, without secrets
	Thresholds []result.Threshold `json:"thresholds,omitempty"`
	Warnings   []string           `json:"warnings,omitempty"`
	// WholePlan is Plan without its shard.
	WholePlan string `json:"whole_plan,omitempty"`
}
