package engine

import (
	"slices"
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/pace"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// stage is how far a loop has come.
type stage uint8

const (
	connecting stage = iota
	awaitingLoad
	loading
	draining
	releasing
	cleaning
	finished
)

// slowestRelease keeps a run with a gentle connect rate from taking as long to end.
const slowestRelease pace.Rate = 2000

// advance moves on through every stage whose end has come.
func (l *Loop) advance(now, heardUpTo hwclock.Instant) {
	l.run.checkReach(now)
	if l.run.abandoned.Load() && l.stage < releasing {
		l.beginRelease(now)
	}
	stopped := l.run.stopAt.get() != 0
	if l.stage == connecting && !stopped {
		l.run.checkStart(now)
		l.checkSetUp(now)
	}
	if start := l.run.loadStart.get(); l.stage == awaitingLoad && start != 0 {
		l.beginLoad(start)
	}
	// Before the load, or if the server was never reached, there is nothing to drain.
	if stopped && (l.stage < loading || l.stage < releasing && !l.run.reached.Load()) {
		l.run.drain(l.index, outstanding{answered: true})
		l.beginRelease(now)
	}
	if end := l.run.loadEnd(); l.stage == loading && now >= end {
		l.checkLoadEnd(now, end)
	}
	if l.stage == draining {
		l.checkDrain(now, heardUpTo)
	}
	// A message is cleared only when no loop can publish it again.
	if l.stage == releasing && l.run.release(l.index, l.open == 0) {
		l.beginCleanUp(now)
	}
	if l.stage == cleaning && l.open == 0 && l.clients.nextTimer() == hwclock.Never {
		l.stage = finished
	} else if l.stage >= releasing && l.run.abandoned.Load() {
		l.noteLeftovers()
		l.stage = finished
	}
}

// checkSetUp waits for every client to be connected and subscribed. After each
// has had a try, those that failed get one time-out more to succeed.
func (l *Loop) checkSetUp(now hwclock.Instant) {
	if l.untried == 0 && l.deadline == hwclock.Never {
		l.deadline = now.Add(l.plan.Timeout)
	}
	if l.unready > 0 && now < l.deadline {
		return
	}
	l.stage = awaitingLoad
	var absent []driver.Client
	for id := range l.clients.all {
		if c := &l.clients.all[id]; c.inbox != nil && !c.wasReady {
			absent = append(absent, driver.Client(id))
			c.banned = true
			l.drop(driver.Client(id), record.Timeout, now)
			l.clients.setTimer(driver.Client(id), hwclock.Never)
		}
	}
	if l.run.split() && slices.ContainsFunc(absent, func(id driver.Client) bool { return l.clients.all[id].inbox.Fed() }) {
		l.run.Stop("some subscribers did not get their subscription, and the other nodes would count their messages as lost; see the errors of connect and subscribe")
	} else if len(absent) > 0 {
		l.feed.Note("subscribers that had not got their subscription when the load began were left out of it")
	}
	l.run.beReady(l.index, func() {
		for _, id := range absent {
			l.clients.all[id].inbox.Withdraw()
			l.clients.all[id].inbox = nil
		}
	})
}

// noteTurnedAway calls off the clients that have not had their turn, once the
// server has taken none for long enough that this is no passing trouble.
func (l *Loop) noteTurnedAway(now hwclock.Instant) {
	const enough, gracePeriod = 20, time.Second
	l.turnedAway++
	if l.turnedAway == 1 {
		l.turnedAwayAt = now
	}
	if l.turnedAway < enough || now.Sub(l.turnedAwayAt) < gracePeriod || l.untried == 0 {
		return
	}
	l.turnedAway = 0
	for id := range l.clients.all {
		if c := &l.clients.all[id]; !c.tried && c.state == offline && c.timer != hwclock.Never {
			c.banned = true
			l.noteTried(c)
			l.unready--
			l.clients.setTimer(driver.Client(id), hwclock.Never)
		}
	}
}

// checkLoadEnd lets a loop that is a little behind finish its schedule. The
// drain then lasts until the last of those operations has timed out.
func (l *Loop) checkLoadEnd(now, end hwclock.Instant) {
	if l.nextGroup() != nil && now < end.Add(l.plan.Generator.MaxLag) {
		return
	}
	l.skipSchedule()
	l.stage, l.deadline = draining, l.clock.Now().Add(l.plan.Timeout)
}

// beginRelease gives up on the load's remains, and has every client disconnect.
func (l *Loop) beginRelease(now hwclock.Instant) {
	l.skipSchedule()
	l.stage = releasing
	l.giveUp(now)
	gap := l.gap(slowestRelease)
	for id := range l.clients.all {
		switch c := &l.clients.all[id]; c.state {
		case online: // until its turn, it must still keep alive
			c.leaveAt = now
			l.clients.setTimer(driver.Client(id), min(c.timer, now))
			now = now.Add(gap)
		case offline:
			l.clients.setTimer(driver.Client(id), hwclock.Never)
		case dialing, awaitingAccept, subscribing, clearing, leaving:
		}
	}
}

// gap is the time between two of this loop's clients, at the plan's connect rate or at least slowest.
func (l *Loop) gap(slowest pace.Rate) time.Duration {
	return pace.Constant(max(l.plan.ConnectRate, slowest)).Due(float64(len(l.run.peers)))
}
