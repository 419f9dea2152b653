package native

import (
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/hwclock"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

const (
	// largestJoined bounds a write of several requests. It is the most that one TLS record holds.
	largestJoined = 16 << 10
	// coldAfter is the pause between writes after which the kernel is asked to time the next. In a busy
	// loop the way through the kernel takes about 4 µs, and in one that has slept up to ten times that.
	coldAfter = 100 * time.Microsecond
	// busyGap is the mean pause below which no write is timed, as few are cold and each costs CPU.
	busyGap = 150 * time.Microsecond
)

// outbox has what the driver has taken from its sessions, and the kernel not yet from the driver.
type outbox struct {
	// joined are the requests of client that wait for the next one, and data their bytes.
	client driver.Client
	joined []request
	data   []byte
	// unflushed are the requests without an answer that wait for room in their socket.
	unflushed map[driver.Client][]driver.Ticket
	// lastAsked is when the latest request with an answer was written, and meanGap the recent time between two.
	lastAsked hwclock.Instant
	meanGap   time.Duration
}

// worthTiming takes such a write.
func (o *outbox) worthTiming(now hwclock.Instant) bool {
	gap := min(now.Sub(o.lastAsked), 10*time.Millisecond)
	o.lastAsked, o.meanGap = now, o.meanGap+(gap-o.meanGap)/32
	return gap >= coldAfter && o.meanGap >= busyGap
}

type request struct {
	ticket   driver.Ticket
	started  hwclock.Instant
	answered bool
}

// sendRequest sends what a session has put out for r or, if more follows, keeps it for that write.
func (d *Driver) sendRequest(c driver.Client, l *link, r request, more bool) {
	o := &d.outbox
	o.client, o.joined = c, append(o.joined, r)
	if len(o.joined) == 1 && (!more || len(d.wire.Out) >= largestJoined) {
		d.sendRequests(l, d.wire.Out, r.started)
		return
	}
	o.data = append(o.data, d.wire.Out...)
	if !more || len(o.data) >= largestJoined {
		d.sendJoined()
	}
}

// sendJoined sends the requests that wait for another.
func (d *Driver) sendJoined() {
	if o := &d.outbox; len(o.joined) > 0 {
		d.sendRequests(d.use(o.client, 0), o.data, d.Clock.Now())
	}
}

// sendRequests writes data, which is that of the joined requests, and empties the outbox.
func (d *Driver) sendRequests(l *link, data []byte, now hwclock.Instant) {
	o := &d.outbox
	c, requests := o.client, o.joined
	o.joined, o.data, d.batching.asked = o.joined[:0], o.data[:0], true
	left, fault := now, record.Cause("")
	if last := requests[len(requests)-1]; last.answered {
		left, fault = d.sendTimed(c, l, data, now, last.ticket)
	} else {
		fault = d.send(c, l, data)
	}
	var written hwclock.Instant
	for _, r := range requests {
		switch {
		case r.answered:
			d.tellDelayed(c, r.ticket, r.started, left)
		case fault != "":
			d.wire.Tell(driver.Aborted, r.ticket, fault)
		case l.backedUp:
			o.unflushed[c] = append(o.unflushed[c], r.ticket)
		default:
			if written == 0 {
				written = d.Clock.Now()
			}
			d.Feed.Add(driver.Event{Kind: driver.Written, Client: c, Ticket: r.ticket, At: written})
		}
	}
}

// sendReply sends what a session has put out for the packets that came at arrived.
func (d *Driver) sendReply(c driver.Client, l *link, arrived hwclock.Instant) {
	continued := d.wire.Continued
	if len(continued) == 0 || len(d.wire.Out) == 0 {
		d.send(c, l, d.wire.Out)
		return
	}
	l.awaited, d.batching.asked = l.awaited+int32(len(continued)), true
	left, _ := d.sendTimed(c, l, d.wire.Out, d.Clock.Now(), continued[0])
	for _, ticket := range continued {
		d.tellDelayed(c, ticket, arrived, left)
	}
}

// sendTimed is send for data that will be answered. It returns when that left, as far as is known.
func (d *Driver) sendTimed(c driver.Client, l *link, data []byte, now hwclock.Instant, ticket driver.Ticket) (left hwclock.Instant, fault record.Cause) {
	cold := d.outbox.worthTiming(now)
	if l.state == open {
		l.ticket = driver.Ticket{}
	}
	if !cold || l.backedUp || len(data) == 0 {
		return now, d.send(c, l, data)
	}
	d.Network.TimeWrite()
	fault = d.send(c, l, data)
	if fault != "" {
		return now, fault
	}
	left = d.Network.Departure(c)
	if left < now {
		return now, ""
	}
	d.Feed.SendStamps++
	if l.awaited == 1 && l.state == open {
		l.ticket = ticket
	}
	return left, ""
}

// send writes data, cut as the session has asked. A fault has ended the connection.
func (d *Driver) send(c driver.Client, l *link, data []byte) (fault record.Cause) {
	if len(data) == 0 {
		return ""
	}
	start := 0
	for _, end := range d.wire.Cuts {
		if fault := d.write(c, l, data[start:end]); fault != "" {
			return fault
		}
		start = end
	}
	return d.write(c, l, data[start:])
}

func (d *Driver) write(c driver.Client, l *link, p []byte) (fault record.Cause) {
	flushed, err := d.Network.Write(c, p)
	if err != nil {
		fault = driver.CauseOf(err)
		d.end(c, fault, d.Clock.Now(), false)
		return fault
	}
	d.Feed.BytesSent += units.Bytes(len(p))
	l.backedUp = !flushed
	return ""
}

func (d *Driver) tellDelayed(c driver.Client, ticket driver.Ticket, from, until hwclock.Instant) {
	if until > from {
		d.Feed.Add(driver.Event{Kind: driver.Delayed, Client: c, Ticket: ticket, At: from, Sent: until})
	}
}

// endUnflushed ends the requests of the wire's client that have waited for room.
func (d *Driver) endUnflushed(kind driver.Kind, cause record.Cause) {
	for _, ticket := range d.outbox.unflushed[d.wire.Client] {
		d.wire.Tell(kind, ticket, cause)
	}
	delete(d.outbox.unflushed, d.wire.Client)
}
