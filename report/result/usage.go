package result

import (
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// UsageSummary sums up the Usage of the load phase.
type UsageSummary struct {
	Interval    units.Seconds         `json:"seconds"`
	Host        *ResourceSummary      `json:"host"`
	Generator   *ResourceSummary      `json:"generator"`
	Server      *ResourceSummary      `json:"server"`
	Network     *record.Network       `json:"network"`
	Temperature *Range[units.Celsius] `json:"celsius"`
	Throttled   *units.Seconds        `json:"throttled_seconds"`
	// PartialServer takes the place of Server if some figure was not measured, so that no reader of that meets a false 0.
	PartialServer *PartialResources `json:"server_partial,omitempty"`
	// Source is set if Server was read from outside. Broker, which is of the whole run, is set if $SYS was.
	Source *SourceSummary       `json:"source,omitempty"`
	Broker *record.BrokerCounts `json:"broker,omitempty"`
}

// ResourceSummary sums up Resources.
type ResourceSummary struct {
	CPUUser     Range[units.Percent] `json:"cpu_user"`
	CPUSystem   Range[units.Percent] `json:"cpu_system"`
	CPUShare    Range[units.Percent] `json:"cpu_share"`
	Memory      Range[units.Bytes]   `json:"memory_bytes"`
	MemoryShare Range[units.Percent] `json:"memory_share"`
	Disk        *record.Disk         `json:"disk"`
	Unknown     record.Unknown       `json:"not_measured,omitzero"`
}

// Range holds the extremes of a reading, and its mean over time.
type Range[T ~float64 | ~int64] struct {
	Min  T `json:"min"`
	Mean T `json:"mean"`
	Max  T `json:"max"`

	sum, weight float64
}

func (r *Range[T]) add(value T, weight units.Seconds) {
	if r.weight == 0 {
		r.Min, r.Max = value, value
	}
	r.Min, r.Max = min(r.Min, value), max(r.Max, value)
	r.sum += float64(value) * float64(weight)
	r.weight += float64(weight)
	r.Mean = T(r.sum / r.weight)
}

// Add counts a window's usage, which may be nil.
func (s *UsageSummary) Add(u *record.Usage) {
	if u == nil || u.Interval <= 0 {
		return
	}
	s.Interval += u.Interval
	addResources(&s.Host, u.Host, u.Interval)
	addResources(&s.Generator, u.Generator, u.Interval)
	server := s.AnyServer()
	addResources(&server, u.Server, u.Interval)
	s.setServer(server)
	addSource(&s.Source, u)
	addNetwork(&s.Network, u.Network)
	if u.Temperature != nil {
		ensure(&s.Temperature).add(*u.Temperature, u.Interval)
	}
	if u.Throttled != nil {
		if throttled := ensure(&s.Throttled); *u.Throttled {
			*throttled += u.Interval
		}
	}
}

func addResources(to **ResourceSummary, r *record.Resources, interval units.Seconds) {
	if r == nil {
		return
	}
	s := ensureKnowing(to, r.Unknown)
	if !r.Unknown.CPUModes {
		s.CPUUser.add(r.CPUUser, interval)
		s.CPUSystem.add(r.CPUSystem, interval)
	}
	if !r.Unknown.CPU {
		s.CPUShare.add(r.CPUShare, interval)
	}
	if !r.Unknown.Memory {
		s.Memory.add(r.Memory, interval)
	}
	if !r.Unknown.MemoryShare {
		s.MemoryShare.add(r.MemoryShare, interval)
	}
	addDisk(&s.Disk, r.Disk)
}

func (r *Range[T]) merge(o *Range[T]) {
	if r.weight > 0 && o.weight == 0 {
		return
	} else if r.weight == 0 {
		*r = *o
		return
	}
	r.Min, r.Max = min(r.Min, o.Min), max(r.Max, o.Max)
	r.sum, r.weight = r.sum+o.sum, r.weight+o.weight
	r.Mean = T(r.sum / r.weight)
}

// Merge adds o to s.
func (s *UsageSummary) Merge(o *UsageSummary) {
	s.Interval += o.Interval
	mergeResources(&s.Host, o.Host)
	mergeResources(&s.Generator, o.Generator)
	server := s.AnyServer()
	mergeResources(&server, o.AnyServer())
	s.setServer(server)
	mergeSource(&s.Source, o.Source)
	addNetwork(&s.Network, o.Network)
	if o.Temperature != nil {
		ensure(&s.Temperature).merge(o.Temperature)
	}
	if o.Throttled != nil {
		*ensure(&s.Throttled) += *o.Throttled
	}
}

func mergeResources(to **ResourceSummary, o *ResourceSummary) {
	if o == nil {
		return
	}
	s := ensureKnowing(to, o.Unknown)
	s.CPUUser.merge(&o.CPUUser)
	s.CPUSystem.merge(&o.CPUSystem)
	s.CPUShare.merge(&o.CPUShare)
	s.Memory.merge(&o.Memory)
	s.MemoryShare.merge(&o.MemoryShare)
	addDisk(&s.Disk, o.Disk)
}

func addDisk(to **record.Disk, d *record.Disk) {
	if d != nil {
		sum := ensure(to)
		sum.Read += d.Read
		sum.Written += d.Written
	}
}

func addNetwork(to **record.Network, n *record.Network) {
	if n != nil {
		sum := ensure(to)
		sum.BytesIn += n.BytesIn
		sum.BytesOut += n.BytesOut
		sum.PacketsIn += n.PacketsIn
		sum.PacketsOut += n.PacketsOut
	}
}

// ensure returns *p, after making it if it was nil.
func ensure[T any](p **T) *T {
	if *p == nil {
		*p = new(T)
	}
	return *p
}
