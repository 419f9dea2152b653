// Package native is the driver that runs our own protocol sessions on a socket.Network.
package native

import (
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/socket"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/internal/tunnel"
	"pulsegen/hwclock"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// Config is what a Driver is made of.
type Config struct {
	Network    socket.Network
	Routes     socket.Routes
	Tunnels    *tunnel.Settings // nil for plain connections
	NewSession func(driver.Who) driver.Session
	Clock      hwclock.Clock
	Feed       *driver.Feed
	Generator  spec.Generator
	Clients    int // a hint
}

// Driver implements driver.Driver.
type Driver struct {
	Config
	wire     driver.Wire
	batching batchPolicy
	links    []link
	alarms   alarms
	tunnels  *tunnel.Network
	outbox   outbox
	// partials have the start of each packet that comes in several reads, and spare is a buffer for the next.
	partials map[driver.Client][]byte
	spare    []byte
	// heldByLink are the clients that are told at lookAgain to try once more.
	heldByLink []driver.Client
	lookAgain  hwclock.Instant
}

type linkState uint8

const (
	closed linkState = iota
	dialing
	open
	leaving // we have said goodbye, and wait for the server to close
)

// link is a client's connection.
type link struct {
	session driver.Session
	arrived hwclock.Instant
	alarm   hwclock.Instant // 0 for none
	// ticket is that of a handshake or the Disconnect. While the link is open, it is that of its only request, if the kernel timed that.
	ticket   driver.Ticket
	awaited  int32 // answers, as far as counting packets can tell
	state    linkState
	backedUp bool
	partial  bool // it is in partials
	listed   bool // in heldByLink
}

// New returns a Driver.
func New(c Config) *Driver {
	d := &Driver{Config: c, wire: driver.Wire{Feed: c.Feed}, outbox: outbox{unflushed: map[driver.Client][]driver.Ticket{}}, links: make([]link, 0, c.Clients)}
	d.partials = map[driver.Client][]byte{}
	if c.Tunnels != nil {
		d.tunnels = tunnel.NewNetwork(c.Network, c.Tunnels, c.Clock, c.Feed, d)
		d.Network = d.tunnels
	}
	return d
}

// use points the wire at a client.
func (d *Driver) use(c driver.Client, at hwclock.Instant) *link {
	w := &d.wire
	w.Client, w.At, w.Out, w.Cuts, w.Alarm, w.Relayed, w.Continued = c, at, w.Out[:0], w.Cuts[:0], 0, false, w.Continued[:0]
	return &d.links[c]
}

// Start implements driver.Driver.
func (d *Driver) Start(c driver.Client, r *driver.Request) record.Cause {
	if c != d.outbox.client {
		d.sendJoined()
	}
	held := d.start(c, r)
	if held != "" {
		d.sendJoined()
	}
	return held
}

func (d *Driver) start(c driver.Client, r *driver.Request) record.Cause {
	if r.Op == record.TCP {
		d.dial(c, r)
		return ""
	}
	l := d.use(c, 0)
	switch {
	case l.state != open:
		return record.NotConnected
	case r.Op == record.TLS || r.Op == record.WebSocket:
		l.state, l.ticket = dialing, r.Ticket
		d.tunnels.Handshake(c, r.Op, r.Stamp.Sent)
		return ""
	case l.backedUp && r.CanWait:
		return d.whyFull(c, r.Stamp.Sent)
	}
	answered, held := l.session.Start(&d.wire, r)
	d.setAlarm(c, l)
	if held != "" {
		return held
	}
	if r.Op == record.Disconnect && !d.Routes.Datagram {
		l.state, l.ticket = leaving, r.Ticket
		if d.tunnels != nil {
			d.tunnels.Leave(c)
		}
		answered = true
	}
	if answered {
		l.awaited++
		d.batching.expect(l.awaited, r.Stamp.Sent)
	}
	d.sendRequest(c, l, request{r.Ticket, r.Stamp.Sent, answered}, r.More)
	return ""
}

func (d *Driver) dial(c driver.Client, r *driver.Request) {
	for int(c) >= len(d.links) {
		d.links = append(d.links, link{})
	}
	l := &d.links[c]
	if l.session == nil {
		l.session = d.NewSession(r.Who)
	}
	l.state, l.ticket = dialing, r.Ticket
	if err := d.Network.Dial(c, d.Routes.Of(r.Who)); err != nil {
		d.Failed(c, err, d.Clock.Now())
	}
}

// HalfClose implements driver.Driver.
func (d *Driver) HalfClose(c driver.Client) {
	d.sendJoined()
	d.Network.CloseWrite(c)
}

// Close implements driver.Driver.
func (d *Driver) Close(c driver.Client, cause record.Cause) {
	d.sendJoined()
	d.release(c, cause, d.Clock.Now(), false)
}

// end closes a connection that the engine still thinks open.
func (d *Driver) end(c driver.Client, cause record.Cause, at hwclock.Instant, orderly bool) {
	d.Feed.Add(driver.Event{Kind: driver.Closed, Client: c, Cause: cause, At: at})
	d.release(c, cause, at, orderly)
}

func (d *Driver) release(c driver.Client, cause record.Cause, at hwclock.Instant, orderly bool) {
	l := d.use(c, at)
	switch {
	case l.state == closed:
		return
	case orderly:
		d.wire.Tell(driver.Answered, l.ticket, "")
	case l.state != open:
		d.wire.Tell(driver.Aborted, l.ticket, cause)
	}
	d.endUnflushed(driver.Aborted, cause)
	d.Network.Close(c)
	l.session.Closed(&d.wire, cause)
	delete(d.partials, c)
	*l = link{session: l.session}
}

// Wait implements driver.Driver.
func (d *Driver) Wait(p driver.Pause) {
	events := len(d.Feed.Events)
	d.sendJoined()
	switch {
	case len(d.Feed.Events) > events:
		p.Until = p.From
	case len(d.heldByLink) > 0 && p.From >= d.lookAgain:
		d.retryHeld(p.From)
		p.Until = p.From
	case len(d.heldByLink) > 0:
		p.Until = min(p.Until, d.lookAgain)
	}
	timeout, batch := d.batching.choose(p)
	if len(d.alarms) > 0 && (!batch || timeout > 2*p.Tick) {
		timeout = min(timeout, d.alarms[0].at.Sub(p.From))
	}
	d.Network.Poll(timeout, batch, d)
	if len(d.alarms) > 0 {
		d.fireAlarms(d.Clock.Now())
	}
}

// Shutdown implements driver.Driver.
func (d *Driver) Shutdown() { d.Network.Shutdown() }

// Connected implements socket.Handler.
func (d *Driver) Connected(c driver.Client, at hwclock.Instant) {
	l := d.use(c, at)
	l.state = open
	d.wire.Tell(driver.Answered, l.ticket, "")
}

// HandshakeDone implements tunnel.Handler. The delay is only the time that was the server's.
func (d *Driver) HandshakeDone(c driver.Client, at hwclock.Instant, waited time.Duration) {
	l := &d.links[c]
	l.state = open
	d.Feed.Add(driver.Event{Kind: driver.Answered, Client: c, Ticket: l.ticket, At: at, Sent: at.Add(-waited)})
}

// Drained implements socket.Handler.
func (d *Driver) Drained(c driver.Client, at hwclock.Instant) {
	d.use(c, at).backedUp = false
	d.endUnflushed(driver.Written, "")
	d.wire.Tell(driver.Ready, driver.Ticket{}, "")
}

// Failed implements socket.Handler.
func (d *Driver) Failed(c driver.Client, err error, at hwclock.Instant) {
	cause := driver.CauseOf(err)
	// After our goodbye, a reset releases the connection as well as a close does.
	d.end(c, cause, at, d.links[c].state == leaving && (cause == record.ConnectionClosed || cause == record.ConnectionReset))
}

// Received implements socket.Handler.
func (d *Driver) Received(c driver.Client, data []byte, arrival socket.Arrival) {
	l := d.use(c, arrival.At)
	d.Feed.BytesReceived += units.Bytes(len(data))
	if l.state == open && l.ticket != (driver.Ticket{}) {
		if arrival.InHost > 0 {
			d.Feed.CardStamps++
			d.tellDelayed(c, l.ticket, arrival.At.Add(-arrival.InHost), arrival.At)
		}
		l.ticket = driver.Ticket{}
	}
	packets, fault := d.receive(c, l, data)
	d.account(l, packets, arrival)
	d.setAlarm(c, l)
	if d.wire.Relayed {
		d.batching.alertUntil = arrival.Read.Add(alertTime)
	}

	if l.state == leaving {
		d.wire.Out = d.wire.Out[:0] // nothing may follow the goodbye
	}
	if fault == "" {
		d.sendReply(c, l, arrival.At)
		return
	}
	if len(d.wire.Out) > 0 {
		_, _ = d.Network.Write(c, d.wire.Out) // a parting word; the fault is the news
	}
	d.end(c, fault, arrival.At, false)
}

// receive gives the session what has come, and keeps the start of a packet for the next read.
func (d *Driver) receive(c driver.Client, l *link, data []byte) (packets int, fault record.Cause) {
	var buffer []byte
	if l.partial {
		buffer = d.partials[c]
		buffer = append(buffer, data...)
		data = buffer
	}
	used, packets, fault := l.session.Receive(&d.wire, data)
	switch rest := data[used:]; {
	case len(rest) == 0 && l.partial:
		d.spare, l.partial = buffer, false
		delete(d.partials, c)
	case len(rest) == 0:
	case !l.partial:
		d.partials[c], d.spare, l.partial = append(d.spare[:0], rest...), nil, true
	case used > 0:
		d.partials[c] = append(buffer[:0], rest...)
	default:
		d.partials[c] = buffer
	}
	return packets, fault
}

// account records how good a read's time is.
func (d *Driver) account(l *link, packets int, arrival socket.Arrival) {
	awaited := l.awaited
	l.awaited = max(awaited-int32(packets), 0)
	if arrival.Shared {
		d.Feed.SharedStamps++
		d.batching.observe(arrival, packets, 0, 0)
		return
	}
	if arrival.Kernel {
		d.Feed.KernelStamps++
	} else {
		d.Feed.UserStamps++
	}
	waited := arrival.Read.Sub(max(arrival.At, d.batching.unreadUntil))
	d.Feed.Stall = max(d.Feed.Stall, waited)
	if waited > d.Generator.MaxLag {
		d.Feed.LateReads++
	}
	d.Feed.SharedStamps += int64(max(packets-1, 0))
	d.batching.observe(arrival, packets, awaited, arrival.At.Sub(l.arrived))
	l.arrived = arrival.At
}
