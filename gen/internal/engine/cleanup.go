package engine

import (
	"math"
	"slices"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/stamp"
	"pulsegen/gen/pace"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// slowestCleanUp keeps a very gentle connect rate from making the clean-up endless.
const slowestCleanUp pace.Rate = 100

// trackLeftovers follows an operation that has ended. Only what the server refused
// is sure to have left nothing, and only what a client may have left is cleared.
func (c *client) trackLeftovers(g *group, kind record.Operation, e *driver.Event) {
	switch {
	case kind == record.Connect && (e.Cause == "" || e.Cause == record.Timeout):
		c.leftovers |= g.Leaves & driver.KeptSession
	case kind == record.Publish && (e.Cause == "" || e.Cause == record.Timeout || e.Kind != driver.Answered):
		c.leftovers |= g.Leaves & (driver.RetainedMessage | driver.Resource)
	case e.Created:
		c.leftovers |= g.Leaves & driver.Resource
	case kind == record.Delete && e.Cause == "" && c.sequence >= c.created:
		c.leftovers &^= driver.Resource
	}
}

// assumeLeftovers skips to the clean-up, as if each client had done all that it could.
func (l *Loop) assumeLeftovers(now hwclock.Instant) {
	for id := range l.clients.all {
		c := &l.clients.all[id]
		g := l.groupOf(c)
		c.leftovers = g.Leaves
		if g.Leaves&driver.Resource != 0 {
			c.leftovers, c.created = c.leftovers&^driver.RetainedMessage, stamp.Sequence(g.Stock)
		} else {
			c.sequence = math.MaxInt32
		}
	}
	l.run.reached.Store(true) // a server that is away fails each client's clean-up
	l.run.drain(l.index, outstanding{answered: true})
	l.beginRelease(now)
}

// beginCleanUp has each client that left something connect once more, with a
// clean session, and publish an empty retained message wherever it left one, or delete its resources.
func (l *Loop) beginCleanUp(now hwclock.Instant) {
	l.stage = cleaning
	gap := l.gap(slowestCleanUp)
	for id := range l.clients.all {
		if l.clients.all[id].leftovers != 0 {
			l.clients.setTimer(driver.Client(id), now)
			l.cleans, now = true, now.Add(gap)
		}
	}
}

// cleanFurther takes the next step after an operation of the clean-up has ended.
func (l *Loop) cleanFurther(o *op, e *driver.Event) {
	id, c := o.client, &l.clients.all[o.client]
	remove := l.groupOf(c).Remove
	switch {
	case o.kind() == record.Connect && e.Cause == "" && c.state == awaitingAccept:
		l.enter(id, clearing)
		if c.leftovers&driver.RetainedMessage != 0 {
			c.created = stamp.Sequence(max(l.groupOf(c).rota.LanesUsed(c.sequence), 1))
			l.clearNextTopic(id, e.At)
		}
		if c.leftovers&driver.RetainedWill != 0 {
			l.sendNow(l.schedule(id, record.Publish, e.At, ofCleanUp), driver.WillTopic)
		}
		if c.leftovers&driver.Resource != 0 {
			l.sendNow(l.schedule(id, remove, e.At, ofCleanUp), driver.LoadFilter)
		}
		c.leftovers = 0
	case o.kind() == remove && e.Cause == "" && c.sequence < c.created: // the rest of its stock
		l.sendNow(l.schedule(id, remove, e.At, ofCleanUp), driver.LoadFilter)
	case o.kind() != record.Publish:
		l.progress(o, e)
	case remove == "" && c.created > 0 && c.state == clearing && e.Cause != record.Timeout:
		l.clearNextTopic(id, e.At)
	}
	if c.state == clearing && c.unanswered == 0 {
		l.leave(id, e.At, ofCleanUp)
	}
}

// clearNextTopic goes one at a time, so that a client with many stays within any Receive Maximum.
func (l *Loop) clearNextTopic(id driver.Client, now hwclock.Instant) {
	c := &l.clients.all[id]
	c.created--
	l.sendNow(l.schedule(id, record.Publish, now, ofCleanUp), driver.FirstLane-int(c.created))
}

// noteLeftovers warns of what an abandoned run had no time to clear.
func (l *Loop) noteLeftovers() {
	if slices.ContainsFunc(l.clients.all, func(c client) bool { return c.leftovers != 0 }) {
		l.feed.Note("the run ended without its clean-up: retained messages, kept sessions or resources may be left on the server")
	}
}
