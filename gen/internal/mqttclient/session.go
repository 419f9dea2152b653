// Package mqttclient is the client's side of MQTT 3.1.1 and 5, as a driver.Session.
package mqttclient

import (
	"time"

	"pulsegen/gen/internal/delivery"
	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/payload"
	"pulsegen/gen/internal/sparkplug"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/internal/stamp"
	"pulsegen/gen/mqtt"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// Protocol makes the sessions of one loop, which share its scratch space.
type Protocol struct {
	scripts    []Script
	in, out    mqtt.Packet
	message    delivery.Message
	name       []byte
	filters    mqtt.Filters
	properties mqtt.Properties
	payload    payload.Buffer
	sparkplug  sparkplug.Buffer
	// role is that of the session that is receiving, if it has one. Kept here, it adds nothing to the size of the others.
	role sparkplugRole
}

// New returns the Protocol for one loop.
func New(scripts []Script) *Protocol {
	return &Protocol{scripts: scripts}
}

// NewSession returns the session of a client.
func (p *Protocol) NewSession(who driver.Who) driver.Session {
	s := &session{Protocol: p, script: &p.scripts[who.Group], member: who.Member}
	if s.script.MQTT.Sparkplug.Role != "" {
		return s.inRole()
	}
	return s
}

type session struct {
	*Protocol
	script  *Script
	member  int32
	sender  stamp.Sender
	flights flights
	// quota is how many more QoS 1 and 2 messages the server will take (MQTT 5.0, 4.9).
	quota   int32
	greeted bool // the CONNACK has come
	starved bool // a request was held, and a Ready event is owed
	clean   bool // the last CONNECT asked for a clean session
	known   bool // the server may have a session from this run
	connect driver.Ticket
	rare    *rareState
}

// rareState is what most clients never need, kept apart so that they stay small.
type rareState struct {
	pings      []ping // a PINGRESP has no identifier: it answers the oldest
	resend     []mqtt.PacketID
	received   map[mqtt.PacketID]struct{} // QoS 2 messages, until their PUBREL
	oversize   oversize
	collection *collection
	objection  record.Cause
	aliases    Aliases
}

type ping struct {
	ticket driver.Ticket
	sent   hwclock.Instant
}

func (s *session) needRare() *rareState {
	if s.rare == nil {
		s.rare = &rareState{}
	}
	return s.rare
}

// objection is set if the server's limits rule our requests out.
func (s *session) objection() record.Cause {
	if s.rare == nil {
		return ""
	}
	return s.rare.objection
}

// put sends the packet in s.out.
func (s *session) put(w *driver.Wire) { w.Out = s.out.Append(w.Out, s.script.MQTT.Version) }

func (s *session) putAck(w *driver.Wire, t mqtt.Type, id mqtt.PacketID, reason mqtt.Reason) {
	s.out.Type, s.out.ID, s.out.Reason, s.out.Properties = t, id, reason, nil
	s.put(w)
}

// Start implements driver.Session.
func (s *session) Start(w *driver.Wire, r *driver.Request) (answered bool, held record.Cause) {
	switch r.Op {
	case record.Connect:
		m := s.script.Session(r.CleanUp)
		s.connect, s.clean = r.Ticket, m.CleanSession
		s.putConnect(w, m, nil)
	case record.Publish:
		return s.script.MQTT.QoS > 0, s.startPublish(w, r)
	case record.Subscribe, record.Unsubscribe:
		held = s.startSubscription(w, r)
	case record.Retained:
		held = s.startCollection(w, r)
	case record.Ping, record.KeepAlive:
		// Pings get the bound that identifiers give everything else.
		if rare := s.needRare(); len(rare.pings) < mqtt.MaxInFlight || r.Op == record.KeepAlive {
			rare.pings = append(rare.pings, ping{r.Ticket, r.Stamp.Sent})
			s.putAck(w, mqtt.PINGREQ, 0, mqtt.Success)
		} else {
			held = s.starve(record.NoPacketID)
		}
	case record.Disconnect:
		s.putAck(w, mqtt.DISCONNECT, 0, mqtt.Success)
	default:
	}
	return true, held
}

func (s *session) starve(cause record.Cause) record.Cause {
	s.starved = true
	return cause
}

// putConnect sends a CONNECT with the given will or, if that is nil, with any of m.
func (s *session) putConnect(w *driver.Wire, m *spec.MQTT, will *mqtt.Message) {
	member := int(s.member)
	c := mqtt.Connect{
		CleanStart: m.CleanSession, KeepAliveSeconds: uint16(m.KeepAlive / time.Second),
		HasWill: m.Will.Topic != "",
	}
	s.name = s.script.ClientID.Append(s.name[:0], member)
	c.ClientID = s.name
	c.User, c.Password = s.script.Login(member)
	c.HasUser, c.HasPassword = c.User != nil, c.Password != nil
	if will != nil {
		c.HasWill, c.Will = true, *will
	} else if c.HasWill {
		c.Will = mqtt.Message{Topic: s.script.WillTopic.Append(nil, member), Payload: []byte(m.Will.Payload), QoS: m.Will.QoS, Retain: m.Will.Retain}
	}
	properties := mqtt.Properties(s.filters[:0]).AppendUint(mqtt.MaximumPacketSize, largestSkipped)
	if s.script.liveOnly { // a broker's own default may be so low that it has to drop messages
		properties = properties.AppendUint(mqtt.ReceiveMaximum, mqtt.MaxInFlight)
	}
	if m.SessionExpiry > 0 {
		properties = properties.AppendUint(mqtt.SessionExpiry, uint32(m.SessionExpiry/time.Second))
	}
	s.filters = mqtt.Filters(properties)
	s.out = mqtt.Packet{Type: mqtt.CONNECT, Connect: c, Properties: properties}
	s.put(w)
}

func (s *session) startPublish(w *driver.Wire, r *driver.Request) (held record.Cause) {
	if cause := s.objection(); cause != "" {
		return cause
	}
	var id mqtt.PacketID
	if qos := s.script.MQTT.QoS; qos > 0 {
		switch {
		case s.flights.full():
			return s.starve(record.NoPacketID)
		case s.quota == 0: // also while messages wait to be sent again
			return s.starve(record.ReceiveMaximum)
		}
		awaits := mqtt.PUBACK
		if qos == 2 {
			awaits = mqtt.PUBREC
		}
		s.quota--
		s.sender = r.Stamp.Sender
		id = s.flights.add(flight{ticket: r.Ticket, awaits: awaits, charged: true, sent: r.Stamp.Sent, sequence: r.Stamp.Sequence, warmUp: r.Stamp.WarmUp})
	}
	s.putPublish(w, id, r, false)
	return ""
}

func (s *session) putPublish(w *driver.Wire, id mqtt.PacketID, r *driver.Request, dup bool) {
	s.out.Type, s.out.ID, s.out.Dup, s.out.Properties = mqtt.PUBLISH, id, dup, nil
	s.out.Message = s.script.Message(r, int(s.member), s.name[:0], &s.payload)
	s.name = s.out.Message.Topic
	if (s.script.Properties != nil || s.script.MQTT.TopicAlias) && !r.CleanUp {
		s.addProperties(r)
	}
	s.put(w)
}

// addProperties completes the PUBLISH in s.out.
func (s *session) addProperties(r *driver.Request) {
	s.properties = s.script.Properties.Append(s.properties[:0], int(s.member))
	if s.script.MQTT.TopicAlias {
		var alias uint16
		alias, s.out.Message.Topic = s.needRare().aliases.Use(s.script, r, s.out.Message.Topic)
		if alias > 0 {
			s.properties = s.properties.AppendUint(mqtt.TopicAlias, uint32(alias))
		}
	}
	s.out.Properties = s.properties
}

// Options of a subscription (MQTT 5.0, 3.8.3.1).
const retainAsPublished, noStoredMessages mqtt.Options = 1 << 3, 2 << 4

func (s *session) startSubscription(w *driver.Wire, r *driver.Request) (held record.Cause) {
	if cause := s.objection(); cause != "" {
		return cause
	}
	if s.flights.full() {
		return s.starve(record.NoPacketID)
	}
	filter := s.script.Filter(r.Filter)
	if s.script.stored != nil {
		filter = s.script.stored
	}
	s.name = filter.Append(s.name[:0], int(s.member))
	sends, awaits := mqtt.SUBSCRIBE, mqtt.SUBACK
	if r.Op == record.Subscribe {
		options := mqtt.Options(s.script.filterQoS)
		if s.script.liveOnly {
			options |= retainAsPublished | noStoredMessages
		}
		s.filters = s.filters[:0].AppendSubscribe(s.name, options)
	} else {
		sends, awaits = mqtt.UNSUBSCRIBE, mqtt.UNSUBACK
		s.filters = s.filters[:0].AppendUnsubscribe(s.name)
	}
	s.out.Filters = s.filters
	id := s.flights.add(flight{ticket: r.Ticket, awaits: awaits, sent: r.Stamp.Sent, shared: r.Op == record.Subscribe && s.script.IsShared(r.Filter)})
	s.putAck(w, sends, id, mqtt.Success)
	return ""
}

// Closed implements driver.Session. A kept session holds on to its messages.
func (s *session) Closed(w *driver.Wire, cause record.Cause) {
	if s.connect != (driver.Ticket{}) {
		w.Tell(driver.Aborted, s.connect, cause)
		// Only the CONNACK may have been lost.
		s.known = s.known || cause == record.Timeout || driver.HungUp(cause)
	}
	s.connect, s.greeted, s.starved = driver.Ticket{}, false, false
	s.endCollection(w, driver.Aborted, cause)
	if s.rare != nil {
		for _, p := range s.rare.pings {
			w.Tell(driver.Aborted, p.ticket, cause)
		}
		s.rare.pings, s.rare.resend, s.rare.oversize = nil, nil, oversize{}
	}
	s.abort(w, cause, !s.clean)
}

func (s *session) abort(w *driver.Wire, cause record.Cause, keepMessages bool) {
	for i := range s.flights.slots {
		switch f := &s.flights.slots[i]; {
		case f.id == 0:
		case keepMessages && f.awaits != mqtt.SUBACK && f.awaits != mqtt.UNSUBACK:
			f.dormant, f.charged = true, false
		default:
			f.end(w, driver.Aborted, cause)
			s.flights.remove(f)
		}
	}
	s.flights.release()
	if !keepMessages && s.rare != nil {
		clear(s.rare.received)
	}
}

// resume takes up what an earlier connection left unacknowledged (MQTT 3.1.1
// and 5.0, 4.4). The quota is for PUBLISH alone, so every PUBREL goes at once (5.0, 4.9).
func (s *session) resume(w *driver.Wire) {
	for _, id := range s.flights.inOrder() {
		if f := s.flights.find(id); f.awaits == mqtt.PUBCOMP {
			s.release(w, f)
		} else if s.objection() == "" {
			rare := s.needRare()
			rare.resend = append(rare.resend, id)
		}
	}
	s.resend(w)
}

// release sends the PUBREL of f.
func (s *session) release(w *driver.Wire, f *flight) {
	f.releasedTwice = f.awaits == mqtt.PUBCOMP
	f.awaits, f.dormant = mqtt.PUBCOMP, false
	s.putAck(w, mqtt.PUBREL, f.id, mqtt.Success)
}

// resend publishes again what waits for that, as far as the quota goes.
func (s *session) resend(w *driver.Wire) {
	for s.rare != nil && len(s.rare.resend) > 0 && s.quota > 0 {
		f := s.flights.find(s.rare.resend[0])
		s.rare.resend = s.rare.resend[1:]
		if f == nil || !f.dormant {
			continue
		}
		f.dormant, f.charged = false, true
		s.quota--
		w.Resent++
		again := driver.Request{Filter: driver.LoadFilter, Stamp: stamp.Stamp{Sender: s.sender, Sequence: f.sequence, Sent: f.sent, WarmUp: f.warmUp}}
		s.putPublish(w, f.id, &again, true)
	}
}
