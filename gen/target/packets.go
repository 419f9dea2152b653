package target

import (
	"fmt"
	"math"
	"time"

	"pulsegen/gen/mqtt"
)

// handle acts on one packet from the client.
func (c *conn) handle(p *mqtt.Packet) {
	if (c.session == nil) != (p.Type == mqtt.CONNECT) { // CONNECT comes first, and once
		c.refuse(mqtt.ProtocolError)
		return
	}
	switch p.Type {
	case mqtt.CONNECT:
		c.connect(p)
	case mqtt.PUBLISH:
		c.publish(p)
	case mqtt.PUBACK, mqtt.PUBREC, mqtt.PUBCOMP:
		c.session.acknowledged(p)
	case mqtt.PUBREL:
		answer := mqtt.Packet{Type: mqtt.PUBCOMP, ID: p.ID}
		if _, known := c.session.received[p.ID]; !known {
			answer.Reason = mqtt.PacketIdentifierNotFound
		}
		delete(c.session.received, p.ID)
		c.send(&answer)
	case mqtt.SUBSCRIBE:
		c.subscribe(p)
	case mqtt.UNSUBSCRIBE:
		c.unsubscribe(p)
	case mqtt.PINGREQ:
		c.send(&mqtt.Packet{Type: mqtt.PINGRESP})
	case mqtt.DISCONNECT:
		c.disconnect(p)
	default:
		c.refuse(mqtt.ProtocolError)
	}
}

func (c *conn) connect(p *mqtt.Packet) {
	b, request := c.broker, &p.Connect
	id := string(request.ClientID)
	switch {
	case p.Properties.Has(mqtt.AuthenticationMethod):
		c.refuseConnect(request.Version, mqtt.BadAuthenticationMethod)
		return
	case p.Properties.Has(mqtt.AuthenticationData) || badResponseTopic(request.WillProperties): // MQTT 5.0, 3.1.2.11.10
		c.refuseConnect(request.Version, mqtt.ProtocolError)
		return
	case id == "" && !request.CleanStart && request.Version == mqtt.V311:
		c.refuseConnect(request.Version, mqtt.ClientIdentifierNotValid)
		return
	}
	answer := mqtt.Packet{Type: mqtt.CONNACK}
	answer.Properties = answer.Properties.AppendUint(mqtt.SubscriptionIDsAvailable, 0).AppendUint(mqtt.MaximumPacketSize, uint32(maxPacket))
	if id == "" {
		for id == "" || b.sessions[id] != nil {
			b.assigned++
			id = fmt.Sprint("assigned", b.assigned)
		}
		answer.Properties = answer.Properties.AppendBytes(mqtt.AssignedClientID, []byte(id))
	}
	if old := b.sessions[id]; old != nil && old.conn != nil {
		old.conn.refuse(mqtt.SessionTakenOver)
	}
	if old := b.sessions[id]; old != nil && request.CleanStart {
		old.discard()
	}
	s := b.sessions[id]
	answer.SessionPresent = s != nil
	if s == nil {
		s = &session{broker: b, id: id}
		b.sessions[id] = s
	}

	c.version, c.session = request.Version, s
	b.observe(c.socket.RemoteAddr(), 1)
	c.readTimeout = time.Duration(request.KeepAliveSeconds) * time.Second * 3 / 2
	c.receiveMaximum = int(p.Properties.Uint(mqtt.ReceiveMaximum, mqtt.MaxInFlight))
	c.maxPacket = int(min(p.Properties.Uint(mqtt.MaximumPacketSize, math.MaxInt32), math.MaxInt32))
	s.expiry = seconds(p.Properties.Uint(mqtt.SessionExpiry, 0))
	if c.version == mqtt.V311 && !request.CleanStart {
		s.expiry = seconds(math.MaxUint32)
	}
	c.send(&answer)
	s.attach(c)
	if request.HasWill {
		s.will = copyMessage(request.Will, mqtt.Properties{}.AppendWithout(request.WillProperties, mqtt.WillDelay))
		s.willDelay = seconds(request.WillProperties.Uint(mqtt.WillDelay, 0))
	}
}

// badResponseTopic reports one that nobody could publish to, and that must not be passed on (MQTT 5.0, 3.3.2.3.5).
func badResponseTopic(p mqtt.Properties) bool { return mqtt.HasWildcard(p.Bytes(mqtt.ResponseTopic)) }

// seconds makes the largest value, which MQTT reads as never, 136 years.
func seconds(n uint32) time.Duration { return time.Duration(n) * time.Second }

func (c *conn) publish(p *mqtt.Packet) {
	s := c.session
	switch {
	case p.Properties.Has(mqtt.TopicAlias):
		c.refuse(mqtt.TopicAliasInvalid)
		return
	case p.Properties.Has(mqtt.SubscriptionID) || badResponseTopic(p.Properties):
		c.refuse(mqtt.ProtocolError)
		return
	case p.Message.QoS == 1:
		c.send(&mqtt.Packet{Type: mqtt.PUBACK, ID: p.ID})
	case p.Message.QoS == 2:
		c.send(&mqtt.Packet{Type: mqtt.PUBREC, ID: p.ID})
		if _, again := s.received[p.ID]; again {
			return
		}
		if s.received == nil {
			s.received = map[mqtt.PacketID]struct{}{}
		}
		s.received[p.ID] = struct{}{}
	}
	c.broker.route(p.Message, p.Properties, s)
}

func (c *conn) subscribe(p *mqtt.Packet) {
	if p.Properties.Has(mqtt.SubscriptionID) {
		c.refuse(mqtt.SubscriptionIDsUnsupported)
		return
	}
	type wish struct {
		filter string
		qos    mqtt.QoS
	}
	var retained []wish
	answer := mqtt.Packet{Type: mqtt.SUBACK, ID: p.ID}
	for filter, options := range p.EachFilter() {
		topics, shareName, ok := splitShare(string(filter))
		if !ok || shareName != "" && options.NoLocal() {
			c.refuse(mqtt.ProtocolError)
			return
		}
		if isNew := c.session.subscribe(string(filter), options); shareName == "" && options.WantsRetained(isNew) {
			retained = append(retained, wish{topics, options.QoS()})
		}
		answer.Results = append(answer.Results, byte(options.QoS()))
	}
	c.send(&answer)
	for _, w := range retained {
		c.broker.sendRetained(c.session, w.filter, w.qos)
	}
}

func (c *conn) unsubscribe(p *mqtt.Packet) {
	answer := mqtt.Packet{Type: mqtt.UNSUBACK, ID: p.ID}
	for filter := range p.EachFilter() {
		result := mqtt.NoSubscriptionExisted
		if c.session.unsubscribe(string(filter)) {
			result = mqtt.Success
		}
		answer.Results = append(answer.Results, byte(result))
	}
	c.send(&answer)
}

func (c *conn) disconnect(p *mqtt.Packet) {
	s := c.session
	if p.Properties.Has(mqtt.SessionExpiry) {
		expiry := seconds(p.Properties.Uint(mqtt.SessionExpiry, 0))
		if s.expiry == 0 && expiry != 0 {
			c.refuse(mqtt.ProtocolError)
			return
		}
		s.expiry = expiry
	}
	if p.Reason == mqtt.Success {
		s.will = nil
	}
	c.end()
}
