package engine

import (
	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/spec"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// takeStep returns the operation that is due for a client of g, and moves that on in its flow.
func (l *Loop) takeStep(g *group, id driver.Client) record.Operation {
	if g.Op != spec.Flow {
		return g.Op
	}
	c := &l.clients.all[id]
	op := g.Flow.At(int(c.step))
	c.step = (c.step + 1) % g.flowLength
	return op
}

// resumeFlow has followFlow called after the events that are queued, some of
// which may be of a connection that has ended, and must not meet the next.
func (l *Loop) resumeFlow(id driver.Client, at hwclock.Instant) {
	l.feed.Add(driver.Event{Kind: driver.Ready, Client: id, At: at})
}

// followFlow starts what has fallen due for a client that connects and
// disconnects by its flow. Steps fall due on schedule, but keep their order: one
// waits for the connection before it, and a Disconnect for the last answer. The
// waiting shows in the response time. What is left of a round whose connection
// has failed is unsent.
func (l *Loop) followFlow(id driver.Client) {
	c := &l.clients.all[id]
	for c.firstWaiting != noOp && l.stage < releasing {
		ref, now := c.firstWaiting, l.clock.Now()
		o := *l.ops.at(ref)
		c.held = record.NotConnected
		switch {
		case o.kind() == record.Connect && c.state == offline:
			l.dequeue(c, now)
			l.beginDial(l.ops.remove(ref))
		case c.state == offline:
			c.firstWaiting = o.behind
			l.discard(ref, c.held)
		case c.state != online:
			return
		case c.unanswered > 0 && !onConnection(o.kind()):
			c.held = record.Timeout
			c.kept.start(now)
			return
		case o.kind() == record.Connect: // its Disconnect was given up on
			l.leave(id, now, upkeep)
		case o.kind() == record.Disconnect:
			l.dequeue(c, now)
			l.sendDisconnect(ref)
		default:
			if !l.sendFirst(c, now) {
				return
			}
		}
	}
}
