package record

import "pulsegen/report/units"

// Source is the state of what tells the server's usage in the place of /proc.
type Source struct {
	// Interval is the time that the window's reading stands for, if it has one.
	Interval units.Seconds `json:"interval_seconds,omitempty"`
	// Lost is set if a reading is overdue, and not just yet to come.
	Lost bool `json:"lost,omitempty"`
}

// Unknown marks the figures of Resources that their source does not tell. Their zeros mean nothing.
type Unknown struct {
	CPU         bool `json:"cpu_share,omitempty"`
	CPUModes    bool `json:"cpu_user_and_system,omitempty"`
	Memory      bool `json:"memory_bytes,omitempty"`
	MemoryShare bool `json:"memory_share,omitempty"`
}

// BrokerCounts is what a broker says, under $SYS, of the messages of all its clients during a run. Nil is not measured.
type BrokerCounts struct {
	Received *int64 `json:"received"`
	Dropped  *int64 `json:"dropped"`
	// Partial is set if the broker's reports cover only a part of the run.
	Partial bool `json:"partial"`
}
