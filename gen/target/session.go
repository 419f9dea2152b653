package target

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"pulsegen/gen/mqtt"
)

// session is what the broker keeps for a client identifier.
type session struct {
	broker  *broker
	id      string
	conn    *conn // nil while the client is away
	expiry  time.Duration
	filters map[string]mqtt.Options

	will      *message
	willDelay time.Duration
	timers    []func() // cancel what is to happen while the client is away

	queue    []delivery // waiting for the client, or for its Receive Maximum
	inFlight map[mqtt.PacketID]delivery
	active   int // of inFlight, those sent on this connection
	backlog  int // bytes in queue and inFlight
	lastID   mqtt.PacketID
	sent     uint64
	received map[mqtt.PacketID]struct{} // QoS 2, until their PUBREL

	// matched is the message being routed, if that has matched; match is how.
	matched uint64
	match   delivery
}

// delivery is a message on its way to one session.
type delivery struct {
	message *message
	qos     mqtt.QoS
	retain  bool

	// Once it has been sent:
	id       mqtt.PacketID
	order    uint64
	released bool // PUBREC has come
	active   bool // it counts against this connection's quota
}

func (p *delivery) size() int {
	const overhead = 128
	return overhead + len(p.message.Topic) + len(p.message.Payload) + len(p.message.properties)
}

func (s *session) attach(c *conn) {
	s.cancelTimers()
	s.conn, s.will, s.active = c, nil, 0
	// What the last connection left unacknowledged goes again first, in its order.
	again := slices.SortedFunc(maps.Values(s.inFlight), func(a, b delivery) int { return cmp.Compare(a.order, b.order) })
	for i := range again {
		again[i].active = false
		s.inFlight[again[i].id] = again[i]
	}
	s.queue = slices.Concat(again, slices.DeleteFunc(s.queue, func(p delivery) bool { return p.id != 0 }))
	s.sendQueued()
}

func (s *session) detach() {
	s.conn = nil
	if s.expiry == 0 {
		s.discard()
		return
	}
	s.timers = append(s.timers, s.broker.after(s.expiry, s.discard))
	if s.willDelay == 0 {
		s.publishWill()
	} else {
		s.timers = append(s.timers, s.broker.after(s.willDelay, s.publishWill))
	}
}

// discard ends a session whose client is away.
func (s *session) discard() {
	s.cancelTimers()
	for filter := range s.filters {
		s.unsubscribe(filter)
	}
	delete(s.broker.sessions, s.id)
	s.publishWill()
}

func (s *session) cancelTimers() {
	for _, cancel := range s.timers {
		cancel()
	}
	s.timers = nil
}

func (s *session) publishWill() {
	if will := s.will; will != nil {
		s.will = nil
		s.broker.route(will.Message, will.properties, s)
	}
}

func (s *session) deliver(p delivery) {
	switch {
	case s.backlog+p.size() > maxBacklog, s.conn != nil && len(s.conn.out)+p.size() > maxBacklog:
	case p.qos > 0:
		s.backlog += p.size()
		s.queue = append(s.queue, p)
		s.sendQueued()
	case s.conn != nil:
		s.transmit(&p, false)
	}
}

// sendQueued sends what waits, as far as the client's quota goes.
func (s *session) sendQueued() {
	for s.conn != nil && len(s.queue) > 0 && s.active < s.conn.receiveMaximum {
		p := s.queue[0]
		again := p.id != 0
		s.queue[0] = (delivery{})
		if len(s.queue) == 1 {
			s.queue = s.queue[:0] // keeps its room for the next
		} else {
			s.queue = s.queue[1:]
		}
		if again {
			var open bool
			p, open = s.inFlight[p.id]
			if !open {
				continue
			}
		} else {
			p.id, p.order = s.freeID(), s.sent
			s.sent++
		}
		if !s.transmit(&p, again) {
			s.forget(p)
			continue
		}
		p.active = true
		s.inFlight[p.id] = p
		s.active++
	}
}

// freeID finds one, since fewer are in flight than any Receive Maximum.
func (s *session) freeID() mqtt.PacketID {
	if s.inFlight == nil {
		s.inFlight = map[mqtt.PacketID]delivery{}
	}
	for {
		s.lastID++
		if _, taken := s.inFlight[s.lastID]; s.lastID != 0 && !taken {
			return s.lastID
		}
	}
}

// transmit reports false for a message that has expired, or is too large for the client.
func (s *session) transmit(p *delivery, again bool) bool {
	c := s.conn
	if p.released {
		c.send(&mqtt.Packet{Type: mqtt.PUBREL, ID: p.id})
		return true
	}
	properties, alive := p.message.forwarded()
	if !alive && !again {
		return false
	}
	start := len(c.out)
	c.send(&mqtt.Packet{
		Type: mqtt.PUBLISH, ID: p.id, Dup: again, Properties: properties,
		Message: mqtt.Message{Topic: p.message.Topic, Payload: p.message.Payload, QoS: p.qos, Retain: p.retain},
	})
	if len(c.out)-start > c.maxPacket {
		c.out = c.out[:start]
		return false
	}
	return true
}

func (s *session) acknowledged(ack *mqtt.Packet) {
	p, open := s.inFlight[ack.ID]
	switch {
	case !open:
	case ack.Type == mqtt.PUBREC && p.qos == 2 && !ack.Reason.Failed():
		p.released = true
		s.inFlight[ack.ID] = p
		s.conn.send(&mqtt.Packet{Type: mqtt.PUBREL, ID: ack.ID})
	case ack.Type == mqtt.PUBACK && p.qos == 1, ack.Type == mqtt.PUBREC && p.qos == 2, ack.Type == mqtt.PUBCOMP && p.released:
		s.forget(p)
		s.sendQueued()
	}
}

func (s *session) forget(p delivery) {
	delete(s.inFlight, p.id)
	s.backlog -= p.size()
	if p.active {
		s.active--
	}
}
