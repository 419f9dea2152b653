package gen

import (
	"fmt"
	"sync/atomic"
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/socket"
	"pulsegen/gen/plan"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// reachWatch is a driver that notices when one of several targets takes no
// connection at all. The engine sees only whether any does, and would run the test on the rest.
type reachWatch struct {
	driver.Driver
	feed    *driver.Feed
	clock   hwclock.Clock
	routes  socket.Routes
	targets []targetReach // shared by all loops
	// attempts holds the connections that are being made to targets not yet reached.
	attempts map[driver.Client]attempt
	plan     *plan.Plan
}

type targetReach struct {
	name        string
	reached     atomic.Bool
	firstFailed atomic.Int64 // an instant
}

type attempt struct {
	target  *targetReach
	began   hwclock.Instant
	connect driver.Ticket
}

func watchReach(p *plan.Plan, routes socket.Routes, clock hwclock.Clock, drivers driverMaker) driverMaker {
	if len(routes.Targets) < 2 {
		return drivers
	}
	targets := make([]targetReach, len(routes.Targets))
	for i, target := range p.Targets() {
		targets[i].name = target.String()
	}
	return func(feed *driver.Feed, clients int) (driver.Driver, error) {
		d, err := drivers(feed, clients)
		return &reachWatch{d, feed, clock, routes, targets, map[driver.Client]attempt{}, p}, err
	}
}

func (w *reachWatch) Start(c driver.Client, r *driver.Request) record.Cause {
	if !driver.Opens(r.Op) {
		return w.Driver.Start(c, r)
	}
	if target := &w.targets[w.routes.Of(r.Who).Target]; r.Op == record.TCP && !target.reached.Load() {
		w.attempts[c] = attempt{target: target, began: r.Stamp.Sent}
	} else if a, watched := w.attempts[c]; watched && r.Op == record.Connect {
		w.attempts[c] = attempt{a.target, a.began, r.Ticket}
	}
	defer w.observe(len(w.feed.Events))
	return w.Driver.Start(c, r)
}

func (w *reachWatch) Wait(p driver.Pause) {
	defer w.observe(len(w.feed.Events))
	w.Driver.Wait(p)
}

func (w *reachWatch) Close(c driver.Client, cause record.Cause) {
	if cause == record.Timeout {
		w.failed(c, cause)
	}
	delete(w.attempts, c)
	w.Driver.Close(c, cause)
}

func (w *reachWatch) observe(first int) {
	for i := first; i < len(w.feed.Events) && len(w.attempts) > 0; i++ {
		e := &w.feed.Events[i]
		switch a, watched := w.attempts[e.Client]; {
		case !watched:
		case e.Kind == driver.Closed:
			w.failed(e.Client, e.Cause)
		case e.Kind == driver.Answered && e.Ticket == a.connect && e.Cause == "":
			a.target.reached.Store(true)
			delete(w.attempts, e.Client)
		}
	}
}

func (w *reachWatch) failed(c driver.Client, cause record.Cause) {
	a, watched := w.attempts[c]
	delete(w.attempts, c)
	if !watched || a.target.reached.Load() || cause.Ours() {
		return
	}
	cause = driver.Unreached(traitsOf(w.plan), cause)
	text := fmt.Sprintf("no client could connect to %s (%s)", a.target.name, cause)
	if advice := cause.Advice(); advice != "" {
		text += ": " + advice
	}
	// A refusal can be quicker than an acceptance, so the first is not enough. The
	// set-up waits one time-out, within which a client tries again at least once.
	a.target.firstFailed.CompareAndSwap(0, int64(a.began))
	if w.clock.Now().Sub(hwclock.Instant(a.target.firstFailed.Load())) >= min(time.Second, w.plan.Timeout/5) && w.feed.Unfit == "" {
		w.feed.Unfit = text
	}
}
