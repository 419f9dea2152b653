package result

import (
	"cmp"
	"encoding/json"

	"pulsegen/report/record"
	"pulsegen/report/units"
)

// SourceSummary sums up how the source of the server's usage fared during the load.
type SourceSummary struct {
	// Interval is the time that one reading stands for, or nil if there was none.
	Interval *Range[units.Seconds] `json:"interval_seconds"`
	// Measured is how much of the load has a reading, and Lost for how much one was overdue.
	Measured units.Seconds `json:"measured_seconds"`
	Lost     units.Seconds `json:"lost_seconds"`
}

func addSource(to **SourceSummary, u *record.Usage) {
	if u.Source == nil {
		return
	}
	s := ensure(to)
	if u.Server != nil {
		s.Measured += u.Interval
		ensure(&s.Interval).add(u.Source.Interval, u.Interval)
	} else if u.Source.Lost {
		s.Lost += u.Interval
	}
}

func mergeSource(to **SourceSummary, o *SourceSummary) {
	if o == nil {
		return
	}
	s := ensure(to)
	s.Measured, s.Lost = s.Measured+o.Measured, s.Lost+o.Lost
	if o.Interval != nil {
		ensure(&s.Interval).merge(o.Interval)
	}
}

// ensureKnowing is ensure for a summary that is about to take all figures but those of b.
func ensureKnowing(to **ResourceSummary, b record.Unknown) *ResourceSummary {
	if *to == nil {
		*to = &ResourceSummary{Unknown: b}
	}
	s, a := *to, (*to).Unknown
	s.Unknown = record.Unknown{CPU: a.CPU && b.CPU, CPUModes: a.CPUModes && b.CPUModes, Memory: a.Memory && b.Memory, MemoryShare: a.MemoryShare && b.MemoryShare}
	return s
}

func unless[T any](unknown bool, figure *T) *T {
	if unknown {
		return nil
	}
	return figure
}

// PartialResources is a ResourceSummary that lacks the figures of its Unknown.
type PartialResources ResourceSummary

// MarshalJSON writes null for those.
func (s *PartialResources) MarshalJSON() ([]byte, error) {
	u := s.Unknown
	return json.Marshal(map[string]any{
		"cpu_user": unless(u.CPUModes, &s.CPUUser), "cpu_system": unless(u.CPUModes, &s.CPUSystem), "cpu_share": unless(u.CPU, &s.CPUShare),
		"memory_bytes": unless(u.Memory, &s.Memory), "memory_share": unless(u.MemoryShare, &s.MemoryShare), "not_measured": u,
	})
}

// AnyServer returns Server or PartialServer, whichever there is, or nil.
func (s *UsageSummary) AnyServer() *ResourceSummary {
	return cmp.Or(s.Server, (*ResourceSummary)(s.PartialServer))
}

func (s *UsageSummary) setServer(r *ResourceSummary) {
	s.Server, s.PartialServer = r, nil
	if r != nil && r.Unknown != (record.Unknown{}) {
		s.Server, s.PartialServer = nil, (*PartialResources)(r)
	}
}
