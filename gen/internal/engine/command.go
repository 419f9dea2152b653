package engine

import (
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/hwclock"
)

// commandRetry is how often a client that should give its commands is looked at, until it is online.
const commandRetry = 10 * time.Millisecond

// planCommands has a group that Commands do so halfway through the load. Such a group has one client, which never leaves.
func (l *Loop) planCommands(g *group) {
	if g.Commands && g.members > 0 {
		g.nextMove = l.loadStart.Add(l.plan.Duration / 2)
		l.nextMove = min(l.nextMove, g.nextMove)
	}
}

// command sends them. They are no operation: the session counts and times them.
func (l *Loop) command(g *group, now hwclock.Instant) {
	g.nextMove = hwclock.Never
	if l.run.stopAt.get() != 0 {
		return
	}
	c := &l.clients.all[g.firstClient]
	l.request = driver.Request{Op: driver.Command, Who: c.who}
	l.request.Stamp.Sent = now
	if c.state != online || l.driver.Start(g.firstClient, &l.request) != "" {
		g.nextMove = now.Add(commandRetry)
	}
}
