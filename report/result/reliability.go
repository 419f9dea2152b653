package result

import "pulsegen/report/units"

// Availability is how much of the load the server was in service for.
type Availability struct {
	Share    units.Percent      `json:"percent"`
	Downtime units.Milliseconds `json:"downtime_ms"` // within the load
	Count    int64              `json:"outage_count"`
	// Outages holds the first 32.
	Outages []Outage           `json:"outages"`
	Longest units.Milliseconds `json:"longest_outage_ms"`
	// Down is set if the last outage had not ended when the records did.
	Down bool `json:"down_at_end"`
}

// Outage runs from the first sign that the server served nobody until it next served somebody.
type Outage struct {
	From   units.Seconds      `json:"from_seconds"` // since the load began
	Length units.Milliseconds `json:"length_ms"`
	// Uncertainty runs from the last failure to the first success: the server may have been back that much sooner.
	Uncertainty units.Milliseconds `json:"uncertainty_ms"`
	// Ended is false if Length runs only until the records end.
	Ended bool `json:"ended"`
}

// Recovery is the longest that the server took, after an outage or a spike, until all clients were back, subscribed and served.
type Recovery struct {
	Time units.Milliseconds `json:"time_ms"`
	// Complete is false if the records end before some recovery does. Time is then too short.
	Complete bool `json:"complete"`
}

// Spike is how the server fared in a spike of the load, and after it.
type Spike struct {
	From units.Seconds `json:"from_seconds"` // since the load began
	To   units.Seconds `json:"to_seconds"`
	// Before and During are nil if they hold no whole window.
	Before *Step `json:"before"`
	During *Step `json:"during"`
	// CapacityLoss is by how much the percentage of the due operations that succeeded fell.
	CapacityLoss *units.Percent `json:"capacity_loss_percent"`
	// DelayRise is by how much the mean delay rose, with time-outs counted as taking the time-out.
	DelayRise *units.Milliseconds `json:"delay_rise_ms"`
	// Recovery runs from To until the first window that was normal again. Unless
	// Recovered, there was none, and it runs until the records end.
	Recovery  units.Milliseconds `json:"recovery_ms"`
	Recovered bool               `json:"recovered"`
}

// Stability is how figures drifted under a constant load.
type Stability struct {
	Delay  *Trend[units.Milliseconds] `json:"delay_ms"` // the mean, of the load's operations
	Memory *Trend[units.Bytes]        `json:"server_memory_bytes"`
}

// Trend is the change of a figure in an hour, with its 95 % confidence interval.
type Trend[T ~float64 | ~int64] struct {
	PerHour T `json:"per_hour"`
	Low     T `json:"low"`
	High    T `json:"high"`
	// Significant is false if the interval holds 0: no trend was found.
	Significant bool `json:"significant"`
}
