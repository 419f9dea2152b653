package pahodriver

import (
	"context"
	"errors"
	"io"
	"net"
	"sync/atomic"
	"time"

	"github.com/eclipse/paho.golang/packets"
	"github.com/eclipse/paho.golang/paho"
	"github.com/eclipse/paho.golang/paho/log"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/mqttclient"
	"pulsegen/gen/internal/socket"
	"pulsegen/gen/internal/tunnel"
	"pulsegen/gen/mqtt"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

const (
	jobRoom = 64
	// The engine keeps the time-outs, so paho's must never come first.
	pahoTimeout = 24 * time.Hour
	// paho reserves memory by its Receive Maximum, which only subscribers have use for.
	smallReceiveMaximum = 16
)

// connection is one life of a paho.Client. One goroutine does its jobs, so that
// messages leave in order, and posts what comes of them to the loop.
type connection struct {
	driver *Driver
	client *client // only its id, script, member and session may be used off the loop
	jobs   chan func()
	// starved is set while the loop waits for room in jobs.
	starved atomic.Bool
	ctx     context.Context
	cancel  context.CancelCauseFunc

	socket  *guardedConn
	paho    *paho.Client
	aliases mqttclient.Aliases
}

func newConnection(d *Driver, c *client) *connection {
	ctx, cancel := context.WithCancelCause(context.Background())
	return &connection{driver: d, client: c, jobs: make(chan func(), jobRoom), ctx: ctx, cancel: cancel}
}

func (c *connection) close(cause record.Cause) { c.cancel(driver.CauseError(cause)) }

// abortion waits until the loop has closed the connection, and returns its cause.
func (c *connection) abortion() record.Cause {
	<-c.ctx.Done()
	return record.Cause(context.Cause(c.ctx).Error())
}

func (c *connection) hasRoom(canWait bool) bool {
	limit := jobRoom
	if canWait {
		limit /= 2
	}
	if len(c.jobs) >= limit {
		c.starved.Store(true) // before looking again, so that run cannot miss it
	}
	return len(c.jobs) < limit
}

// post has the loop run work with the present time, unless the connection is closed by then.
func (c *connection) post(work func(now hwclock.Instant)) {
	now := c.driver.clock.Now()
	c.driver.mail.Post(func() {
		if c.client.conn == c {
			work(now)
		}
	})
}

func (c *connection) end(cause record.Cause) {
	c.post(func(now hwclock.Instant) { c.driver.ended(c.client, cause, now) })
}

func (c *connection) run(route socket.Route) {
	conn, roundTrip, err := socket.DialTCP(c.ctx, route)
	if err != nil {
		c.end(driver.CauseOf(err))
		return
	}
	c.socket = &guardedConn{Conn: tunnel.NewConn(conn, c.driver.tunnels, route.Who, route.Target), limit: c.client.script.MaxPacket}
	context.AfterFunc(c.ctx, func() { _ = conn.Close() })
	c.post(func(now hwclock.Instant) {
		socket.CountRoundTrip(&c.driver.feed.Meter, roundTrip)
		c.driver.opened(c.client, driver.Event{At: now})
	})
	for c.ctx.Err() == nil || len(c.jobs) > 0 { // jobs that are left fail, and are counted
		select {
		case job := <-c.jobs:
			job()
			if c.starved.Swap(false) {
				c.post(func(hwclock.Instant) { c.driver.tell(c.client, driver.Event{Kind: driver.Ready}) })
			}
		case <-c.ctx.Done():
		}
	}
}

func (c *connection) handshake(op record.Operation) {
	waited, fault := c.socket.Handshake(op)
	if fault != nil {
		c.failed(fault)
		return
	}
	if remark := c.socket.Remark(); remark != "" {
		c.post(func(hwclock.Instant) { c.driver.feed.Note(remark) })
	}
	c.post(func(now hwclock.Instant) { c.driver.opened(c.client, driver.Event{At: now, Sent: now.Add(-waited)}) })
}

func (c *connection) connect(r driver.Request) {
	c.paho = paho.NewClient(paho.ClientConfig{
		Conn: c.socket, Session: watchedSession{c.client.session}, PingHandler: pinger{c}, PacketTimeout: pahoTimeout,
		OnPublishReceived: []func(paho.PublishReceived) (bool, error){c.received},
		OnClientError:     c.failed,
		OnServerDisconnect: func(d *paho.Disconnect) {
			if d.Properties != nil {
				c.noteReason(d.ReasonCode, d.Properties.ReasonString)
				c.noteReference(d.Properties.ServerReference)
			}
			c.end(mqttclient.DisconnectCause(mqtt.Reason(d.ReasonCode)))
		},
	})
	request := c.connectPacket(r)
	sent := c.driver.clock.Now()
	answer, err := c.paho.Connect(c.ctx, request)
	switch {
	case answer != nil && mqtt.Reason(answer.ReasonCode).Failed():
		c.noteReference(answer.Properties.ServerReference)
		c.end(c.noteReason(answer.ReasonCode, answer.Properties.ReasonString))
	case errors.Is(err, errOldServer):
		c.end(record.Cause(mqtt.UnsupportedProtocolVersion.String()))
	case err != nil:
		c.failed(err)
	case answer.SessionPresent && request.CleanStart:
		c.failed(mqttclient.ErrSessionPresent)
	default:
		if maximum := answer.Properties.TopicAliasMaximum; maximum != nil && c.client.script.MQTT.TopicAlias {
			c.aliases.Reset(c.client.script, *maximum)
		}
		c.post(func(now hwclock.Instant) { c.connected(answer, sent, now) })
	}
}

// connected runs on the loop.
func (c *connection) connected(answer *paho.Connack, sent, now hwclock.Instant) {
	limits, stated := c.client.script.Unlimited(), answer.Properties
	limits.Retain, limits.Wildcards, limits.NoShared = stated.RetainAvailable, stated.WildcardSubAvailable, !stated.SharedSubAvailable
	if stated.ServerKeepAlive != nil {
		limits.KeepAlive = time.Duration(*stated.ServerKeepAlive) * time.Second
	}
	if stated.ReceiveMaximum != nil {
		limits.ReceiveMaximum = *stated.ReceiveMaximum
	}
	if stated.MaximumPacketSize != nil {
		limits.MaxPacket = *stated.MaximumPacketSize
	}
	if stated.MaximumQoS != nil {
		limits.MaxQoS = mqtt.QoS(*stated.MaximumQoS)
	}
	if stated.TopicAliasMaximum != nil {
		limits.Aliases = *stated.TopicAliasMaximum
	}
	if c.client.script.MQTT.TopicAlias {
		c.client.script.NoteAliases(c.driver.feed, limits.Aliases)
	}
	if answer.SessionPresent && !c.client.known {
		c.client.script.NoteOldSession(c.driver.feed)
	}
	c.client.known = true
	var advice string
	c.client.objection, advice = c.client.script.WhyUnfit(c.client.member, limits)
	if advice != "" {
		c.driver.feed.Unfit = advice
	}
	c.client.receiveMaximum = int(limits.ReceiveMaximum)
	if answer.SessionPresent {
		c.driver.feed.Resent += int64(c.client.inFlight)
	}
	c.driver.opened(c.client, driver.Event{At: now, Sent: sent, Resumed: answer.SessionPresent, KeepAlive: limits.KeepAlive})
}

func (c *connection) failed(err error) {
	if fault, ok := errors.AsType[*tunnel.Fault](err); ok {
		c.post(func(hwclock.Instant) { fault.Tell(c.driver.feed) })
		c.end(fault.Cause)
		return
	}
	violation, bad := errors.AsType[*mqtt.Violation](err)
	cause := driver.CauseOf(err)
	if _, ofSocket := errors.AsType[net.Error](err); bad {
		cause = record.Cause(violation.Reason.String())
	} else if !ofSocket && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		cause, bad = record.Cause(mqtt.ProtocolError.String()), true
	}
	if bad {
		c.post(func(hwclock.Instant) { c.driver.feed.Note("the server sent a bad packet: " + err.Error()) })
	}
	c.end(cause)
}

