package engine

import (
	"cmp"
	"slices"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/payload"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/internal/stamp"
	"pulsegen/gen/pace"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// group is this loop's part of a group of the plan.
type group struct {
	*spec.Group
	driver.Traits
	flowLength       int32
	reconnectsInFlow bool        // its clients connect and disconnect by their flow
	persistent       bool        // they connect in the set-up, and stay
	part             pace.Part   // this node's clients
	stride           pace.Stride // this loop's, of those
	firstSender      stamp.Sender
	rota             *payload.Rota
	firstClient      driver.Client
	before           int     // clients, in the groups before it
	cells            []*cell // by target

	// Its clients are away from leaveAt until backAt, and next looked at for that at nextMove.
	leaveAt, backAt, nextMove hwclock.Instant

	load     pace.Load
	why      purpose // ofWarmUp, and then ofLoad
	schedule *pace.Schedule
	start    hwclock.Instant // of the schedule
	due      hwclock.Instant // of the next operation; Never if there is none
	client   driver.Client   // who makes it

	// A churning group takes on extra clients while its own are still connected.
	members int
	extras  []driver.Client // those that are free
}

func (g *group) churns() bool { return g.Op == record.Connect }

// member returns the number, in the whole group, of this loop's i-th client.
func (g *group) member(i int) int { return g.part.Member(g.stride.Member(i)) }

// addGroups deals the node's clients out to the loops in turn.
func (l *Loop) addGroups() {
	loops, first, dealt, own := len(l.run.peers), 0, 0, 0
	for i := range l.plan.Groups {
		own += l.plan.Own(i)
	}
	l.clients.reserve(own/loops + 1)
	l.groups, l.passive = make([]group, len(l.plan.Groups)), true
	for i := range l.groups {
		g := &l.groups[i]
		*g = group{
			Group: &l.plan.Groups[i], Traits: l.run.traits[i], due: hwclock.Never, nextMove: hwclock.Never, before: first,
			part: l.plan.Part(i), stride: pace.Stride{Index: (l.index + loops - dealt%loops) % loops, Of: loops},
			firstClient: driver.Client(len(l.clients.all)),
		}
		g.firstSender, g.rota = l.run.routes.Origin(i)
		g.flowLength, g.reconnectsInFlow = int32(g.Flow.Len()), g.Op == spec.Flow && g.Does(record.Connect)
		if l.hasParts {
			g.cells = make([]*cell, 1+len(l.plan.Transport.OtherTargets))
		}
		g.persistent = !g.Does(record.Connect)
		if !l.plan.CleanUp {
			g.Leaves = 0
		}
		for range g.stride.Size(l.plan.Own(i)) {
			l.addClient(i)
		}
		first, dealt = first+g.Clients, dealt+l.plan.Own(i)
		l.relays, l.passive = l.relays || g.Relays && l.run.routes.Any(), l.passive && g.Passive
	}
}

func (l *Loop) addClient(groupIndex int) driver.Client {
	g := &l.groups[groupIndex]
	member := g.member(g.members)
	g.members++
	return l.clients.add(client{
		who:   driver.Who{Group: int32(groupIndex), Member: int32(member)},
		inbox: l.ledger.Open(groupIndex, member),
		tried: g.reconnectsInFlow, wasReady: g.reconnectsInFlow, // the set-up does not wait for it
	})
}

func (l *Loop) groupOf(c *client) *group { return &l.groups[c.who.Group] }

func (l *Loop) senderOf(c *client) stamp.Sender {
	return l.groupOf(c).firstSender + stamp.Sender(c.who.Member)
}

// scheduleConnects spreads the standing clients of all loops at the plan's connect rate.
func (l *Loop) scheduleConnects(start hwclock.Instant) {
	before := 0
	for i := range l.groups {
		g := &l.groups[i]
		if !g.persistent {
			continue
		}
		for j := range g.members {
			due := pace.Constant(l.plan.ConnectRate).Due(float64(before + g.member(j)))
			l.clients.setTimer(g.firstClient+driver.Client(j), start.Add(due))
		}
		before += g.Clients
		l.untried += g.members
		l.unready += g.members
		l.meter.clients.Absent += int64(g.members)
	}
}

// beginLoad sets the schedules going: first that of the warm-up, which ends at start.
func (l *Loop) beginLoad(start hwclock.Instant) {
	l.stage, l.loadStart, l.ledger.LoadStart = loading, start, start
	for i := range l.groups {
		g := &l.groups[i]
		l.planAbsence(i)
		l.planCommands(g)
		if g.Profile == nil {
			continue
		}
		g.load = l.plan.Load(i)
		g.why, g.schedule, g.start = ofWarmUp, pace.NewSchedule(g.load.WarmUp(l.plan.WarmUp), g.stride), start.Add(-l.plan.WarmUp)
		l.step(g)
	}
}

// step moves g on to its next operation.
func (l *Loop) step(g *group) {
	switch after, client, ok := g.schedule.Next(); {
	case ok:
		g.due, g.client = g.start.Add(after), g.firstClient+driver.Client(client)
	case g.why == ofWarmUp:
		g.why, g.schedule, g.start = ofLoad, pace.NewSchedule(g.load, g.stride), l.loadStart
		l.step(g)
	default:
		g.due = hwclock.Never
	}
}

// nextGroup returns the group whose operation is due first, or nil if the load has no more.
func (l *Loop) nextGroup() (next *group) {
	earliest := l.run.loadEnd()
	for i := range l.groups {
		if g := &l.groups[i]; g.due < earliest {
			next, earliest = g, g.due
		}
	}
	return next
}

// dueOp is a client's turn in the schedule.
type dueOp struct {
	at     hwclock.Instant
	client driver.Client
	why    purpose
}

// startDue starts up to limit operations that are due by now and before edge.
// The schedule is the only thing that decides when: no answer is ever awaited.
func (l *Loop) startDue(now, edge hwclock.Instant, limit int) (started int) {
	due := l.takeDue(now, edge, limit)
	batching := l.ticker.tick > 0
	if batching && l.hasRepeats(due) {
		slices.SortStableFunc(due, func(a, b dueOp) int { return cmp.Compare(a.client, b.client) })
	}
	for i, next := range due {
		g := l.groupOf(&l.clients.all[next.client])
		now = l.clock.Now()
		l.meter.recordLag(now.Sub(next.at), l.plan.Generator.MaxLag, &l.feed.Meter)
		if g.churns() {
			l.dial(l.freeClient(g, next.client), next.at, next.why)
			continue
		}
		more := batching && g.Joins && i+1 < len(due) && due[i+1].client == next.client
		l.submit(l.schedule(next.client, l.takeStep(g, next.client), next.at, next.why), now, more)
	}
	return len(due)
}

// takeDue takes the operations of a round from the schedules. The result holds until the next call.
func (l *Loop) takeDue(now, edge hwclock.Instant, limit int) []dueOp {
	l.due = l.due[:0]
	for g := l.nextGroup(); g != nil && g.due <= now && g.due < edge && len(l.due) < limit; g = l.nextGroup() {
		if g.isOff() || now.Sub(g.due) > max(l.plan.Timeout, l.plan.Generator.MaxLag) {
			l.skip(g)
			continue
		}
		l.due = append(l.due, dueOp{g.due, g.client, g.why})
		l.step(g)
	}
	return l.due
}

// hasRepeats reports whether a round is long enough to hold several requests of one client that can share a write.
func (l *Loop) hasRepeats(due []dueOp) bool {
	for i := range l.groups {
		if g := &l.groups[i]; g.Joins && g.due != hwclock.Never && g.members < len(due) {
			return true
		}
	}
	return false
}

// skip counts an operation that the generator never got to. One in its group's absence does not fall due at all.
func (l *Loop) skip(g *group) {
	if g.isOff() {
		l.step(g)
		return
	}
	kind, counts := l.takeStep(g, g.client), l.countersOf(g.client, g.why)
	counts.schedule(kind)
	counts.unsent(kind, record.GeneratorLate)
	l.step(g)
}

func (l *Loop) skipSchedule() {
	for g := l.nextGroup(); g != nil; g = l.nextGroup() {
		l.skip(g)
	}
}

// freeClient returns the client whose turn it is or, if that is still busy with
// its last connection, an extra one: a slow server must not lower the rate.
func (l *Loop) freeClient(g *group, turn driver.Client) driver.Client {
	if l.clients.all[turn].state == offline {
		return turn
	}
	if last := len(g.extras) - 1; last >= 0 {
		id := g.extras[last]
		g.extras = g.extras[:last]
		return id
	}
	return l.addClient(int(l.clients.all[turn].who.Group))
}
