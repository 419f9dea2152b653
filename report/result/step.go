package result

import (
	"pulsegen/report/histogram"
	"pulsegen/report/units"
)

// Step sums up the whole windows in a part of the load, for all its operations together.
type Step struct {
	From     units.Seconds   `json:"from_seconds"` // since the load began
	To       units.Seconds   `json:"to_seconds"`
	Spike    bool            `json:"spike,omitempty"`
	Planned  units.PerSecond `json:"planned_per_second"`
	Offered  units.PerSecond `json:"offered_per_second"`
	Achieved units.PerSecond `json:"achieved_per_second"`
	Success  *units.Percent  `json:"success_percent"` // of those that ended
	Delay    histogram.Stats `json:"delay_ms"`
	CPU      *units.Percent  `json:"server_cpu_share"`    // of the machine, on average
	Memory   *units.Bytes    `json:"server_memory_bytes"` // on average
}
