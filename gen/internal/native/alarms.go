package native

import (
	"container/heap"

	"pulsegen/gen/internal/driver"
	"pulsegen/hwclock"
)

// alarms is a heap. A client has one alarm that counts, its earliest, so that most requests add none.
type alarms []alarm

type alarm struct {
	at     hwclock.Instant
	client driver.Client
}

// setAlarm takes the alarm that a session has just asked for.
func (d *Driver) setAlarm(c driver.Client, l *link) {
	if at := d.wire.Alarm; at != 0 && (l.alarm == 0 || at < l.alarm) {
		l.alarm, d.alarms = at, append(d.alarms, alarm{at, c})
		heap.Fix(&d.alarms, len(d.alarms)-1)
	}
}

func (d *Driver) fireAlarms(now hwclock.Instant) {
	for len(d.alarms) > 0 && d.alarms[0].at <= now {
		due, last := d.alarms[0], len(d.alarms)-1
		d.alarms[0], d.alarms = d.alarms[last], d.alarms[:last]
		if last > 0 {
			heap.Fix(&d.alarms, 0)
		}
		l := d.use(due.client, now)
		if session, timed := l.session.(driver.Timed); timed && l.alarm == due.at && l.state == open {
			l.alarm = 0
			session.Expire(&d.wire)
			d.setAlarm(due.client, l)
			d.send(due.client, l, d.wire.Out)
		}
	}
}

// The methods below are heap.Interface. Push and Pop would allocate, so only heap.Fix is called.

func (a *alarms) Len() int           { return len(*a) }
func (a *alarms) Less(i, j int) bool { return (*a)[i].at < (*a)[j].at }
func (a *alarms) Swap(i, j int)      { (*a)[i], (*a)[j] = (*a)[j], (*a)[i] }
func (*alarms) Push(any)             { panic("native: alarms are appended") }
func (*alarms) Pop() any             { panic("native: alarms are cut off") }
