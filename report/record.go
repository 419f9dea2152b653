// Package report defines what a run leaves behind, and works the summary and
// the verdict out from it. A run is a stream of records: one Header, a Window
// for each second, and one End.
package report

import (
	"cmp"
	"time"
)

// Format is the version of the journal and of summary.json.
const Format = 1

// Record is one entry of a journal. Exactly one field is set.
type Record struct {
	Header *Header `json:"header,omitempty"`
	Window *Window `json:"window,omitempty"`
	End    *End    `json:"end,omitempty"`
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
		if first = cmp.Or(first, sink.Write(r)); first != nil && r.Header != nil {
			break
		}
	}
	return first
}

// Header says what was run, and how to judge it.
type Header struct {
	Format     int         `json:"format"`
	Run        Run         `json:"run"`
	Plan       string      `json:"plan"` // resolved, as TOML, without secrets
	Thresholds []Threshold `json:"thresholds,omitempty"`
	Warnings   []string    `json:"warnings,omitempty"`
}

// Run identifies a run and its set-up.
type Run struct {
	ID      string    `json:"id"`
	Name    string    `json:"name"`
	Title   string    `json:"title,omitempty"`
	Version string    `json:"version"` // of pulsegen
	Started time.Time `json:"started"`
	Target  string    `json:"target"`
	BuiltIn bool      `json:"built_in_server"`
	Clients int64     `json:"clients"`
	// Rates holds the planned total rate of each operation of the load.
	Rates     map[Operation]PerSecond `json:"planned_per_second"`
	Duration  Seconds                 `json:"planned_seconds"`
	ScaleTime float64                 `json:"scale_time"`
	ScaleLoad float64                 `json:"scale_load"`

	Driver  string       `json:"driver"`
	Cores   int          `json:"cores"`
	Timeout Milliseconds `json:"timeout_ms"`
	Tick    Milliseconds `json:"tick_ms"`
	MaxLag  Milliseconds `json:"max_lag_ms"`
	Watch   Watched      `json:"watched"`
}

// Watched names the things whose usage a run records.
type Watched struct {
	CPUs      int    `json:"cpus,omitempty"`
	Interface string `json:"interface,omitempty"` // the one that leads to the target
	Server    string `json:"server,omitempty"`    // name of the process
	ServerPID int    `json:"server_pid,omitempty"`
}

// End closes a run. A journal without one was cut short.
type End struct {
	// Stopped says why the plan was not carried out to its end, if it was not.
	Stopped string  `json:"stopped,omitempty"`
	Load    Seconds `json:"load_seconds"`
	CPU     Seconds `json:"cpu_seconds"`
	PeakRSS *Bytes  `json:"peak_rss_bytes"`
}
