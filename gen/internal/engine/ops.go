package engine

import (
	"cmp"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/stamp"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// An operation is counted as scheduled once, in schedule, and leaves the table
// once: in finish, in discard, or in giveUp, which leaves it pending.

func (l *Loop) schedule(id driver.Client, kind record.Operation, due hwclock.Instant, why purpose) opRef {
	l.countersOf(id, why).schedule(kind)
	return l.ops.add(op{due: due, client: id, place: placeOf(kind), why: why})
}

// submit sends an operation of the load, or has it wait behind the client's others.
// With more, the client's next one follows at once.
func (l *Loop) submit(ref opRef, now hwclock.Instant, more bool) {
	c := &l.clients.all[l.ops.at(ref).client]
	if l.groupOf(c).reconnectsInFlow {
		l.enqueue(c, ref, now)
		l.followFlow(l.ops.at(ref).client)
		return
	}
	if c.state != online {
		c.held = record.NotConnected
		if c.banned {
			l.discard(ref, c.held)
			return
		}
	} else if c.firstWaiting == noOp {
		held := l.send(ref, manner{filter: driver.LoadFilter, canWait: true, more: more}, now)
		if held == "" {
			return
		}
		c.hold(held, now)
	}
	if c.held == record.LinkFull {
		l.feed.LinkFull++
	}
	l.enqueue(c, ref, now)
}

func (l *Loop) enqueue(c *client, ref opRef, now hwclock.Instant) {
	l.ops.moveTo(waiting, ref)
	l.ops.at(ref).kept = -c.kept.read(now)
	if c.firstWaiting == noOp {
		c.firstWaiting = ref
	} else {
		l.ops.at(c.lastWaiting).behind = ref
	}
	c.lastWaiting = ref
}

// dequeue takes the first operation that waits for a client out of its queue, as it is sent.
func (l *Loop) dequeue(c *client, now hwclock.Instant) {
	o := l.ops.at(c.firstWaiting)
	c.kept.stop(now)
	c.firstWaiting, o.kept = o.behind, max(o.kept+c.kept.total, 0)
}

// sendFirst sends the first operation that waits for a client, and reports whether it could go.
func (l *Loop) sendFirst(c *client, now hwclock.Instant) bool {
	if held := l.send(c.firstWaiting, manner{filter: driver.LoadFilter, canWait: true}, now); held != "" {
		c.hold(held, now)
		return false
	}
	l.dequeue(c, now)
	return true
}

// sendAgain handles a Ready event.
func (l *Loop) sendAgain(e *driver.Event) {
	if c := &l.clients.all[e.Client]; c.state == online {
		c.kept.stop(l.watched(cmp.Or(e.At, l.clock.Now())))
	}
	l.sendWaiting(e.Client)
}

func (l *Loop) sendWaiting(id driver.Client) {
	c := &l.clients.all[id]
	if l.groupOf(c).reconnectsInFlow {
		l.followFlow(id)
		return
	}
	for c.firstWaiting != noOp && c.state == online {
		if !l.sendFirst(c, l.clock.Now()) {
			return
		}
	}
}

// sendNow sends an operation that must not wait behind the load, such as a
// keep-alive ping. If it cannot go, it is unsent.
func (l *Loop) sendNow(ref opRef, filter int) (held record.Cause) {
	held = l.send(ref, manner{filter: filter}, l.clock.Now())
	if held != "" {
		l.discard(ref, held)
	}
	return held
}

// manner is the part of a driver.Request that its operation does not decide.
type manner struct {
	filter        int
	canWait, more bool
}

func (l *Loop) send(ref opRef, how manner, now hwclock.Instant) (held record.Cause) {
	o := l.ops.at(ref)
	c := &l.clients.all[o.client]
	sequence := &c.sequence
	if o.why == ofPreparation {
		sequence = &c.created
	}
	l.request = driver.Request{
		Op: o.kind(), Ticket: l.ops.ticket(ref), Who: c.who, Filter: how.filter, CanWait: how.canWait, More: how.more,
		CleanUp: o.why == ofCleanUp, Prepare: o.why == ofPreparation,
		Stamp: stamp.Stamp{Sender: l.senderOf(c), Sequence: *sequence, Sent: now, WarmUp: o.why == ofWarmUp},
	}
	held = l.driver.Start(o.client, &l.request)
	if held != "" {
		return held
	}
	o.sent, o.sequence, c.lastSent = now, *sequence, now
	if o.kind() == record.Publish && o.why != ofCleanUp && l.run.routes.Any() {
		if s := l.groupOf(c).rota.Place(l.request.Stamp); l.run.routes.Reaches(s.Sender) {
			l.ledger.Sent(s)
		}
	}
	if c.state != online {
		c.kept.start(now)
	}
	if numbered(o.kind()) {
		*sequence++
	}
	if onConnection(o.kind()) {
		c.unanswered++
	}
	l.countersOf(o.client, o.why).of(o.kind()).Sent++
	l.ops.moveTo(inFlight, ref)
	return ""
}

// onConnection reports whether an operation uses a connection, rather than making or ending one.
func onConnection(kind record.Operation) bool {
	return !driver.Opens(kind) && kind != record.Disconnect
}

// numbered reports whether an operation carries a message, or is for a resource, with its client's next number.
func numbered(kind record.Operation) bool {
	return onConnection(kind) && kind != record.Subscribe && kind != record.Retained && kind != record.Unsubscribe && kind != record.Ping && kind != record.KeepAlive
}

func (l *Loop) discard(ref opRef, cause record.Cause) {
	o := l.ops.remove(ref)
	l.countersOf(o.client, o.why).unsent(o.kind(), cause)
}

// ended handles an event that carries a ticket.
func (l *Loop) ended(e *driver.Event) {
	if e.Kind == driver.Answered {
		l.clients.all[e.Client].lastHeard = e.At
	}
	ref, live := l.ops.lookUp(e.Ticket)
	if !live {
		if e.Kind == driver.Answered {
			l.feed.StrayAnswers++
		}
		return
	}
	o := l.ops.at(ref)
	o.sent = cmp.Or(e.Sent, o.sent)
	if e.At.Sub(o.sent) > l.plan.Timeout {
		e.Cause = record.Timeout // however soon we noticed
	}
	if closed := l.clients.all[o.client].lastSent; o.kind() == record.Disconnect && e.Cause == "" && closed > o.sent && e.At > closed {
		l.closedFirst(o, e, closed)
	}
	l.finish(ref, e)
}

// finish counts an operation that was sent, and does what follows from it.
func (l *Loop) finish(ref opRef, e *driver.Event) {
	o := l.ops.remove(ref)
	c := &l.clients.all[o.client]
	if onConnection(o.kind()) {
		c.unanswered--
	}
	l.timeStep(c, &o, e)
	if e.Cause == "" {
		l.countersOf(o.client, o.why).succeed(&o, e)
	} else {
		l.countersOf(o.client, o.why).fail(o.kind(), e.Cause)
	}
	if o.why == ofCleanUp {
		l.cleanFurther(&o, e)
		return
	}
	l.service.ended(&o, e)
	if l.datagrams && !l.run.reached.Load() && onConnection(o.kind()) {
		l.noteReach(e)
	}

	g := l.groupOf(c)
	switch {
	case o.why == ofPreparation:
		l.prepared(&o, e)
	case o.kind() == record.Delete && l.needsResource(c) && c.state == online && l.stage < releasing:
		l.createResource(o.client, e.At)
	case o.kind() == record.Publish && e.Cause == "":
		if s := l.stampOf(&o); l.run.routes.Reaches(s.Sender) {
			l.ledger.Promised(s)
			l.ledger.Acknowledged(s.Sender, o.sent, e.At)
			l.lastPromised = max(l.lastPromised, o.sent)
		}
	case o.kind() == record.Publish:
		l.unpromised(&o)
	case (o.kind() == record.Subscribe || o.kind() == record.Retained) && o.why.scheduled():
		if e.Cause == "" && g.Op == o.kind() {
			l.sendNow(l.schedule(o.client, record.Unsubscribe, e.At, o.why), driver.LoadFilter)
		}
	default:
		l.progress(&o, e)
	}
	if g.Leaves != 0 {
		c.trackLeftovers(g, o.kind(), e)
	}
	if g.reconnectsInFlow {
		l.resumeFlow(o.client, e.At)
	}
}

func (l *Loop) stampOf(o *op) stamp.Stamp {
	c := &l.clients.all[o.client]
	return l.groupOf(c).rota.Place(stamp.Stamp{Sender: l.senderOf(c), Sequence: o.sequence, WarmUp: o.why == ofWarmUp})
}

func (l *Loop) unpromised(o *op) {
	if s := l.stampOf(o); l.run.routes.Reaches(s.Sender) {
		l.ledger.Failed(s)
		l.run.post(s)
	}
}

func (l *Loop) nextExpiry() hwclock.Instant {
	next := hwclock.Never
	if !l.ops.empty(inFlight) {
		next = l.ops.at(l.ops.first(inFlight)).sent.Add(l.plan.Timeout)
	}
	if !l.ops.empty(waiting) {
		next = min(next, l.ops.at(l.ops.first(waiting)).due.Add(l.plan.Timeout))
	}
	return next
}

// expire ends what had gone unanswered, or unsent, for the time-out by now.
func (l *Loop) expire(now hwclock.Instant) (expired int) {
	oldest := now.Add(-l.plan.Timeout)
	for ; !l.ops.empty(inFlight) && l.ops.at(l.ops.first(inFlight)).sent <= oldest; expired++ {
		l.finish(l.ops.first(inFlight), &driver.Event{Cause: record.Timeout, At: now})
	}
	for ; !l.ops.empty(waiting) && l.ops.at(l.ops.first(waiting)).due <= oldest; expired++ {
		l.discardOldestWaiting()
	}
	return expired
}

func (l *Loop) discardOldestWaiting() {
	ref := l.ops.first(waiting)
	id := l.ops.at(ref).client
	c := &l.clients.all[id]
	c.firstWaiting = l.ops.at(ref).behind
	l.discard(ref, cmp.Or(c.held, record.NotConnected))
	if l.groupOf(c).reconnectsInFlow {
		l.resumeFlow(id, l.clock.Now())
	}
}

// giveUp ends the drain. What waits is unsent. What is in flight stays pending,
// if it is of the load or an attempt to connect; the rest may still be answered.
func (l *Loop) giveUp(now hwclock.Instant) {
	l.handleEvents()
	for !l.ops.empty(waiting) {
		l.discardOldestWaiting()
	}
	for ref := l.ops.first(inFlight); ref != inFlight; {
		o := *l.ops.at(ref)
		opening := driver.Opens(o.kind())
		if opening || o.why.scheduled() && o.kind() != record.Disconnect {
			l.ops.remove(ref)
			c := &l.clients.all[o.client]
			c.trackLeftovers(l.groupOf(c), o.kind(), &driver.Event{Cause: record.Timeout})
			if !opening {
				c.unanswered--
			}
		}
		if opening {
			l.hangUp(o.client, now)
		}
		if o.kind() == record.Publish {
			l.unpromised(&o)
		}
		ref = o.next
	}
}
