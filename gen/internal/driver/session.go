package driver

import (
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// Session is one client's side of a protocol, as a state machine with no I/O
// and no clock. It outlives its connections. This is all that a protocol must
// provide to run on the event loop.
type Session interface {
	// Start appends a request to w.Out, and says whether the server will answer
	// it. Or it appends nothing, and says why not.
	Start(w *Wire, r *Request) (answered bool, held record.Cause)
	// Receive handles the whole packets at the start of data, and returns how many
	// bytes and packets they were. A fault ends the connection.
	Receive(w *Wire, data []byte) (used, packets int, fault record.Cause)
	// Closed aborts the requests that cannot outlive the connection.
	Closed(w *Wire, cause record.Cause)
}

// Timed is a Session that sets Wire.Alarm.
type Timed interface {
	// Expire is called at or after the earliest alarm that was set since the last Expire.
	Expire(w *Wire)
}

// Wire is what a Session acts on during one call.
type Wire struct {
	*Feed
	Client Client
	At     hwclock.Instant // when the data arrived, or the connection closed
	Out    []byte          // sent when the call returns
	// Cuts are where in Out a message ends and another begins, if the transport keeps them apart.
	Cuts []int
	// Alarm, unless it is 0, asks for an Expire.
	Alarm hwclock.Instant
	// Relayed says that an operation's clock runs until Out is sent.
	Relayed bool
	// Continued are the requests that Out takes to their next exchange. Their clocks stand until it is sent.
	Continued []Ticket
}

// Tell queues an event of the client at hand.
func (w *Wire) Tell(kind Kind, t Ticket, cause record.Cause) {
	w.Add(Event{Kind: kind, Client: w.Client, Ticket: t, Cause: cause, At: w.At})
}
