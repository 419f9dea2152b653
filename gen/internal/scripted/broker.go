// Package scripted is a test's MQTT broker, which goes wrong exactly as it is
// told to, so that the right figures are known. It runs in virtual time or on a socket.
package scripted

import (
	"bytes"
	"slices"
	"time"

	"pulsegen/gen/mqtt"
)

// Broker answers every request at once, and forwards every message to every
// subscriber, except where a hook takes over. Only one hook runs at a time.
type Broker struct {
	// Hook sees each packet first, and reports whether it has dealt with it.
	Hook func(c *Conn, p *mqtt.Packet) bool
	// Limits are the properties of each CONNACK.
	Limits mqtt.Properties
	// Will, if it is set, sees each connection that has one and ends without a DISCONNECT.
	Will func(c *Conn)
	// Stubborn keeps it from closing after a DISCONNECT.
	Stubborn bool

	// Seen counts the packets so far, the one at hand included.
	Seen map[mqtt.Type]int
	// MostInFlight is the most messages that one connection has had unacknowledged.
	MostInFlight int

	// After runs work later, on the broker's time.
	After func(d time.Duration, work func())

	conns  []*Conn
	known  map[string]bool // sessions, and whether each has subscribed
	frozen bool
	held   []func()
}

// Conn is the broker's end of a connection.
type Conn struct {
	*Broker
	Connect mqtt.Connect
	// Write sends any bytes at all.
	Write func([]byte)

	hangUp     func()
	closed     bool
	subscribed bool
	leaving    bool
	partial    []byte
	inFlight   int
	lastID     mqtt.PacketID
}

func (b *Broker) accept(write func([]byte), hangUp func()) *Conn {
	if b.Seen == nil {
		b.Seen, b.known = map[mqtt.Type]int{}, map[string]bool{}
	}
	c := &Conn{Broker: b, Write: write, hangUp: hangUp}
	b.conns = append(b.conns, c)
	return c
}

// Freeze makes the broker read nothing for d.
func (b *Broker) Freeze(d time.Duration) {
	b.frozen = true
	b.After(d, func() {
		held := b.held
		b.frozen, b.held = false, nil
		for _, work := range held {
			b.whenAwake(work)
		}
	})
}

func (b *Broker) whenAwake(work func()) {
	if b.frozen {
		b.held = append(b.held, work)
	} else {
		work()
	}
}

// Restart closes every connection, and forgets every session.
func (b *Broker) Restart() {
	for _, c := range slices.Clone(b.conns) {
		c.Close()
	}
	clear(b.known)
}

func (c *Conn) receive(data []byte) {
	c.partial = append(c.partial, data...)
	for {
		frame, err := mqtt.Frame(c.partial, 1<<28)
		if frame == nil && err == nil {
			return
		}
		p := new(mqtt.Packet)
		if err := p.Decode(bytes.Clone(frame), c.Connect.Version); err != nil {
			panic("scripted: the client sent a bad packet: " + err.Error())
		}
		c.partial = c.partial[len(frame):]
		if p.Type == mqtt.PUBLISH && p.Message.QoS > 0 {
			c.inFlight++
			c.MostInFlight = max(c.MostInFlight, c.inFlight)
		}
		c.whenAwake(func() { c.handle(p) })
	}
}

func (c *Conn) handle(p *mqtt.Packet) {
	if c.closed {
		return
	}
	c.Seen[p.Type]++
	if p.Type == mqtt.CONNECT {
		c.Connect = p.Connect
	}
	c.leaving = p.Type == mqtt.DISCONNECT
	if c.Hook == nil || !c.Hook(c, p) {
		c.Behave(p)
	}
}

// Behave does with p what a good broker would.
func (c *Conn) Behave(p *mqtt.Packet) {
	c.Answer(p, mqtt.Success)
	if p.Type == mqtt.PUBLISH {
		c.Forward(p.Message)
	}
}

var answers = map[mqtt.Type]mqtt.Type{
	mqtt.CONNECT: mqtt.CONNACK, mqtt.PUBREC: mqtt.PUBREL, mqtt.PUBREL: mqtt.PUBCOMP,
	mqtt.SUBSCRIBE: mqtt.SUBACK, mqtt.UNSUBSCRIBE: mqtt.UNSUBACK, mqtt.PINGREQ: mqtt.PINGRESP,
}

// Answer sends the answer to p, if it has one.
func (c *Conn) Answer(p *mqtt.Packet, reason mqtt.Reason) {
	answer := mqtt.Packet{Type: answers[p.Type], ID: p.ID, Reason: reason, Results: []byte{byte(reason)}}
	id := string(c.Connect.ClientID)
	switch {
	case p.Type == mqtt.CONNECT && reason == mqtt.Success:
		if c.Connect.CleanStart {
			delete(c.known, id)
		}
		c.subscribed, answer.SessionPresent = c.known[id]
		c.known[id], answer.Properties = c.subscribed, c.Limits
	case p.Type == mqtt.PUBLISH:
		answer.Type = []mqtt.Type{0, mqtt.PUBACK, mqtt.PUBREC}[p.Message.QoS]
	case p.Type == mqtt.SUBSCRIBE && reason == mqtt.Success:
		c.subscribed, c.known[id] = true, true
		for _, options := range p.EachFilter() {
			answer.Results[0] = byte(options.QoS())
		}
	case p.Type == mqtt.DISCONNECT && !c.Stubborn:
		c.Close()
	}
	if answer.Type == mqtt.PUBACK || answer.Type == mqtt.PUBCOMP || answer.Type == mqtt.PUBREC && reason.Failed() {
		c.inFlight--
	}
	if answer.Type != 0 {
		c.Send(&answer)
	}
}

// Forward sends m to every subscriber.
func (b *Broker) Forward(m mqtt.Message) {
	for _, c := range b.conns {
		if c.subscribed {
			c.lastID = c.lastID%mqtt.MaxInFlight + 1
			c.Send(&mqtt.Packet{Type: mqtt.PUBLISH, ID: c.lastID, Message: m})
		}
	}
}

// Send sends p, unless the connection is closed.
func (c *Conn) Send(p *mqtt.Packet) {
	if !c.closed {
		c.Write(p.Append(nil, c.Connect.Version))
	}
}

// Close hangs up.
func (c *Conn) Close() {
	if !c.closed {
		c.closed = true
		c.conns = slices.DeleteFunc(c.conns, func(other *Conn) bool { return other == c })
		c.hangUp()
		if c.Will != nil && c.Connect.HasWill && !c.leaving {
			c.Will(c)
		}
	}
}

// Closed reports whether either side has hung up.
func (c *Conn) Closed() bool { return c.closed }
