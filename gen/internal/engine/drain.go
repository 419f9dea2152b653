package engine

import (
	"time"

	"pulsegen/hwclock"
)

// longestOvertime is how much longer than a time-out the drain waits for deliveries that keep coming.
const longestOvertime = time.Minute

// outstanding is what one loop, or all, know of the load's last operations and deliveries.
type outstanding struct {
	answered bool  // no operation of the load is awaited
	missing  int64 // deliveries; only the sum over all loops means anything
	// promised is the latest send of a message that subscribers are owed.
	promised hwclock.Instant
	// arrived and latency are those of the latest delivery.
	arrived hwclock.Instant
	latency time.Duration
}

// checkDrain waits one time-out for answers and deliveries. Missing deliveries
// get longer while there is a sign that they are only late.
func (l *Loop) checkDrain(now, heardUpTo hwclock.Instant) {
	own := outstanding{answered: l.ops.ofLoad == 0 && !l.feed.CommandsOpen, missing: l.ledger.Balance(), promised: l.lastPromised}
	own.arrived, own.latency = l.ledger.Latest()
	all := l.run.drain(l.index, own)

	var awaited hwclock.Instant
	switch {
	case l.run.split() && l.run.routes.Any():
		// What other nodes have sent is not known, nor when they are done with the retained messages.
		awaited = max(all.arrived.Add(l.plan.Timeout), l.deadline)
	case all.missing > 0:
		awaited = max(max(all.arrived, all.promised.Add(all.latency)).Add(l.plan.Timeout), l.deadline)
	case !all.answered || l.awaitsStates():
		awaited = l.deadline
	}
	bound := l.deadline.Add(longestOvertime)
	if heardUpTo <= min(awaited, bound) {
		return
	}
	if awaited > bound {
		l.ledger.StillArriving()
	}
	l.expire(heardUpTo)
	l.beginRelease(now)
}

// awaitsStates reports whether observers may have yet to hear of what the load wrote.
func (l *Loop) awaitsStates() bool {
	var observes, writes bool
	for i := range l.groups {
		observes, writes = observes || l.groups[i].Observes, writes || l.groups[i].SendsBody()
	}
	return observes && writes
}

// drain takes what remains of one loop's load, and returns what does of all.
func (r *Run) drain(loop int, own outstanding) outstanding {
	r.mu.Lock()
	defer r.mu.Unlock()
	own.answered = own.answered && len(r.peers[loop].mail) == 0
	r.peers[loop].outstanding = own
	all := outstanding{answered: true}
	for i := range r.peers {
		p := &r.peers[i].outstanding
		all.answered, all.missing = all.answered && p.answered, all.missing+p.missing
		all.promised, all.arrived, all.latency = max(all.promised, p.promised), max(all.arrived, p.arrived), max(all.latency, p.latency)
	}
	return all
}
