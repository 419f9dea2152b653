package socket

import (
	"io"
	"time"

	"golang.org/x/sys/unix"

	"pulsegen/gen/internal/driver"
	"pulsegen/hwclock"
	"pulsegen/report/units"
)

// slowReader is a connection with a Route.ReadRate. It is not watched between its reads, so the server meets a full socket.
type slowReader struct {
	rate    units.Bytes
	next    hwclock.Instant
	resting bool
}

// wakeSlowReaders watches those again whose time has come, and returns how long the loop may wait for the others.
func (e *epoll) wakeSlowReaders(timeout time.Duration) time.Duration {
	now := e.clock.Now()
	for c, r := range e.slow {
		if r.resting && now >= r.next {
			e.setResting(c, r, false)
		} else if r.resting {
			timeout = min(timeout, r.next.Sub(now))
		}
	}
	return timeout
}

func (e *epoll) setResting(c driver.Client, r *slowReader, resting bool) {
	var events uint32
	if !resting {
		events |= unix.EPOLLIN
	}
	if e.conns[c].backedUp {
		events |= unix.EPOLLOUT
	}
	r.resting = resting
	_ = e.poller.watch(unix.EPOLL_CTL_MOD, e.conns[c].fd, c, events) // it is open, and was added
}

// readSlowly times data by when it is read, which is when such a client has it.
func (e *epoll) readSlowly(c driver.Client, r *slowReader, events uint32, h Handler) {
	now := e.clock.Now()
	if events&unix.EPOLLHUP != 0 { // which epoll reports without end
		h.Failed(c, unix.ECONNRESET, now)
		return
	} else if now < r.next {
		e.setResting(c, r, true)
		return
	}
	buffer := e.receiver.buffer[:min(sipSize(r.rate), readSize)]
	switch n, err := unix.Read(int(e.conns[c].fd), buffer); {
	case err == unix.EAGAIN || err == unix.EINTR: //nolint:errorlint // an Errno is never wrapped
	case err != nil:
		h.Failed(c, err, now)
	case n == 0:
		h.Failed(c, io.EOF, now)
	default:
		r.next = max(r.next, now.Add(-sipInterval)).Add(timeToRead(n, r.rate))
		e.setResting(c, r, true)
		h.Received(c, buffer[:n], Arrival{At: now, Read: now, Kernel: true, Shared: true})
	}
}
