package spec

import (
	"strings"
	"time"
)

// Message is one of those that each client of a group sends in turn.
type Message struct {
	Topic Template
	// Body is nil for the group's own.
	Body *Body
}

// Properties are what MQTT 5 adds to each message of a group. The zero value is nothing.
type Properties struct {
	// User has each as NAME=VALUE, in the order of sending.
	User                       []Template
	ContentType, ResponseTopic Template
	Expiry                     time.Duration
}

// HasProperties reports whether the messages of g have any.
func HasProperties(g *Group) bool {
	p := &g.MQTT.Properties
	return SendsMessages(g) && (len(p.User) > 0 || p.ContentType != "" || p.ResponseTopic != "" || p.Expiry > 0)
}

// SplitUserProperty takes one of Properties.User apart.
func SplitUserProperty(pair Template) (name, value Template) {
	before, after, _ := strings.Cut(string(pair), "=")
	return Template(before), Template(after)
}

// MessagesOf returns what each client of g sends in turn, which is at least one message.
func MessagesOf(g *Group) []Message {
	if len(g.MQTT.Messages) == 0 {
		return []Message{{Topic: g.MQTT.Topic}}
	}
	return g.MQTT.Messages
}

// BodiesOf returns the one body of g, or that of each of its messages.
func BodiesOf(g *Group) []*Body {
	if MessagesOf(g)[0].Body == nil {
		return []*Body{&g.Body}
	}
	bodies := make([]*Body, len(g.MQTT.Messages))
	for i, m := range g.MQTT.Messages {
		bodies[i] = m.Body
	}
	return bodies
}

// Stamped reports whether a message of g has room for a stamp.
func Stamped(g *Group, m Message) bool {
	body := m.Body
	if body == nil && g.Body.Text == "" {
		return g.Payload-g.Body.Spread >= MinStampedPayload
	} else if body == nil {
		body = &g.Body
	}
	return !body.Raw && Contains(body.Text, string(StampField))
}

// messageTemplates lists the topics that the messages of m add to a group's Templates.
func messageTemplates(m *MQTT) []*Template {
	templates := []*Template{&m.Properties.ResponseTopic}
	for i := range m.Messages {
		templates = append(templates, &m.Messages[i].Topic)
	}
	return templates
}
