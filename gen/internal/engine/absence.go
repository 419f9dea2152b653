package engine

import (
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/spec"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// A group may leave during the load, and return. Its clients are switched off meanwhile:
// nothing falls due for them, and they count neither as lost nor as absent.

// leaveStage is how far a client has come with that.
type leaveStage uint8

const (
	staying leaveStage = iota
	gone
	returning
	resumed // returning, to a session that the server has kept
)

// lastAnswersInterval is how often a client that should leave is looked at, until it has its last answers.
const lastAnswersInterval = time.Millisecond

func (l *Loop) planAbsence(index int) {
	if g := &l.groups[index]; g.Leave.For > 0 {
		g.leaveAt, g.backAt = l.loadStart.Add(g.Leave.At), l.loadStart.Add(g.Leave.At+g.Leave.For)
		g.nextMove, l.nextMove = g.leaveAt, min(l.nextMove, g.leaveAt)
		l.ledger.ExpectAbsence(index, g.leaveAt, g.backAt)
	}
}

// isOff reports whether the next operation of g falls into its absence.
func (g *group) isOff() bool { return g.due < g.backAt && g.due >= g.leaveAt }

// moveGroups has those leave, return or give commands whose time has come.
func (l *Loop) moveGroups(now hwclock.Instant) {
	l.nextMove = hwclock.Never
	for i := range l.groups {
		switch g := &l.groups[i]; {
		case l.stage > draining:
			return
		case now < g.nextMove:
		case g.Commands:
			l.command(g, now)
		case now >= g.backAt:
			l.bringBack(g)
		default:
			l.sendAway(g, now)
		}
		l.nextMove = min(l.nextMove, l.groups[i].nextMove)
	}
}

func (l *Loop) sendAway(g *group, now hwclock.Instant) {
	g.nextMove = g.backAt
	for id := g.firstClient; id < g.firstClient+driver.Client(g.members); id++ {
		switch c := &l.clients.all[id]; {
		case c.leave == gone || c.banned:
		case g.due < g.leaveAt || c.state == online && (c.unanswered > 0 || c.firstWaiting != noOp):
			// What it cut off itself would be counted against the server.
			g.nextMove = min(g.backAt, now.Add(lastAnswersInterval))
		case c.state == online:
			l.depart(id, g, now)
		}
	}
}

func (l *Loop) depart(id driver.Client, g *group, now hwclock.Instant) {
	c := &l.clients.all[id]
	c.leave, c.lostAt, c.away = gone, now, true
	l.meter.absence.Left++
	l.meter.clients.Absent--
	if g.Leave.By == spec.ByDisconnect {
		l.leave(id, g.leaveAt, upkeep)
		return
	}
	c.leftovers |= g.Leaves & driver.RetainedWill
	l.ledger.WillIsDue(int(c.who.Group), int(c.who.Member))
	l.hangUp(id, now)
}

func (l *Loop) bringBack(g *group) {
	g.nextMove = hwclock.Never
	for id := g.firstClient; id < g.firstClient+driver.Client(g.members); id++ {
		if c := &l.clients.all[id]; c.leave == gone {
			c.leave = returning
			l.meter.clients.Absent++
			if c.state == offline {
				l.clients.setTimer(id, g.backAt)
			}
		}
	}
}

// noteBack takes a client that is subscribed again, after it has left or lost its connection.
func (l *Loop) noteBack(c *client, now hwclock.Instant) {
	if c.leave == staying {
		l.meter.noteBack(c.lostAt, now)
		return
	}
	l.meter.absence.Back++
	if c.leave == resumed {
		l.meter.absence.Resumed++
	}
	l.meter.returns.Record(now.Sub(l.groupOf(c).backAt))
	c.leave = staying
}

// takeAbsence returns nil if the window had nothing of it.
func (m *meter) takeAbsence() *record.Absence {
	if m.absence == (record.Absence{}) {
		return nil
	}
	a := m.absence
	a.Return, m.absence = m.returns.Take(), record.Absence{}
	return &a
}
