package engine

import (
	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/spec"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// dial starts a connection. The Connect is scheduled with it, and enters the
// table when the transport is up.
func (l *Loop) dial(id driver.Client, due hwclock.Instant, why purpose) {
	l.countersOf(id, why).schedule(record.Connect)
	l.beginDial(op{client: id, due: due, why: why})
}

// beginDial makes the connection for a Connect that has been scheduled already.
func (l *Loop) beginDial(connect op) {
	now := l.clock.Now()
	l.enter(connect.client, dialing)
	l.clients.all[connect.client].dialedAt = now
	ref := l.schedule(connect.client, record.TCP, connect.due, connect.why)
	l.ops.at(ref).kept = connect.kept
	l.send(ref, manner{}, now)
}

// dialed follows each handshake with the next, and the last with the Connect.
// All are due when the connection was, so each response includes those before it.
func (l *Loop) dialed(o *op, e *driver.Event) {
	if e.Cause != "" {
		l.countersOf(o.client, o.why).fail(record.Connect, e.Cause)
		l.drop(o.client, e.Cause, e.At)
		if l.feed.Unfit != "" && (l.stage == connecting || o.why.scheduled()) {
			l.run.Stop(l.feed.Unfit)
		}
		return
	}
	if o.kind() == record.TLS {
		l.noteSlowHandshake(o)
	}
	kept := l.keptByHandshake(o, e)
	if next := l.stepAfter(o); next != record.Connect {
		ref := l.schedule(o.client, next, o.due, o.why)
		l.ops.at(ref).kept = kept
		if l.sendNow(ref, 0) != "" {
			l.countersOf(o.client, o.why).fail(record.Connect, record.ConnectionClosed)
		}
		return
	}
	l.enter(o.client, awaitingAccept)
	ref := l.ops.add(op{due: o.due, kept: kept, client: o.client, place: placeOf(record.Connect), why: o.why})
	if l.send(ref, manner{}, l.clock.Now()) != "" {
		// The server hung up before we could speak.
		l.ops.remove(ref)
		l.countersOf(o.client, o.why).fail(record.Connect, record.ConnectionClosed)
	}
}

// noteSlowHandshake owns up to a handshake that waited long for us. Its driver has
// moved its send on by that time, which is in no delay but in every response.
func (l *Loop) noteSlowHandshake(o *op) {
	if own := o.sent.Sub(l.clients.all[o.client].lastSent); own > l.plan.Generator.MaxLag {
		if o.why == ofLoad {
			l.feed.LateSends++
		}
		l.feed.Note("TLS handshakes waited longer than max_lag for the generator's own cryptography; that is in the response of tls and connect, but not in their delay")
	}
}

func (l *Loop) stepAfter(o *op) record.Operation {
	step := o.kind()
	switch target := spec.FirstTarget(l.plan, l.groupOf(&l.clients.all[o.client]).Group); {
	case step == record.TCP && target.Secure():
		return record.TLS
	case step != record.WebSocket && target.WebSocket():
		return record.WebSocket
	}
	return record.Connect
}
