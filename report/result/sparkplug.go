package result

import (
	"pulsegen/report/histogram"
	"pulsegen/report/units"
)

// SparkplugSummary sums up a record.Sparkplug.
type SparkplugSummary struct {
	BirthsSent int64           `json:"births_sent"`
	Births     int64           `json:"births_received"`
	DeathsSent int64           `json:"deaths_sent"`
	Returns    int64           `json:"returns"`
	Deaths     int64           `json:"deaths_received"`
	Gaps       int64           `json:"gaps"`
	Requests   int64           `json:"rebirth_requests"`
	Reborn     int64           `json:"reborn"`
	Rebirth    histogram.Stats `json:"rebirth_ms"`
}

func addSparkplugGauges(table gaugeTable) {
	type host = SparkplugSummary
	heard := part[host]{table: table, prefix: "sparkplug.", find: func(s *Summary) *host {
		if s.Sparkplug == nil || s.Sparkplug.Births == 0 { // a host that has heard nothing has seen no gap either
			return nil
		}
		return s.Sparkplug
	}}
	heard.addCount("gaps", overRun, func(h *host) int64 { return h.Gaps })
	heard.add("deaths", UnitPercent, overRun, func(h *host) *float64 { return number(units.PercentOf(h.Deaths, h.Returns)) })
	heard.add("reborn", UnitPercent, overRun, func(h *host) *float64 { return number(units.PercentOf(h.Reborn, h.Requests)) })
	heard.addStats("rebirth", overRun, func(h *host) histogram.Stats { return h.Rebirth })
}
