package engine

import (
	"fmt"
	"strings"

	"pulsegen/gen/internal/driver"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// needsResource reports whether a client's stock is short, of those that it will ask for.
func (l *Loop) needsResource(c *client) bool {
	stock := l.groupOf(c).Stock
	return stock > 0 && int64(c.created) < int64(c.sequence)+int64(stock) &&
		int64(c.created) < l.plan.Resources(int(c.who.Group), int(c.who.Member))
}

func (l *Loop) createResource(id driver.Client, now hwclock.Instant) (held record.Cause) {
	return l.sendNow(l.schedule(id, l.groupOf(&l.clients.all[id]).Create, now, ofPreparation), driver.LoadFilter)
}

// prepare has a client that has connected create its resources, one after the other.
func (l *Loop) prepare(id driver.Client, now hwclock.Instant) {
	if !l.needsResource(&l.clients.all[id]) || l.stage >= releasing {
		l.becomeReady(id, now)
	} else if held := l.createResource(id, now); held != "" && held != record.NotConnected { // with that, a Closed event is on its way
		l.becomeReady(id, now)
	}
}

func (l *Loop) prepared(o *op, e *driver.Event) {
	switch c := &l.clients.all[o.client]; {
	case e.Cause != "" && (e.Kind != driver.Answered || e.Cause == record.Timeout) && c.state != online:
		c.created = o.sequence // it is tried again on the next connection
		l.drop(o.client, e.Cause, e.At)
	case c.state != subscribing:
	case e.Cause == "":
		l.prepare(o.client, e.At)
	default:
		if l.stage == connecting {
			what := "a PUT create the resources"
			if o.kind() == record.Publish {
				what = "a PUBLISH store the retained messages"
			}
			l.run.Stop(strings.TrimSuffix(fmt.Sprintf("the server did not let %s that the load needs (%s): %s", what, e.Cause, e.Cause.Advice()), ": "))
		}
		l.becomeReady(o.client, e.At)
	}
}

// noteReach takes the end of a request over UDP, where only an answer shows that there is a server.
func (l *Loop) noteReach(e *driver.Event) {
	if e.Cause == record.Timeout {
		l.run.attemptFailed(e.Cause, e.At)
	} else if e.Kind == driver.Answered {
		l.run.reached.Store(true)
	}
}
