// Package socket moves bytes over many TCP or UDP connections for one goroutine,
// without ever blocking it on one of them. Over UDP, each Write and each Received is one datagram.
package socket

import (
	"errors"
	"runtime"
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/spec"
	"pulsegen/hwclock"
)

// Network holds one connection, or none, for each client.
type Network interface {
	// Dial starts a connection. Unless it fails at once, Connected or Failed follows.
	Dial(c driver.Client, route Route) error
	// Write sends p. What the kernel has no room for is kept, and Drained follows.
	Write(c driver.Client, p []byte) (flushed bool, err error)
	// TimeWrite asks the kernel to time the next Write. With Departure, that costs one more system call.
	TimeWrite()
	// Departure follows that Write, and returns when its data left the kernel.
	// It is 0 if the kernel does not tell, or if the data has not left yet.
	Departure(c driver.Client) hwclock.Instant
	// LinkFull reports whether what waits to be sent does so for the way to the
	// server, and not for the server to read. If that cannot be told, it is false. It costs a system call.
	LinkFull(c driver.Client) bool
	// CloseWrite ends our direction of the connection.
	CloseWrite(c driver.Client)
	// Close frees a connection, also after Failed. Nothing more is heard of it.
	Close(c driver.Client)
	// Poll tells h everything that has happened, waiting up to timeout for the
	// first of it. With batch, data does not end the wait, which is cheaper; the end of a connection does.
	Poll(timeout time.Duration, batch bool, h Handler)
	// Wake ends the wait of a Poll, or of the next. Any goroutine may call it.
	Wake()
	// Shutdown closes everything.
	Shutdown()
}

// Handler hears from a Network, and may call it back.
type Handler interface {
	Connected(c driver.Client, at hwclock.Instant)
	// Received lends data for the length of the call.
	Received(c driver.Client, data []byte, arrival Arrival)
	Drained(c driver.Client, at hwclock.Instant)
	// Failed has io.EOF if the server closed the connection.
	Failed(c driver.Client, err error, at hwclock.Instant)
}

// Arrival is when data came.
type Arrival struct {
	At   hwclock.Instant // of the last of it
	Read hwclock.Instant
	// Kernel is set if At is the kernel's timestamp. Otherwise it may be as late as Read.
	Kernel bool
	// Shared is set for a message that came in one read with the one before it.
	Shared bool
	// InHost is how much of the time from the connection's last Departure until At lay
	// between the kernel and the wire, by the network card's timestamps. It is 0 without them.
	InHost time.Duration
}

// maxUnsent has room for the rest of the largest message, and much behind it.
const maxUnsent = int(spec.MaxPayload) + 8<<20

var errNotReading = errors.New("the server does not read what it is sent")

// grown returns s with room for the index c.
func grown[T any](s []T, c driver.Client) []T {
	return append(s, make([]T, max(int(c)+1-len(s), 0))...)
}

// SpareThread lets Go run one goroutine besides the loops, even on one core. A
// loop keeps its thread through short sleeps, and would otherwise have to stand
// aside for the whole of each journal write.
func SpareThread(loops int) (restore func()) {
	if runtime.GOMAXPROCS(0) > loops {
		return func() {}
	}
	before := runtime.GOMAXPROCS(loops + 1)
	return func() { runtime.GOMAXPROCS(before) }
}
