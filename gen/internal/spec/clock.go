package spec

import "time"

// Edge is the side of a pulse that marks the second.
type Edge string

// The edges.
const (
	Rising  Edge = "rising"
	Falling Edge = "falling"
)

// DefaultClockWait is how long a run waits for its clock, unless the plan says otherwise.
const DefaultClockWait = 30 * time.Second

// Clock says where a run takes its time from, how good that must be, and which pins show it.
type Clock struct {
	PPS        string // a pin or a device; empty for none
	Edge       Edge
	CableDelay time.Duration
	GPS        string // a serial device or a gpsd:// URL; empty for none
	TimeServer string // empty for none
	// Within, if not 0, is how far off the user says that the system's clock is at most.
	Within time.Duration

	RequireLock bool
	MaxError    time.Duration // 0 for any
	Wait        time.Duration

	LEDPin, TriggerPin string
}

// Plain reports whether c asks for nothing but the system's clock, as it is.
func (c Clock) Plain() bool { return c == Clock{Edge: c.Edge, CableDelay: c.CableDelay, Wait: c.Wait} }
