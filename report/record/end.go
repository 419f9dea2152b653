package record

import "pulsegen/report/units"

// End closes a run. A journal without one was cut short.
type End struct {
	// Stopped says why the plan was not carried out to its end, if it was not.
	Stopped string `json:"stopped,omitempty"`
	// Halted names the threshold that ended the load early. That is a fail, and Stopped is empty.
	Halted  string        `json:"halted,omitempty"`
	Load    units.Seconds `json:"load_seconds"`
	CPU     units.Seconds `json:"cpu_seconds"`
	PeakRSS *units.Bytes  `json:"peak_rss_bytes"`
	// PeakPrivate is the most anonymous memory at the end of a window. The rest of RSS is the program's file, which the kernel can drop.
	PeakPrivate *units.Bytes `json:"peak_private_bytes,omitempty"`
	// Broker is set if the run read $SYS.
	Broker *BrokerCounts `json:"broker,omitempty"`

	// The rest is set by a merge. Partial means that some of a node's records are missing.
	*Joined
	Partial      bool                `json:"partial,omitempty"`
	LatencyBound *units.Microseconds `json:"latency_error_bound_us,omitempty"`
}

// Joined is nil in the End of a run on one machine. It stands apart so that an End can be compared.
type Joined struct {
	Nodes    []Node   `json:"nodes,omitempty"`
	Warnings []string `json:"warnings,omitempty"`
}

// Damage stands for a part of a journal that could not be read.
type Damage struct {
	Offset units.Bytes // of the first member that was lost
}
