package engine

import (
	"cmp"
	"fmt"
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/pace"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

const (
	firstBackOff = 100 * time.Millisecond
	// linger is how long a server has to close first after a DISCONNECT, which
	// leaves TIME_WAIT on its side and our ports free.
	linger = 250 * time.Millisecond
)

func (l *Loop) fireTimers(now hwclock.Instant) (fired int) {
	for ; fired < batch && l.clients.nextTimer() <= now; fired++ {
		id := l.clients.heap[0]
		c := &l.clients.all[id]
		due := c.timer
		l.clients.setTimer(id, hwclock.Never)
		switch {
		case c.state == offline && l.stage == cleaning:
			l.dial(id, due, ofCleanUp)
		case c.state == offline:
			l.dial(id, due, upkeep)
		case c.state == leaving:
			l.halfClose(id)
		case c.state == online && c.leaveAt <= now && c.pings == 0:
			l.leave(id, c.leaveAt, upkeep)
		default:
			l.keepAlive(id, now)
		}
	}
	return fired
}

// progress moves a connection on after one of its own operations has ended.
func (l *Loop) progress(o *op, e *driver.Event) {
	id, c := o.client, &l.clients.all[o.client]
	switch o.kind() {
	case record.TCP, record.TLS, record.WebSocket:
		l.dialed(o, e)
	case record.Connect:
		if e.Cause != "" {
			l.drop(id, e.Cause, e.At)
		} else if c.state == awaitingAccept {
			l.accepted(id, e, o.why)
		}
	case record.Subscribe:
		l.subscribed(id, e)
	case record.KeepAlive:
		c.pings--
		if e.Cause == record.Timeout && c.lastHeard < o.sent {
			l.drop(id, record.NoPingResponse, e.At)
		} else if c.state == online && c.leaveAt <= l.clock.Now() && c.pings == 0 {
			l.leave(id, e.At, upkeep)
		}
	case record.Unsubscribe:
		if c.state == online && l.groupOf(c).Observes {
			l.leave(id, e.At, upkeep)
		}
	case record.Disconnect:
		l.drop(id, e.Cause, e.At)
	default:
	}
}

func (l *Loop) accepted(id driver.Client, e *driver.Event, why purpose) {
	c := &l.clients.all[id]
	if !l.datagrams || l.plan.Target.Secure() {
		l.run.reached.Store(true)
	}
	if l.feed.Unfit != "" && l.stage == connecting {
		l.run.Stop(l.feed.Unfit)
	}
	l.enter(id, subscribing)
	if l.groupOf(c).churns() {
		l.leave(id, e.At, why)
		return
	}
	l.noteSession(c, e)
	if c.leave == returning && e.Resumed {
		c.leave = resumed
	}
	c.keepAlive, c.subscriptionsLeft = e.KeepAlive, 0
	c.subscribed = c.subscribed && e.Resumed
	if !c.subscribed {
		c.subscriptionsLeft = int32(l.groupOf(c).Filters)
	}
	if c.subscriptionsLeft == 0 {
		l.prepare(id, e.At)
		return
	}
	for filter := range int(c.subscriptionsLeft) {
		// NotConnected means that a Closed event is on its way.
		if held := l.sendNow(l.schedule(id, record.Subscribe, e.At, upkeep), filter); held != "" && held != record.NotConnected {
			c.banned = true // the server's limits rule the subscription out
			l.leave(id, e.At, upkeep)
			return
		}
	}
}

func (l *Loop) subscribed(id driver.Client, e *driver.Event) {
	c := &l.clients.all[id]
	switch {
	case c.state != subscribing:
	case e.Cause == "":
		l.noteGrant(c, e)
		c.subscriptionsLeft--
		if c.subscriptionsLeft == 0 {
			l.becomeReady(id, e.At)
		}
	case e.Kind == driver.Answered && e.Cause != record.Timeout:
		c.banned = true // asking again would be refused again
		l.leave(id, e.At, upkeep)
	default:
		l.drop(id, e.Cause, e.At)
	}
}

func (l *Loop) becomeReady(id driver.Client, now hwclock.Instant) {
	c := &l.clients.all[id]
	l.enter(id, online)
	if c.lostAt != 0 {
		l.noteBack(c, now)
	}
	l.noteReturn(c, now)
	l.settleBackOff(c)
	l.noteTried(c)
	if !c.wasReady {
		l.unready--
		l.turnedAway = 0
	}
	c.wasReady, c.subscribed, c.failures, c.lostAt = true, true, 0, 0
	if l.stage == releasing {
		l.leave(id, now, upkeep)
		return
	}
	l.keepAlive(id, now)
	l.sendWaiting(id)
}

func (l *Loop) noteTried(c *client) {
	if !c.tried {
		c.tried = true
		l.untried--
	}
}

// keepAlive pings after three quarters of the keep-alive time without sending,
// which the server would punish, or without hearing, which may be a dead link.
func (l *Loop) keepAlive(id driver.Client, now hwclock.Instant) {
	c := &l.clients.all[id]
	if c.state != online || c.keepAlive == 0 {
		return
	}
	period := c.keepAlive / 4 * 3
	due := min(c.lastSent, c.lastHeard).Add(period)
	if due <= now {
		// A client whose turn to leave has come only waits for its last pings.
		if c.leaveAt > now && l.sendNow(l.schedule(id, record.KeepAlive, due, upkeep), 0) == "" {
			c.pings++
		}
		due = now.Add(period)
	}
	if c.leaveAt > now {
		due = min(due, c.leaveAt)
	}
	l.clients.setTimer(id, due)
}

func (l *Loop) leave(id driver.Client, due hwclock.Instant, why purpose) {
	c := &l.clients.all[id]
	switch g := l.groupOf(c); {
	case g.ReadRate > 0 && why == upkeep: // it would not see the server close for a long time
		c.leftovers |= g.Leaves & driver.RetainedWill
		l.hangUp(id, due)
		return
	case g.Observes && c.subscribed && c.state == online:
		c.subscribed = false
		if held := l.sendNow(l.schedule(id, record.Unsubscribe, due, why), 0); held == "" {
			return
		}
	}
	l.sendDisconnect(l.schedule(id, record.Disconnect, due, why))
}

func (l *Loop) sendDisconnect(ref opRef) {
	id, due := l.ops.at(ref).client, l.ops.at(ref).due
	l.enter(id, leaving)
	if held := l.sendNow(ref, 0); held != "" {
		l.drop(id, held, due)
		return
	}
	wait := min(linger, l.plan.Timeout/2)
	if l.clients.all[id].closesFirst {
		wait = 0
	}
	l.clients.setTimer(id, l.clock.Now().Add(wait))
}

// halfClose ends the linger.
func (l *Loop) halfClose(id driver.Client) {
	c := &l.clients.all[id]
	c.lastSent = l.clock.Now()
	l.discountLinger(c, c.lastSent)
	l.driver.HalfClose(id)
}

// closedFirst takes a Disconnect that ended only after we had closed our side. A
// server may wait for that, so its delay runs from then. A flow that the linger
// has held up does without it from now on, or it would fall ever further behind.
func (l *Loop) closedFirst(o *op, e *driver.Event, closed hwclock.Instant) {
	o.sent = closed
	if c := &l.clients.all[o.client]; l.groupOf(c).reconnectsInFlow && c.firstWaiting != noOp && e.At.Sub(closed) < linger {
		c.closesFirst = true
	}
}

// drop closes a connection from our side, for a failure.
func (l *Loop) drop(id driver.Client, cause record.Cause, now hwclock.Instant) {
	if l.clients.all[id].state != offline {
		l.driver.Close(id, cause)
		l.disconnected(id, cause, now)
	}
}

// hangUp closes a connection that is no longer wanted, and blames nobody.
func (l *Loop) hangUp(id driver.Client, now hwclock.Instant) {
	l.enter(id, leaving)
	l.drop(id, record.ConnectionClosed, now)
}

// disconnected follows every end of a connection, and arranges the next.
func (l *Loop) disconnected(id driver.Client, cause record.Cause, now hwclock.Instant) {
	c := &l.clients.all[id]
	g, was := l.groupOf(c), c.state
	switch was {
	case offline:
		return
	case dialing, awaitingAccept:
		l.run.attemptFailed(cause, now)
	case subscribing, online:
		if cause != record.Timeout { // plain UDP gets this far without a server
			l.run.attemptFailed(cause, now)
		}
		if g.ReadRate > 0 {
			l.feed.Note(fmt.Sprintf("the server ended the connection of a slow reader of group %s, as it may", g.Name))
		} else {
			l.meter.clients.Lost.Add(cause, 1)
			l.service.lost(now)
		}
		c.leftovers |= g.Leaves & driver.RetainedWill
	case leaving, clearing:
	}
	if was == online && !g.reconnectsInFlow {
		c.lostAt, c.away = now, l.stage < releasing
		l.noteLoss(c, cause)
	}
	l.noteOffline(c, cause, now)
	l.enter(id, offline)
	l.clients.setTimer(id, hwclock.Never)
	c.held = record.NotConnected
	if g.reconnectsInFlow {
		l.resumeFlow(id, now)
		return
	}
	if g.churns() {
		if int(c.who.Member) >= g.Clients {
			g.extras = append(g.extras, id)
		}
		return
	}
	if !c.wasReady && l.plan.UntilRefused {
		l.noteTurnedAway(now)
	}
	l.noteTried(c)
	if c.leave == gone {
		return
	}
	// Knocking again with a refused login can lock an account.
	c.banned = c.banned || !g.Reconnect || was == awaitingAccept && cause.Final()
	switch {
	case c.banned && !c.wasReady:
		l.unready--
	case !c.banned && l.stage < releasing:
		l.clients.setTimer(id, now.Add(l.backOff(c)))
	}
}

// backOff doubles with each failure. A random part spreads the clients over the
// time that connecting them all takes, so that they do not come back as one.
func (l *Loop) backOff(c *client) time.Duration {
	longest := cmp.Or(l.plan.MaxBackOff, spec.DefaultMaxBackOff)
	wait := min(firstBackOff<<c.failures, longest)
	if wait < longest {
		c.failures++
	}
	spread := pace.Constant(l.plan.ConnectRate).Due(float64(l.plan.Clients()))
	if l.stage == connecting {
		spread = min(spread, l.plan.Timeout/2) // the set-up waits only one time-out
	}
	return wait + time.Duration(l.random.Float64()*float64(spread))
}

// enter changes a client's state, and keeps the counts that depend on it.
func (l *Loop) enter(id driver.Client, next state) {
	c := &l.clients.all[id]
	change := func(is func(state) bool) (delta int) {
		if is(next) {
			delta++
		}
		if is(c.state) {
			delta--
		}
		return delta
	}
	l.open += change(func(s state) bool { return s != offline })
	l.handshakes += change(func(s state) bool { return s == dialing || s == leaving })
	l.settling += change(func(s state) bool { return s == awaitingAccept || s == subscribing })
	// A client counts as connected from its CONNACK to its DISCONNECT.
	if delta := int64(change(func(s state) bool { return s == subscribing || s == online })); delta != 0 {
		l.meter.clients.Connected += delta
		l.meter.clients.Peak = max(l.meter.clients.Peak, l.run.connected.Add(delta))
	}
	if delta := int64(change(func(s state) bool { return s == online })); delta != 0 && l.groupOf(c).Filters > 0 {
		l.meter.clients.Subscribers = max(l.meter.clients.Subscribers, l.run.subscribers.Add(delta))
	}
	if l.stage < releasing && l.groupOf(c).persistent {
		l.meter.clients.Absent -= int64(change(func(s state) bool { return s == online }))
	}
	c.state = next
}
