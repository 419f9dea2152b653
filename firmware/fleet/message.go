// Package fleet runs one plan on many boards, with an MQTT 5 broker as the control plane.
//
// Nothing relies on what the broker stores: each side repeats itself until it
// is answered, and takes a repeated message once.
package fleet

import (
	"crypto/rand"
	"encoding/json"
	"strings"
	"time"

	"pulsegen/firmware/internal/link"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// Protocol is the version of the messages.
const Protocol = link.Protocol

// DefaultFleet is the fleet of those who name none.
const DefaultFleet = "default"

// Role is what an agent does in a run.
type Role string

// The roles.
const (
	Load    Role = "load"
	Monitor Role = "monitor"
)

// The last level of each topic.
const (
	topicStatus  = link.StatusKind
	topicCheck   = "check"
	topicStart   = "start"
	topicStop    = "stop"
	topicReply   = "reply"
	topicRecords = "records"
	topicAck     = "ack"
	topicTime    = "time"
	topicPulses  = link.PulsesKind
)

// Status is what an agent says of itself.
type Status struct {
	Online bool `json:"online"`
	// Boot is new each time that the agent starts.
	Boot     string     `json:"boot"`
	Role     Role       `json:"role"`
	Capacity int        `json:"capacity"`
	Board    string     `json:"board"`
	CPUs     int        `json:"cpus"`
	Clock    ClockState `json:"clock"`
	// Run is the ID of the run that it is busy with.
	Run string `json:"run,omitempty"`
	// Plan is the name of that run's plan, and Left the time to the end of its load.
	Plan string        `json:"plan,omitempty"`
	Left units.Seconds `json:"left_seconds,omitempty"`
	// Kept has the IDs of the runs whose records no controller has put in a result, with commas between.
	Kept string `json:"kept,omitempty"`
	// Stop is the request of the last stop that it has obeyed.
	Stop string `json:"stop,omitempty"`
	// Twin is set if another agent seems to have its name.
	Twin bool `json:"twin,omitempty"`
}

// ClockState is where an agent's time comes from, and how good it is.
type ClockState struct {
	record.Clock
	// Offset is how far the board's system clock is ahead of that time.
	Offset units.Milliseconds `json:"offset_ms"`
}

// check asks whether an agent could do its part of a run. It makes no traffic.
type check struct {
	Request string `json:"request"`
	Boot    string `json:"boot"`
	Run     string `json:"run"`
	Plan    string `json:"plan,omitempty"` // resolved, as TOML; a monitor gets none
	// These say how the plan was come by, which its text does not.
	ScaleTime float64  `json:"scale_time,omitempty"`
	ScaleLoad float64  `json:"scale_load,omitempty"`
	Changed   []string `json:"changed,omitempty"`
	Name      string   `json:"name,omitempty"`

	Index int `json:"index"`
	Of    int `json:"of"`
	// Parts has the first, the count and the total of each group's clients.
	Parts [][3]int `json:"parts,omitempty"`
	Port  uint16   `json:"port,omitempty"` // of the target, for a monitor
}

// reply answers a check with a ticket, and a check or a start with a refusal.
type reply struct {
	Request string     `json:"request"` // of the check, or the ticket of the start
	Refused string     `json:"refused,omitempty"`
	Ticket  string     `json:"ticket,omitempty"`
	Time    time.Time  `json:"time,omitzero"`
	Clock   ClockState `json:"clock,omitzero"`
	// Records is set in the refusal of a run that broke off: how many there are to be had.
	Records int `json:"records,omitempty"`
}

// stopOrder ends whatever an agent is doing, for a controller that has no ticket.
type stopOrder struct {
	Request string `json:"request"`
	Boot    string `json:"boot"`
	// After is the agent's Stop, so that an order is obeyed once.
	After string `json:"after"`
}

// start spends a ticket.
type start struct {
	Boot   string    `json:"boot"`
	Ticket string    `json:"ticket"`
	At     time.Time `json:"at"`
	// Until ends a monitor that hears no more. A load ends by its plan.
	Until time.Time `json:"until"`
	// Shift is added to the clock of an agent on a wire.
	Shift time.Duration `json:"shift_ns,omitempty"`
}

// numberedRecord is one record of a run. The header is number 0.
type numberedRecord struct {
	Ticket string          `json:"ticket"`
	Number int             `json:"number"`
	Record json.RawMessage `json:"record"`
}

// endMode is a way to end a run early. Each is more urgent than the one before.
type endMode string

const (
	halt    endMode = "halt"
	stop    endMode = "stop"
	abandon endMode = "abandon"
)

// ack says which record the controller needs next. It comes every second, and so carries the ending too.
type ack struct {
	Ticket string  `json:"ticket"`
	Next   int     `json:"next"`
	End    endMode `json:"end,omitempty"`
	// Done says that the records are in a result, and will not be asked for again.
	Done bool `json:"done,omitempty"`
}

// timeQuery is a question for the time and, with Time set, its answer.
type timeQuery struct {
	Run   string    `json:"run"`
	Nonce string    `json:"nonce"`
	Time  time.Time `json:"time,omitzero"`
}

func nonce() string { return strings.ToLower(rand.Text()) }
