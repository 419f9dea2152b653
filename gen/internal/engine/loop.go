package engine

import (
	"math/rand/v2"
	"time"

	"pulsegen/gen/internal/delivery"
	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/internal/stamp"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

const (
	// batch is the most operations started between two looks at the sockets, so
	// that a loop that is catching up still reads, and its times stay true.
	batch = 64
	// keptEvents is the most room for events, or for mail, that outlives a burst, such as the end of a partition.
	keptEvents = 1 << 11
	// peerInterval is how often a loop that waits for other loops asks again.
	peerInterval = 5 * time.Millisecond
	// longestSleep bounds how long a stop goes unnoticed.
	longestSleep = 250 * time.Millisecond
)

// Loop drives some of a run's clients, on one goroutine.
type Loop struct {
	run    *Run
	index  int
	plan   *spec.Plan
	clock  hwclock.Clock
	driver driver.Driver
	feed   driver.Feed
	ledger *delivery.Ledger
	random *rand.Rand

	groups  []group
	clients clientTable
	ops     opTable
	meter   meter
	service service
	request driver.Request // reused, as it escapes through the interface
	heard   spec.Heard     // likewise
	mail    []stamp.Stamp

	stage     stage
	loadStart hwclock.Instant
	ticker    ticker
	due       []dueOp
	// nextRound is the earliest that sends and timers are looked at again.
	nextRound hwclock.Instant
	// nextMove is when a group next leaves or returns.
	nextMove hwclock.Instant
	// wakeBy is when the latest wait was to end. Any time beyond is a stall.
	wakeBy hwclock.Instant
	// deadline ends the set-up or the drain, once it is known.
	deadline hwclock.Instant
	// lastPromised is the latest send of a message that subscribers are owed.
	lastPromised hwclock.Instant
	// untried and unready count the standing clients that the set-up waits for.
	untried, unready int
	// turnedAway counts the attempts that have failed since one last succeeded, from turnedAwayAt.
	turnedAway   int
	turnedAwayAt hwclock.Instant
	open         int // connections, and attempts at one
	handshakes   int // dials and disconnects, which no kernel timestamp covers
	settling     int // clients that are connected, and not yet online
	// relays is set if the loop's own turn-around would be in a latency, and passive if no answer calls for a reaction.
	relays, passive bool
	datagrams       bool
	hasParts        bool // it keeps figures for each group and target
	triggered       bool
	cleans          bool // it has had something to clear
}

// NewLoops prepares the run's loops. Each gets a driver from connect, for about
// that many clients.
func (r *Run) NewLoops(connect func(feed *driver.Feed, clients int) (driver.Driver, error)) ([]*Loop, error) {
	loops := make([]*Loop, len(r.peers))
	for index := range loops {
		l := &Loop{
			run: r, index: index, plan: r.plan, clock: r.clock, deadline: hwclock.Never, nextMove: hwclock.Never, hasParts: spec.HasParts(r.plan),
			ledger: delivery.NewLedger(r.routes, r.plan.Timeout),
			random: rand.New(rand.NewPCG(r.plan.Seed, ^uint64(index))),
			ops:    newOpTable(), datagrams: r.plan.Datagrams(), ticker: newTicker(r.plan.Generator, r.Remote),
		}
		l.feed.Deliver = l.deliver
		l.addGroups()
		var err error
		if l.driver, err = connect(&l.feed, len(l.clients.all)); err != nil {
			for _, made := range loops[:index] {
				made.driver.Shutdown()
			}
			return nil, err
		}
		loops[index] = l
	}
	r.start = r.clock.Now()
	return loops, nil
}

// Run goes through all phases, and then frees the driver.
func (l *Loop) Run() {
	l.meter.start, l.meter.end = l.run.start, l.run.start.NextSecond()
	if *spec.CleansOnly(l.plan) {
		l.assumeLeftovers(l.run.start)
	} else {
		l.scheduleConnects(l.run.start)
	}
	// Whatever arrived before heardUpTo has been read, so what is unanswered by then really is.
	heardUpTo := l.run.start
	for now := l.clock.Now(); ; {
		l.setTrigger(now)
		if now >= l.nextRound {
			l.round(now, heardUpTo)
		}
		l.readMail()
		for now >= l.meter.end {
			l.startDue(now, l.meter.end, batch) // so that each window holds just what fell due in it
			l.closeWindow(l.meter.end, false)
		}
		l.advance(now, heardUpTo)
		if l.stage == finished {
			break
		}
		l.handleEvents()

		heardUpTo = l.clock.Now()
		until := l.wakeTime(heardUpTo)
		l.wakeBy = max(until, heardUpTo)
		asleep := l.feed.Asleep
		l.driver.Wait(driver.Pause{From: heardUpTo, Until: until, Patience: l.patience(), Tick: l.ticker.tick})
		l.handleEvents()
		now = l.clock.Now()
		l.feed.Stall = max(l.feed.Stall, now.Sub(l.wakeBy))
		if l.stage == loading {
			l.ticker.adapt(now, l.feed.Asleep-asleep)
		}
	}
	l.setTrigger(hwclock.Never)
	l.driver.Shutdown()
	l.readMail()
	l.closeLedger(l.clock.Now())
	l.closeWindow(l.clock.Now(), true)
}

// round does what has fallen due. Rounds are at least a tick apart, since waking
// up costs more than the work, unless the last one left some undone.
func (l *Loop) round(now, heardUpTo hwclock.Instant) {
	expired := l.expire(heardUpTo)
	if now >= l.nextMove {
		l.moveGroups(now)
	}
	fired := l.fireTimers(now)
	l.handleEvents()
	started := l.startDue(now, l.meter.end, batch)
	l.ticker.count(started, started == batch, &l.feed.Tallies)
	if expired+fired+started > 0 && fired < batch && started < batch {
		l.nextRound = now.Add(l.ticker.tick)
	}
}

// patience returns how long a packet may lie unread.
func (l *Loop) patience() time.Duration {
	switch {
	case l.ticker.tick == 0 || l.relays || l.handshakes > 0 || !l.ops.empty(waiting):
		return 0
	case l.passive && l.settling == 0 && l.stage == loading:
		return longestSleep
	}
	return l.ticker.tick
}

func (l *Loop) wakeTime(now hwclock.Instant) hwclock.Instant {
	work := min(l.clients.nextTimer(), l.nextExpiry(), l.nextMove)
	if g := l.nextGroup(); g != nil {
		work = min(work, g.due)
	}
	longest := longestSleep
	if l.stage != connecting && l.stage != loading {
		longest = peerInterval
	}
	until := min(max(work, l.nextRound), l.meter.end, now.Add(longest))
	if end := l.run.loadEnd(); l.stage == loading && end > now {
		until = min(until, end)
	}
	return until
}

func (l *Loop) handleEvents() {
	// Handling one event can add more.
	for i := 0; i < len(l.feed.Events); i++ {
		e := l.feed.Events[i]
		switch e.Kind {
		case driver.Answered, driver.Written, driver.Aborted:
			l.ended(&e)
		case driver.Resent:
			if ref, live := l.ops.lookUp(e.Ticket); live {
				o := l.ops.at(ref)
				l.countersOf(o.client, o.why).of(o.kind()).Resent++
			}
		case driver.Delayed:
			if ref, live := l.ops.lookUp(e.Ticket); live {
				o := l.ops.at(ref)
				o.sent = o.sent.Add(e.Sent.Sub(e.At))
			}
		case driver.Ready:
			l.sendAgain(&e)
		case driver.Closed:
			l.disconnected(e.Client, e.Cause, e.At)
		}
	}
	l.feed.Events = l.feed.Events[:0]
	if cap(l.feed.Events) > keptEvents {
		l.feed.Events = nil
	}
}

func (l *Loop) deliver(id driver.Client, m *delivery.Message) {
	c := &l.clients.all[id]
	c.lastHeard = m.At
	if tap := *spec.TapOf(l.plan); tap != nil {
		l.show(tap, c, m)
	}
	m.Live = m.Live || m.Retain && l.sentToSubscription(c, m)
	if !m.Live && l.stage >= releasing && l.run.split() {
		return // another node has begun its clean-up
	}
	if m.Live && c.inbox == nil && l.groupOf(c).Does(record.Subscribe) {
		return // it came between a SUBSCRIBE and its UNSUBSCRIBE
	}
	counted := l.ledger.Receive(c.inbox, m)
	if counted && m.Live && !c.away {
		l.ledger.Served(c.inbox, m)
	}
	if counted && len(l.plan.Transport.OtherTargets) > 0 {
		l.cellOf(c).latency.Record(m.Stamp.Age(m.At))
	}
}

func (l *Loop) show(tap *spec.Tap, c *client, m *delivery.Message) {
	start := l.run.loadStart.get()
	l.heard = spec.Heard{
		Group: int(c.who.Group), Topic: m.Topic, Payload: m.Payload, Size: m.Size, QoS: m.QoS, Retain: m.Stored,
		InLoad: start != 0 && m.At >= start && m.At < l.run.loadEnd(), After: m.At.Sub(start),
	}
	tap.Hear(&l.heard)
}

func (l *Loop) readMail() {
	l.mail = l.run.collect(l.index, l.mail)
	for _, s := range l.mail {
		l.ledger.Unpromised(s)
	}
	if cap(l.mail) > keptEvents {
		l.mail = nil
	}
}

func (l *Loop) phaseOf(from, to hwclock.Instant) record.Phase {
	switch start := l.run.loadStart.get(); {
	case l.cleans && from >= l.run.loadEnd():
		return record.CleanUp
	case start == 0 || to <= start.Add(-l.plan.WarmUp):
		return record.SetUp
	case from < min(start, l.run.loadEnd()):
		return record.WarmUp
	case from < l.run.loadEnd():
		return record.Load
	case l.stage < releasing:
		return record.Drain
	}
	return record.Release
}
