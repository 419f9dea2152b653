package driver

import (
	"time"

	"pulsegen/report/record"
)

// Traits are what the engine must know of a group's clients, whatever their protocol.
type Traits struct {
	// Filters is how many subscriptions each holds throughout.
	Filters int
	// Observes is set if that is to a state, which a server may take a time-out to tell, and if it must be ended before the connection is.
	Observes bool
	// SessionLasts is how long the server is asked to keep a session after its connection.
	SessionLasts time.Duration
	// Stock is how many resources each creates ahead of the requests that need them.
	Stock int
	// Create and Remove are the operations that make and clear one.
	Create, Remove record.Operation
	// Relays is set if the server may keep a message from its subscribers until the client has answered it.
	Relays bool
	// Passive is set if nothing that the server sends them during the load calls for an answer.
	Passive bool
	// Commands is set if its client is given a Command halfway through the load.
	Commands bool
	// Joins is set if several of a client's requests may go in one write.
	Joins bool
	// Leaves is what they may leave on the server, for the clean-up to clear.
	Leaves Leftovers
	// HangUp, if it is set, is the likely cause if the server hangs up on all of them.
	HangUp record.Cause
}

// Leftovers are the things that a client can leave behind on a server.
type Leftovers uint8

// The kinds of leftover.
const (
	KeptSession Leftovers = 1 << iota
	RetainedMessage
	RetainedWill
	Resource
)
