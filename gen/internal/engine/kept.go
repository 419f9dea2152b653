package engine

import (
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// An operation that waits to be sent does so for the server or for us, and only
// the first may count against the server. Each client has a stopwatch that runs
// while the server is in its way: from a hold until the answer that lifts it,
// and through each step of making or ending a connection. An operation reads it
// as it joins the client's queue, and again as it leaves.

// slowHandshake is TCP's first retransmission time-out. A handshake that takes so
// long has been ignored or left in a queue, and has kept its Connect back.
const slowHandshake = time.Second

type stopwatch struct {
	total time.Duration
	since hwclock.Instant // 0 while it stands
}

func (s *stopwatch) start(at hwclock.Instant) {
	if s.since == 0 {
		s.since = at
	}
}

func (s *stopwatch) stop(at hwclock.Instant) { s.total, s.since = s.read(at), 0 }

func (s *stopwatch) read(at hwclock.Instant) time.Duration {
	if s.since == 0 {
		return s.total
	}
	return s.total + max(at.Sub(s.since), 0)
}

// hold takes the reason why a client's next operation cannot be sent.
func (c *client) hold(cause record.Cause, now hwclock.Instant) {
	c.held = cause
	if cause == record.ReceiveMaximum || cause == record.NoPacketID || cause == record.SocketFull || cause == record.StillCollecting {
		c.kept.start(now)
	} else {
		c.kept.stop(now)
	}
}

// watched takes a stall out of the time of an event, which may be when we noticed it.
func (l *Loop) watched(at hwclock.Instant) hwclock.Instant { return min(at, l.wakeBy) }

// timeStep follows an operation that the client's queue may have waited for.
func (l *Loop) timeStep(c *client, o *op, e *driver.Event) {
	if c.kept.since == 0 || c.state == online {
		return
	}
	if o.kind() == record.TLS {
		c.kept.since = max(c.kept.since, o.sent) // less our own cryptography
	}
	c.kept.stop(l.watched(e.At))
	if c.state == subscribing && c.unanswered > 0 {
		c.kept.start(l.watched(e.At))
	}
}

// keptByHandshake returns the time for which a handshake, and all before it, kept their Connect back.
func (l *Loop) keptByHandshake(o *op, e *driver.Event) time.Duration {
	if took := l.watched(e.At).Sub(o.sent); took >= slowHandshake {
		return o.kept + took
	}
	return o.kept
}

// noteOffline follows a connection, or an attempt at one, that is ending.
func (l *Loop) noteOffline(c *client, cause record.Cause, now hwclock.Instant) {
	c.kept.stop(l.watched(now))
	switch {
	case c.state == leaving || c.state == clearing || cause.Ours():
	case c.state != online:
		l.run.lastRefused.raise(c.dialedAt)
	case l.datagrams: // it takes a request to find that nobody is there
		l.run.lastRefused.raise(c.lastSent)
	}
	if c.state != online {
		l.settleBackOff(c)
	}
	if l.groupOf(c).persistent {
		c.offlineAt = now
	}
}

// settleBackOff follows an attempt to connect. The wait before it was the
// server's as far as a failed attempt, of any client, shows that it was still away.
func (l *Loop) settleBackOff(c *client) {
	from, to := c.offlineAt, min(c.dialedAt, l.run.lastRefused.get())
	if from == 0 || to <= from {
		return
	}
	for ref := c.firstWaiting; ref != noOp && l.ops.at(ref).due < to; ref = l.ops.at(ref).behind {
		o := l.ops.at(ref)
		o.kept += to.Sub(max(from, o.due))
	}
}

// discountLinger restarts the stopwatch of a client that closes first: the wait until then was ours.
func (l *Loop) discountLinger(c *client, now hwclock.Instant) {
	if !c.closesFirst {
		for ref := c.firstWaiting; ref != noOp; ref = l.ops.at(ref).behind {
			o := l.ops.at(ref)
			o.kept = max(o.kept, -c.kept.total)
		}
	}
	c.kept.since = now
}
