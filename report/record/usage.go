package record

import "pulsegen/report/units"

// Usage is the use of resources since the last window that had one. A nil field
// could not be measured.
type Usage struct {
	Interval    units.Seconds  `json:"seconds"`
	Host        *Resources     `json:"host,omitempty"`
	Generator   *Resources     `json:"generator,omitempty"`
	Server      *Resources     `json:"server,omitempty"`
	Network     *Network       `json:"network,omitempty"`
	Temperature *units.Celsius `json:"celsius,omitempty"` // of the hottest sensor
	Throttled   *bool          `json:"throttled,omitempty"`
	// Source is set if Server is not a process of the Host, but was read from outside.
	Source *Source `json:"source,omitempty"`
}

// Resources is what a machine or a process used.
type Resources struct {
	CPUUser     units.Percent `json:"cpu_user"`   // of one core
	CPUSystem   units.Percent `json:"cpu_system"` // of one core
	CPUShare    units.Percent `json:"cpu_share"`  // of the machine
	Memory      units.Bytes   `json:"memory_bytes"`
	MemoryShare units.Percent `json:"memory_share"`
	Disk        *Disk         `json:"disk,omitempty"`
	Unknown     Unknown       `json:"not_measured,omitzero"`
}

// Disk is traffic to storage.
type Disk struct {
	Read    units.Bytes `json:"read_bytes"`
	Written units.Bytes `json:"written_bytes"`
}

// Network is traffic on the interface that leads to the target.
type Network struct {
	BytesIn    units.Bytes `json:"bytes_in"`
	BytesOut   units.Bytes `json:"bytes_out"`
	PacketsIn  int64       `json:"packets_in"`
	PacketsOut int64       `json:"packets_out"`
}
