package engine

import (
	"pulsegen/gen/internal/delivery"
	"pulsegen/gen/internal/driver"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// The ledger must hear what becomes of a subscriber's session, to know what it was promised.

// noteSession takes a CONNACK.
func (l *Loop) noteSession(c *client, e *driver.Event) {
	if c.inbox == nil {
		return
	}
	c.sessionEnded = c.sessionEnded || !e.Resumed && l.mayHaveExpired(c, e.At)
	// Filters that the ledger does not know may overlap the others, and each may bring a copy.
	if e.Resumed && !c.wasReady || l.groupOf(c).Does(record.Subscribe) {
		l.ledger.Limit(c.inbox, 1)
	}
}

// mayHaveExpired reports whether a client has been away for longer than it asked the
// server to keep its session. A server that forgets one sooner answers for what it held.
func (l *Loop) mayHaveExpired(c *client, now hwclock.Instant) bool {
	lasts := l.groupOf(c).SessionLasts
	return c.away && (lasts == 0 || now.Sub(c.lostAt) >= lasts)
}

// noteGrant takes the SUBACK of a filter that is held.
func (l *Loop) noteGrant(c *client, e *driver.Event) {
	if c.inbox != nil {
		c.subscribedAt = e.At
		l.ledger.Limit(c.inbox, e.Granted)
	}
}

// noteLoss takes the end of a connection that was subscribed.
func (l *Loop) noteLoss(c *client, cause record.Cause) {
	switch cause {
	case record.Timeout, record.NoPingResponse, record.Unreachable, record.NetworkError:
	default:
		if c.inbox != nil {
			l.ledger.HungUp(c.inbox)
		}
	}
}

// noteReturn takes a client that is subscribed again.
func (l *Loop) noteReturn(c *client, now hwclock.Instant) {
	if c.inbox != nil && c.sessionEnded {
		l.ledger.Missed(c.inbox, c.lostAt, now, true)
	} else if c.inbox != nil && c.away {
		l.ledger.Waited(c.inbox, c.lostAt, now)
	}
	c.away, c.sessionEnded = false, false
}

// closeLedger settles with the subscribers that never came back.
func (l *Loop) closeLedger(now hwclock.Instant) {
	for id := range l.clients.all {
		c := &l.clients.all[id]
		if c.inbox != nil && l.mayHaveExpired(c, now) {
			l.ledger.Missed(c.inbox, c.lostAt, now, false)
		} else if c.inbox != nil && c.away {
			l.ledger.Waited(c.inbox, c.lostAt, now)
		}
		if g := l.groupOf(c); g.Does(record.Publish) {
			for lane := range g.rota.Lanes {
				l.ledger.CountSent(g.rota.InLane(l.senderOf(c), lane))
			}
		}
	}
	l.ledger.Close(now)
}

// sentToSubscription reports whether m was published while the client's
// subscriptions stood, so that it cannot be the retained copy that a SUBSCRIBE brings.
func (l *Loop) sentToSubscription(c *client, m *delivery.Message) bool {
	return c.inbox != nil && c.state != subscribing && !l.groupOf(c).Does(record.Subscribe) &&
		m.Stamp.Age(m.At) < m.At.Sub(c.subscribedAt)
}
