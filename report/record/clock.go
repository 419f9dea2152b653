package record

import (
	"slices"
	"strings"

	"pulsegen/report/units"
)

// Clock is the state of the clock that timed a window or, in a summary, its worst.
type Clock struct {
	Source     string              `json:"source"`
	State      string              `json:"state"`
	ErrorBound *units.Microseconds `json:"error_bound_us"` // from UTC, or from the clock of its Leader; nil if unknown
	// Seconds is set only in a summary.
	Seconds ClockSeconds `json:"seconds,omitzero"`
}

// ClockSeconds is the length of the windows that ended in each state.
type ClockSeconds struct {
	Locked    units.Seconds `json:"locked"`
	Holdover  units.Seconds `json:"holdover"`
	Acquiring units.Seconds `json:"acquiring"`
	Unsynced  units.Seconds `json:"unsynced"`
}

// clockStates goes from the best to the worst.
var clockStates = []string{"locked", "holdover", "acquiring", "unsynced"}

// Leader returns the machine whose clock c follows in place of UTC: the controller, or the sender of a wire's pulses.
// It is empty for UTC.
func (c *Clock) Leader() string {
	if sender, onWire := strings.CutPrefix(c.Source, "wire:"); onWire {
		return "the board " + sender
	} else if c.Source == ControllerSource {
		return "the controller"
	}
	return ""
}

// InHoldover reports whether c had lost its reference.
func (c *Clock) InHoldover() bool { return c.State == "holdover" }

// Lasting returns a window's clock as the summary of that window.
func (c Clock) Lasting(length units.Seconds) Clock {
	c.Seconds = ClockSeconds{}
	if i := slices.Index(clockStates, c.State); i >= 0 {
		*c.Seconds.byState()[i] = length
	}
	return c
}

func (s *ClockSeconds) byState() [4]*units.Seconds {
	return [...]*units.Seconds{&s.Locked, &s.Holdover, &s.Acquiring, &s.Unsynced}
}

// Worse returns the worse state and the larger bound of c and other, and the seconds of both.
func (c Clock) Worse(other Clock) Clock {
	if slices.Index(clockStates, other.State) > slices.Index(clockStates, c.State) {
		c.Source, c.State = other.Source, other.State
	}
	if c.ErrorBound != nil && (other.ErrorBound == nil || *other.ErrorBound > *c.ErrorBound) {
		c.ErrorBound = other.ErrorBound
	}
	for i, seconds := range other.Seconds.byState() {
		*c.Seconds.byState()[i] += *seconds
	}
	return c
}
