// Package pahodriver runs a plan through Eclipse paho.golang, as a cross-check.
//
// It shares the engine's schedule and counting with the other drivers, but
// paho's codec, session state and goroutines make the traffic, on Go's net
// package, and answers are timed in user space as paho hands them over.
package pahodriver

import (
	"github.com/eclipse/paho.golang/paho/session/state"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/mqttclient"
	"pulsegen/gen/internal/socket"
	"pulsegen/gen/internal/tunnel"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// Driver implements driver.Driver. Its fields and its clients belong to the
// loop: other goroutines post functions for the loop to run.
type Driver struct {
	routes  socket.Routes
	tunnels *tunnel.Settings // nil for plain connections
	scripts []mqttclient.Script
	clock   hwclock.Clock
	feed    *driver.Feed
	mail    *driver.Mailbox[func()]
	clients []*client
}

type client struct {
	id      driver.Client
	script  *mqttclient.Script
	member  int
	session *state.State
	conn    *connection // nil while closed
	known   bool        // it has been connected

	opening, closing driver.Ticket // of a handshake or Connect, and of a Disconnect
	pings            []driver.Ticket
	// We keep count of the quota too, or a message would wait for it inside paho, as if sent.
	inFlight, receiveMaximum int
	objection                record.Cause
}

// New returns a Driver.
func New(routes socket.Routes, tunnels *tunnel.Settings, scripts []mqttclient.Script, clock hwclock.Clock, feed *driver.Feed) *Driver {
	return &Driver{
		routes: routes, tunnels: tunnels, scripts: scripts, clock: clock, feed: feed,
		mail: driver.NewMailbox[func()](clock, &feed.Meter),
	}
}

// Start implements driver.Driver.
func (d *Driver) Start(id driver.Client, request *driver.Request) record.Cause {
	r := *request
	if r.Op == record.TCP {
		d.dial(id, r)
		return ""
	}
	c := d.clients[id]
	conn, ofScript := c.conn, r.Op == record.Publish || r.Op == record.Subscribe
	switch {
	case conn == nil:
		return record.NotConnected
	case ofScript && c.objection != "":
		return c.objection
	case r.Op == record.Publish && c.script.MQTT.QoS > 0 && c.inFlight >= c.receiveMaximum:
		return record.ReceiveMaximum
	case !conn.hasRoom(r.CanWait):
		return record.SocketFull
	}
	switch r.Op {
	case record.TLS, record.WebSocket:
		c.opening = r.Ticket
		conn.jobs <- func() { conn.handshake(r.Op) }
	case record.Connect:
		c.opening = r.Ticket
		conn.jobs <- func() { conn.connect(r) }
	case record.Publish:
		c.inFlight++
		conn.jobs <- func() { conn.publish(r) }
	case record.Ping, record.KeepAlive:
		c.pings = append(c.pings, r.Ticket)
		conn.jobs <- conn.ping
	case record.Disconnect:
		c.closing = r.Ticket
		conn.jobs <- conn.disconnect
	default:
		go conn.subscribe(r)
	}
	return ""
}

func (d *Driver) dial(id driver.Client, r driver.Request) {
	for int(id) >= len(d.clients) {
		d.clients = append(d.clients, nil)
	}
	if d.clients[id] == nil {
		d.clients[id] = &client{id: id, script: &d.scripts[r.Who.Group], member: int(r.Who.Member), session: state.NewInMemory()}
	}
	c := d.clients[id]
	c.opening, c.conn = r.Ticket, newConnection(d, c)
	go c.conn.run(d.routes.Of(r.Who))
}

func (d *Driver) tell(c *client, e driver.Event) {
	if e.Kind == driver.Answered {
		d.feed.UserStamps++
	}
	e.Client = c.id
	d.feed.Add(e)
}

// opened ends the handshake or the Connect in progress.
func (d *Driver) opened(c *client, e driver.Event) {
	e.Kind, e.Ticket, c.opening = driver.Answered, c.opening, driver.Ticket{}
	d.tell(c, e)
}

// ended handles a connection that the server, or paho, has closed.
func (d *Driver) ended(c *client, cause record.Cause, at hwclock.Instant) {
	d.tell(c, driver.Event{Kind: driver.Closed, Cause: cause, At: at})
	if c.closing != (driver.Ticket{}) && (cause == record.ConnectionClosed || cause == record.ConnectionReset) {
		d.tell(c, driver.Event{Kind: driver.Answered, Ticket: c.closing, At: at})
		c.closing = driver.Ticket{}
	}
	d.Close(c.id, cause)
}

// HalfClose implements driver.Driver.
func (d *Driver) HalfClose(id driver.Client) {
	if conn := d.clients[id].conn; conn != nil && conn.hasRoom(false) {
		conn.jobs <- func() { _ = conn.socket.CloseWrite() } // a dead connection shows when it is read
	}
}

// Close implements driver.Driver.
func (d *Driver) Close(id driver.Client, cause record.Cause) {
	c := d.clients[id]
	if c == nil || c.conn == nil {
		return
	}
	c.conn.close(cause)
	for _, ticket := range append(c.pings, c.opening, c.closing) {
		d.tell(c, driver.Event{Kind: driver.Aborted, Ticket: ticket, Cause: cause, At: d.clock.Now()})
	}
	c.conn, c.pings, c.opening, c.closing = nil, nil, driver.Ticket{}, driver.Ticket{}
}

// Wait implements driver.Driver.
func (d *Driver) Wait(p driver.Pause) {
	d.mail.Take(p.Until.Sub(d.clock.Now()), func(work func()) { work() })
}

// Shutdown implements driver.Driver.
func (d *Driver) Shutdown() {
	d.mail.Close()
	for id, c := range d.clients {
		d.Close(driver.Client(id), record.ConnectionClosed)
		if c != nil {
			_ = c.session.Close() // frees what waits on a kept session
		}
	}
}
