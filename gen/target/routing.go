package target

import (
	"bytes"
	"slices"
	"strings"
	"time"

	"pulsegen/gen/internal/topictree"
	"pulsegen/gen/mqtt"
)

// message is an application message that the broker holds. It never changes.
type message struct {
	mqtt.Message
	properties mqtt.Properties
	received   time.Time
}

func copyMessage(m mqtt.Message, properties mqtt.Properties) *message {
	m.Topic, m.Payload = bytes.Clone(m.Topic), bytes.Clone(m.Payload)
	return &message{m, bytes.Clone(properties), time.Now()}
}

// forwarded returns the properties to send on, with the time that the message
// has left to live, and whether it has any.
func (m *message) forwarded() (properties mqtt.Properties, alive bool) {
	if !m.properties.Has(mqtt.MessageExpiry) {
		return m.properties, true
	}
	left := seconds(m.properties.Uint(mqtt.MessageExpiry, 0)) - time.Since(m.received).Truncate(time.Second)
	return properties.AppendWithout(m.properties, mqtt.MessageExpiry).AppendUint(mqtt.MessageExpiry, uint32(max(left, 0)/time.Second)), left > 0
}

// subscribers is everyone who holds one topic filter.
type subscribers struct {
	own    map[*session]mqtt.Options
	shared map[string]*sharedSubscription
}

// sharedSubscription is a shared subscription, whose members take messages in turn.
type sharedSubscription struct {
	members []*session
	filter  string // with its $share prefix
	turn    int
}

// next prefers a member that is connected.
func (s *sharedSubscription) next() *session {
	for range s.members {
		s.turn = (s.turn + 1) % len(s.members)
		if s.members[s.turn].conn != nil {
			break
		}
	}
	return s.members[s.turn]
}

// splitShare takes $share/NAME/FILTER apart. Any other filter has no name.
func splitShare(filter string) (topics, name string, ok bool) {
	rest, shared := strings.CutPrefix(filter, "$share/")
	if !shared {
		return filter, "", true
	}
	name, topics, _ = strings.Cut(rest, "/")
	return topics, name, name != "" && topics != "" && !strings.ContainsAny(name, "+#")
}

func (s *session) subscribe(filter string, options mqtt.Options) (isNew bool) {
	topics, name, _ := splitShare(filter)
	_, known := s.filters[filter]
	if s.filters == nil {
		s.filters = map[string]mqtt.Options{}
	}
	s.filters[filter] = options
	holders := s.broker.filters.At(topics)
	if holders.own == nil {
		*holders = subscribers{map[*session]mqtt.Options{}, map[string]*sharedSubscription{}}
	}
	switch {
	case name == "":
		holders.own[s] = options
	case holders.shared[name] == nil:
		holders.shared[name] = &sharedSubscription{members: []*session{s}, filter: filter}
	case !known:
		holders.shared[name].members = append(holders.shared[name].members, s)
	}
	return !known
}

func (s *session) unsubscribe(filter string) (existed bool) {
	_, existed = s.filters[filter]
	if !existed {
		return false
	}
	delete(s.filters, filter)
	topics, name, _ := splitShare(filter)
	holders := s.broker.filters.At(topics)
	if group := holders.shared[name]; group == nil {
		delete(holders.own, s)
	} else {
		group.members = slices.DeleteFunc(group.members, func(m *session) bool { return m == s })
		if len(group.members) == 0 {
			delete(holders.shared, name)
		}
	}
	if len(holders.own)+len(holders.shared) == 0 {
		s.broker.filters.Remove(topics)
	}
	return true
}

// route gives a message to all who subscribe to it. A session whose filters
// overlap gets it once, at the highest of their QoS.
func (b *broker) route(m mqtt.Message, properties mqtt.Properties, from *session) {
	var kept *message // copied only if somebody wants it
	copyOf := func() *message {
		if kept == nil {
			kept = copyMessage(m, properties)
		}
		return kept
	}
	if m.Retain && len(m.Payload) == 0 {
		delete(b.retained, string(m.Topic))
	} else if m.Retain {
		b.retained[string(m.Topic)] = copyOf()
	}

	b.routed++
	b.filters.Match(m.Topic, func(holders *subscribers) {
		for s, options := range holders.own {
			if s == from && options.NoLocal() {
				continue
			}
			if s.matched != b.routed {
				s.matched, s.match = b.routed, delivery{message: copyOf()}
				b.matches = append(b.matches, s)
			}
			s.match.qos = max(s.match.qos, min(options.QoS(), m.QoS))
			s.match.retain = s.match.retain || m.Retain && options.RetainAsPublished()
		}
		for _, group := range holders.shared {
			s := group.next()
			options := s.filters[group.filter]
			s.deliver(delivery{message: copyOf(), qos: min(options.QoS(), m.QoS), retain: m.Retain && options.RetainAsPublished()})
		}
	})
	for _, s := range b.matches {
		s.deliver(s.match)
		s.match = delivery{}
	}
	clear(b.matches)
	b.matches = b.matches[:0]
}

func (b *broker) sendRetained(s *session, filter string, qos mqtt.QoS) {
	send := func(m *message) { s.deliver(delivery{message: m, qos: min(qos, m.QoS), retain: true}) }
	if !mqtt.HasWildcard([]byte(filter)) {
		if m := b.retained[filter]; m != nil {
			send(m)
		}
		return
	}
	var wanted topictree.Tree[struct{}]
	wanted.At(filter)
	for _, m := range b.retained {
		wanted.Match(m.Topic, func(*struct{}) { send(m) })
	}
}