// noteReason returns the name of a reason code that is a failure, and otherwise "".
func (c *connection) noteReason(code byte, words string) record.Cause {
	reason := mqtt.Reason(code)
	if !reason.Failed() {
		return ""
	}
	c.driver.mail.Post(func() { c.client.script.NoteReason(c.driver.feed, c.client.member, reason, words) })
	return record.Cause(reason.String())
}

func (c *connection) noteReference(reference string) {
	c.driver.mail.Post(func() { c.client.script.NoteReference(c.driver.feed, c.client.member, reference) })
}

func (c *connection) received(r paho.PublishReceived) (handled bool, _ error) {
	now, p := c.driver.clock.Now(), r.Packet
	m := c.client.script.Inspect(&mqtt.Message{Topic: []byte(p.Topic), Payload: p.Payload, Retain: p.Retain}, propertiesOf(p), now)
	c.driver.mail.Post(func() {
		c.driver.feed.UserStamps++
		c.driver.feed.Deliver(c.client.id, &m)
	})
	return true, nil
}

// ping and disconnect write paho's packets directly: its client has no call for
// a single ping, and closes after a DISCONNECT without waiting for the server.
// A failed write shows when the connection is read.

func (c *connection) ping() { _, _ = packets.NewControlPacket(packets.PINGREQ).WriteTo(c.socket) }

func (c *connection) disconnect() { _, _ = (&paho.Disconnect{}).Packet().WriteTo(c.socket) }

// pinger hears paho's PINGRESPs. The engine decides when to ping.
type pinger struct{ *connection }

func (pinger) Run(context.Context, net.Conn, uint16) error { return nil }
func (pinger) PacketSent()                                 {}
func (pinger) PacketReceived()                             {}
func (pinger) SetDebug(log.Logger)                         {}

func (p pinger) PingResp() {
	p.post(func(now hwclock.Instant) {
		var ticket driver.Ticket // none makes it a stray
		if c := p.client; len(c.pings) > 0 {
			ticket, c.pings = c.pings[0], c.pings[1:]
		}
		p.driver.tell(p.client, driver.Event{Kind: driver.Answered, Ticket: ticket, At: now})
	})
}
