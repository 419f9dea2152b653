// Package driver is the seam between the engine, which schedules and counts,
// and whatever puts packets on the wire.
package driver

import (
	"slices"
	"strings"
	"time"

	"pulsegen/gen/internal/delivery"
	"pulsegen/gen/internal/stamp"
	"pulsegen/gen/mqtt"
	"pulsegen/hwclock"
	"pulsegen/report/histogram"
	"pulsegen/report/record"
)

// Driver carries the connections of one loop. Only that loop calls it, and it
// answers only through its Feed, from within those calls.
type Driver interface {
	// Start sends a request, or returns why it cannot yet; a Ready event says
	// when to try again. One that was sent ends in at most one event with its Ticket.
	// A Dial is never held.
	Start(c Client, r *Request) (held record.Cause)
	// HalfClose tells the server that the client will send no more.
	HalfClose(c Client)
	// Close drops a connection, if it is open, and aborts its requests with
	// cause. There is no Closed event.
	Close(c Client, cause record.Cause)
	// Wait takes in everything that has arrived, and returns by the end of the pause.
	Wait(p Pause)
	// Shutdown frees everything.
	Shutdown()
}

// Pause is a stretch of time in which a loop has nothing to send.
type Pause struct {
	From, Until hwclock.Instant
	// Patience is how long a packet may lie unread, provided that it keeps its true arrival time.
	// It is 0 if the loop must react at once, and Tick if it may have to react at all.
	Patience time.Duration
	Tick     time.Duration
}

// Client numbers the clients of one loop, from 0.
type Client int32

// Who places a client in the plan.
type Who struct{ Group, Member int32 }

// Ticket identifies a request. The zero value is none.
type Ticket struct{ Index, Serial uint32 }

// Opens reports whether op is a step in making a connection.
func Opens(op record.Operation) bool { return op.Handshake() || op == record.Connect }

// The values of Request.Filter that are no held filter.
const (
	LoadFilter = -1 // the group's topic, or the one whose turn it is
	WillTopic  = -2 // only for a Publish of the clean-up
	FirstLane  = -3 // likewise: the first of the group's topics, with the others counting down from it
)

// Command has a client give its commands to others. It has no Ticket, and no result shows it as an operation.
const Command record.Operation = "command"

// Request is one operation.
type Request struct {
	Op     record.Operation
	Ticket Ticket
	Who    Who
	Stamp  stamp.Stamp // Sent is the present time; the rest is for what has a payload or a resource
	Filter int         // Subscribe, Unsubscribe: an index into the group's held filters
	// CanWait requests are held while the socket is full. The others are few, and queue behind it.
	CanWait bool
	// CleanUp makes a Connect drop the kept session, and a Publish clear the retained message.
	CleanUp bool
	// Prepare marks a Put that creates a resource for the load.
	Prepare bool
	// More says that another request of this client follows at once, so that both can go in one write.
	More bool
}

// Kind is the kind of an Event.
type Kind uint8

// The kinds of event.
const (
	Answered Kind = iota // the server ended a request; with a Cause, by refusing it
	Written              // a request that has no answer has been handed to the kernel
	Aborted              // a request ended with its connection
	Ready                // a held request may go now
	Closed               // comes before the events of the requests that it ends
	Resent               // a request was sent again, and goes on
	Delayed              // a request was in our own hands from At until Sent, which is no part of its delay
)

// Event is news for the engine.
type Event struct {
	Kind Kind
	// Resumed and KeepAlive are what the server answered to Connect.
	Resumed   bool
	Created   bool     // the request has made a resource
	Granted   mqtt.QoS // by the answer to Subscribe
	Client    Client
	KeepAlive time.Duration

	Ticket Ticket
	Cause  record.Cause
	At     hwclock.Instant
	// Sent is set if the request left later than Start was called.
	Sent hwclock.Instant
}

// Feed is where a Driver leaves what it learns.
type Feed struct {
	Events []Event
	// Deliver takes application messages, which are too many to queue.
	Deliver func(Client, *delivery.Message)
	// Unfit is set if a server's limits rule the plan out, and says how.
	Unfit string
	// NotificationLatency belongs to the Meter's Notifications, and keeps its room from window to window.
	NotificationLatency histogram.Recorder
	// RebirthTime does the same for the Meter's Sparkplug.
	RebirthTime histogram.Recorder
	// CommandsOpen is set while answers to a Command are missing. The drain waits for them.
	CommandsOpen bool
	Meter
}

// Meter is the part of a Feed that starts afresh in each window.
type Meter struct {
	record.Tallies
	Resent        int64 // publishes
	Notifications record.Notifications
	Sparkplug     record.Sparkplug
	// RoundTrips are the kernel's, of TCP handshakes.
	RoundTrips []time.Duration
	Asleep     time.Duration
	Stall      time.Duration
	Notes      []string
}

// Add queues an event.
func (f *Feed) Add(e Event) { f.Events = append(f.Events, e) }

// Note passes a remark on to the user.
func (f *Feed) Note(text string) {
	const longest = 300
	text = strings.ToValidUTF8(text[:min(len(text), longest)], "")
	if len(f.Notes) < record.MaxNotes && !slices.Contains(f.Notes, text) {
		f.Notes = append(f.Notes, text)
	}
}
