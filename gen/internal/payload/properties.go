package payload

import (
	"bytes"
	"encoding/binary"
	"time"

	"pulsegen/gen/internal/spec"
	"pulsegen/gen/mqtt"
)

// Properties makes the MQTT 5 properties of a group's messages, and knows them again. It may be shared between goroutines.
type Properties struct {
	// Expiry is 0 for none.
	Expiry time.Duration
	list   []property
}

// property has a name only if it is a user property.
type property struct {
	id          mqtt.Property
	name, value spec.Pattern
}

// NewProperties returns nil if the group's messages have none.
func NewProperties(p *spec.Plan, group int) *Properties {
	if !spec.HasProperties(&p.Groups[group]) {
		return nil
	}
	given := &p.Groups[group].MQTT.Properties
	bound := &Properties{Expiry: given.Expiry}
	if given.ContentType != "" {
		bound.list = append(bound.list, property{id: mqtt.ContentType, value: p.Bind(group, given.ContentType)})
	}
	if given.ResponseTopic != "" {
		bound.list = append(bound.list, property{id: mqtt.ResponseTopic, value: p.Bind(group, given.ResponseTopic)})
	}
	for _, pair := range given.User {
		name, value := spec.SplitUserProperty(pair)
		bound.list = append(bound.list, property{mqtt.UserProperty, p.Bind(group, name), p.Bind(group, value)})
	}
	return bound
}

// Append adds those of a client to b. p may be nil.
func (p *Properties) Append(b mqtt.Properties, member int) mqtt.Properties {
	if p == nil {
		return b
	}
	if p.Expiry > 0 {
		b = b.AppendUint(mqtt.MessageExpiry, uint32(p.Expiry/time.Second))
	}
	for i := range p.list {
		b = p.list[i].append(b, member)
	}
	return b
}

func (p *property) append(b []byte, member int) []byte {
	b = append(b, byte(p.id))
	if p.id == mqtt.UserProperty {
		b = appendString(b, p.name, member)
	}
	return appendString(b, p.value, member)
}

func appendString(b []byte, text spec.Pattern, member int) []byte {
	start := len(b)
	b = text.Append(append(b, 0, 0), member)
	binary.BigEndian.PutUint16(b[start:], uint16(len(b)-start-2))
	return b
}

// Altered returns the first of a client's properties that got does not have as it was sent, or 0. A server must
// keep user properties in order, but may add its own, and counts the expiry down (MQTT 5.0, 3.3.2.3).
// Mosquitto leaves out an expiry that has reached 0, which is allowed of a message that is old enough for that.
func (p *Properties) Altered(b *Buffer, got mqtt.Properties, member int, old bool) mqtt.Property {
	if p.Expiry > 0 && (!old && !got.Has(mqtt.MessageExpiry) || p.Waited(got) < 0) {
		return mqtt.MessageExpiry
	}
	users := got
	for i := range p.list {
		sent := &p.list[i]
		b.text = sent.append(b.text[:0], member)
		var found bool
		if sent.id == mqtt.UserProperty {
			users, found = after(users, b.text)
		} else {
			_, found = after(got, b.text)
		}
		if !found {
			return sent.id
		}
	}
	return 0
}

// Waited returns how long the server says that it has held a message, in whole seconds.
func (p *Properties) Waited(got mqtt.Properties) time.Duration {
	return p.Expiry - time.Duration(got.Uint(mqtt.MessageExpiry, uint32(p.Expiry/time.Second)))*time.Second
}

// after returns what follows a property in a list of a PUBLISH that has been decoded, and so is well formed.
func after(list mqtt.Properties, wanted []byte) (rest mqtt.Properties, found bool) {
	for len(list) > 0 {
		size := firstSize(list)
		if bytes.Equal(list[:size], wanted) {
			return list[size:], true
		}
		list = list[size:]
	}
	return nil, false
}

func firstSize(list mqtt.Properties) int {
	endOfString := func(at int) int { return at + 2 + int(binary.BigEndian.Uint16(list[at:])) }
	switch mqtt.Property(list[0]) {
	case mqtt.PayloadFormat:
		return 2
	case mqtt.TopicAlias:
		return 3
	case mqtt.MessageExpiry:
		return 5
	case mqtt.SubscriptionID:
		_, size := binary.Uvarint(list[1:])
		return 1 + size
	case mqtt.UserProperty:
		return endOfString(endOfString(1))
	default:
		return endOfString(1)
	}
}
