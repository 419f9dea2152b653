package conform

import (
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"strings"
)

type faultyMessage struct {
	topic, payload string
	qos            byte
	retain         bool
	from           *faultySession
	// Of a delivery.
	id             uint16
	sent, released bool
}

type faultySession struct {
	id      string
	clean   bool
	link    *faultyLink // nil while the client is away
	filters map[string]byte
	pending []*faultyMessage
	lastID  uint16
}

func (l *faultyLink) onPublish(flags byte) {
	m := faultyMessage{topic: l.text("topic"), qos: flags >> 1 & 3, retain: flags&1 != 0, from: l.session}
	l.checkTopic(m.topic, "topic")
	l.forbid(m.qos == 0 && flags&8 != 0, "accepts DUP at QoS 0")
	l.forbid(m.qos == 3, "accepts QoS 3")
	l.forbid(m.topic == faultyTopic && l.has("closes on a denied message"), "")
	var id uint16
	if m.qos > 0 {
		id = l.identifier(quirk(fmt.Sprint("PUBLISH at QoS ", m.qos)))
	}
	m.payload = string(l.rest)
	if l.violation || m.topic == faultyTopic && l.has("ignores a denied message") {
		return
	}
	if m.topic != faultyTopic && (!strings.HasPrefix(m.topic, "$") || !l.has("drops clients' messages on $ topics")) {
		l.route(m)
	}
	if m.qos > 0 {
		l.answer([]quirk{1: "PUBACK", "PUBREC", "PUBREC"}[m.qos], id)
	}
}

func (b *faultyBroker) store(m faultyMessage) {
	switch empty := m.payload == ""; {
	case !m.retain && b.has("lets any message replace a retained one"):
		if _, found := b.retained[m.topic]; found {
			b.retained[m.topic] = m
		}
	case !m.retain, empty && b.has("clears no retained message"), m.qos == 0 && !empty && b.has("ignores the retain flag at QoS 0"):
	case empty && !b.has("retains an empty message"), m.qos == 0 && b.has("discards what is retained at QoS 0"):
		delete(b.retained, m.topic)
	default:
		b.retained[m.topic] = m
	}
}

func (b *faultyBroker) route(m faultyMessage) {
	b.store(m)
	if m.retain && m.payload == "" && b.has("passes no empty retained message on") {
		return
	}
	m.retain = m.retain && b.has("passes the retain flag on")
	for _, s := range b.sessions {
		var granted []byte
		for filter, qos := range s.filters {
			if b.fits(filter, m.topic) {
				granted = append(granted, qos)
			}
		}
		switch {
		case len(granted) == 0:
		case b.has("takes the QoS of a filter that does not match"):
			granted = []byte{slices.Max(slices.Collect(maps.Values(s.filters)))}
		case !b.has("sends a copy for each subscription"):
			granted = []byte{slices.Max(granted)}
		}
		for _, qos := range granted {
			b.deliver(s, m, qos)
		}
	}
}

func (b *faultyBroker) fits(filter, topic string) bool {
	want, have := strings.Split(filter, "/"), strings.Split(topic, "/")
	for i, level := range want {
		wild := level == "#" || level == "+"
		switch {
		case wild && strings.HasPrefix(topic, "$") && (i == 0 && !b.has(quirk("matches $ topics to "+level)) || b.has("matches $ topics to no wildcard at any level")):
			return false
		case level == "#":
			return true
		case i == len(have) || !wild && level != have[i]:
			return false
		}
	}
	return len(want) == len(have)
}

func (b *faultyBroker) deliver(s *faultySession, m faultyMessage, granted byte) {
	m.qos = min(m.qos, granted)
	if b.has("delivers at the subscription's QoS") {
		m.qos = granted
	}
	if m.qos > 0 {
		s.lastID++
		m.id, s.pending = s.lastID, append(s.pending, &m)
	}
	if s.link != nil && (m.qos == 0 || len(s.pending) == 1 || !b.has("has one message in flight")) {
		s.link.transmit(&m)
		if m.qos == 1 && b.has("repeats a QoS 1 delivery at once") {
			s.link.transmit(&m)
		}
	}
}

func (l *faultyLink) transmit(m *faultyMessage) {
	flags, body := m.qos<<1, append(binary.BigEndian.AppendUint16(nil, uint16(len(m.topic))), m.topic...)
	if m.retain {
		flags |= 1
	}
	if m.sent && !l.has("resends without DUP") {
		flags |= 8
	}
	m.sent = true
	if m.qos > 0 {
		body = binary.BigEndian.AppendUint16(body, m.id)
	}
	body = append(body, m.payload...)
	if l.has(quirk(fmt.Sprint("is one short in a length of size ", len(binary.AppendUvarint(nil, uint64(len(body))))))) {
		body = body[:len(body)-1]
	}
	l.send("PUBLISH", flags, body)
}

// resume sends what the client has not acknowledged.
func (s *faultySession) resume() {
	again := slices.Clone(s.pending)
	if s.link.has("resends in reverse") {
		slices.Reverse(again)
	}
	for _, m := range again {
		if s.link.has("resends under new identifiers") {
			m.id += 100
		}
		if m.released {
			s.link.answer("PUBREL", m.id)
		} else if !s.link.has("resends nothing") {
			s.link.transmit(m)
		}
	}
}

func (l *faultyLink) onAcknowledgement(name quirk) {
	s, id := l.session, l.number()
	switch i := slices.IndexFunc(s.pending, func(m *faultyMessage) bool { return m.id == id }); {
	case i < 0:
	case name == "PUBREC":
		s.pending[i].released = true
		l.answer("PUBREL", id)
	default:
		s.pending = slices.Delete(s.pending, i, i+1)
		if len(s.pending) > 0 && !s.pending[0].sent {
			l.transmit(s.pending[0])
		}
	}
}
