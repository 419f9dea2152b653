package mqtt

import "encoding/binary"

// Property identifies an MQTT 5 property.
type Property uint8

// The properties of MQTT 5.0, table 2-4.
const (
	PayloadFormat            Property = 0x01
	MessageExpiry            Property = 0x02
	ContentType              Property = 0x03
	ResponseTopic            Property = 0x08
	CorrelationData          Property = 0x09
	SubscriptionID           Property = 0x0B
	SessionExpiry            Property = 0x11
	AssignedClientID         Property = 0x12
	ServerKeepAlive          Property = 0x13
	AuthenticationMethod     Property = 0x15
	AuthenticationData       Property = 0x16
	RequestProblemInfo       Property = 0x17
	WillDelay                Property = 0x18
	RequestResponseInfo      Property = 0x19
	ResponseInfo             Property = 0x1A
	ServerReference          Property = 0x1C
	ReasonString             Property = 0x1F
	ReceiveMaximum           Property = 0x21
	TopicAliasMaximum        Property = 0x22
	TopicAlias               Property = 0x23
	MaximumQoS               Property = 0x24
	RetainAvailable          Property = 0x25
	UserProperty             Property = 0x26
	MaximumPacketSize        Property = 0x27
	WildcardsAvailable       Property = 0x28
	SubscriptionIDsAvailable Property = 0x29
	SharedAvailable          Property = 0x2A
)

// encoding is how a property's value is written.
type encoding uint8

const (
	asFlag encoding = iota + 1 // one byte, 0 or 1
	asUint16
	asUint32
	asVarint
	asText
	asBinary
	asPair
)

// places is a set of packet types. The reserved type 0 stands for a will.
type places uint16

const (
	inWill       places = 1
	inConnect    places = 1 << CONNECT
	inConnack    places = 1 << CONNACK
	inPublish    places = 1 << PUBLISH
	inDisconnect places = 1 << DISCONNECT
	inAuth       places = 1 << AUTH
	inAcks       places = 1<<PUBACK | 1<<PUBREC | 1<<PUBREL | 1<<PUBCOMP | 1<<SUBACK | 1<<UNSUBACK
	anywhere     places = 0xffff
)

var propertyRules = [SharedAvailable + 1]struct {
	encoding encoding
	places   places
	nonZero  bool
}{
	PayloadFormat:            {asFlag, inPublish | inWill, false},
	MessageExpiry:            {asUint32, inPublish | inWill, false},
	ContentType:              {asText, inPublish | inWill, false},
	ResponseTopic:            {asText, inPublish | inWill, false},
	CorrelationData:          {asBinary, inPublish | inWill, false},
	SubscriptionID:           {asVarint, inPublish | 1<<SUBSCRIBE, true},
	SessionExpiry:            {asUint32, inConnect | inConnack | inDisconnect, false},
	AssignedClientID:         {asText, inConnack, false},
	ServerKeepAlive:          {asUint16, inConnack, false},
	AuthenticationMethod:     {asText, inConnect | inConnack | inAuth, false},
	AuthenticationData:       {asBinary, inConnect | inConnack | inAuth, false},
	RequestProblemInfo:       {asFlag, inConnect, false},
	WillDelay:                {asUint32, inWill, false},
	RequestResponseInfo:      {asFlag, inConnect, false},
	ResponseInfo:             {asText, inConnack, false},
	ServerReference:          {asText, inConnack | inDisconnect, false},
	ReasonString:             {asText, inConnack | inAcks | inDisconnect | inAuth, false},
	ReceiveMaximum:           {asUint16, inConnect | inConnack, true},
	TopicAliasMaximum:        {asUint16, inConnect | inConnack, false},
	TopicAlias:               {asUint16, inPublish, true},
	MaximumQoS:               {asFlag, inConnack, false},
	RetainAvailable:          {asFlag, inConnack, false},
	UserProperty:             {asPair, anywhere, false},
	MaximumPacketSize:        {asUint32, inConnect | inConnack, true},
	WildcardsAvailable:       {asFlag, inConnack, false},
	SubscriptionIDsAvailable: {asFlag, inConnack, false},
	SharedAvailable:          {asFlag, inConnack, false},
}

// Properties is a list of properties in wire form, without its length.
type Properties []byte

// Has reports whether the list holds id.
func (p Properties) Has(id Property) bool { return p.find(id).id == id }

// Uint returns the value of a numeric property, or absent if there is none.
func (p Properties) Uint(id Property, absent uint32) uint32 {
	if found := p.find(id); found.id == id {
		return found.number
	}
	return absent
}

// Bytes returns the value of a string or binary property, or nil if there is none.
func (p Properties) Bytes(id Property) []byte { return p.find(id).bytes }

// AppendUint adds a numeric property.
func (p Properties) AppendUint(id Property, n uint32) Properties {
	p = append(p, byte(id))
	switch propertyRules[id].encoding {
	case asFlag:
		return append(p, byte(n))
	case asUint16:
		return appendUint16(p, uint16(n))
	case asVarint:
		return appendVarint(p, int(n))
	default:
		return binary.BigEndian.AppendUint32(p, n)
	}
}

// AppendBytes adds a string or binary property.
func (p Properties) AppendBytes(id Property, value []byte) Properties {
	return appendBinary(append(p, byte(id)), value)
}

// AppendWithout adds every property of from, in order, except id.
func (p Properties) AppendWithout(from Properties, id Property) Properties {
	for r := (reader{rest: from}); r.more(); {
		start := r.rest
		if r.property().id != id {
			p = append(p, start[:len(start)-len(r.rest)]...)
		}
	}
	return p
}

type property struct {
	id     Property
	number uint32
	bytes  []byte
}

func (p Properties) find(id Property) property {
	for r := (reader{rest: p}); r.more(); {
		if next := r.property(); next.id == id {
			return next
		}
	}
	return property{}
}

func (r *reader) property() property {
	p := property{id: Property(r.byte())}
	if int(p.id) >= len(propertyRules) {
		p.id = 0
	}
	rule := propertyRules[p.id]
	switch rule.encoding {
	case asFlag:
		p.number = r.uint(1)
		r.require(p.number <= 1, errValue)
	case asUint16:
		p.number = r.uint(2)
	case asUint32:
		p.number = r.uint(4)
	case asVarint:
		p.number = uint32(r.varint())
	case asText:
		p.bytes = r.text()
	case asBinary:
		p.bytes = r.binary()
	case asPair:
		r.text()
		r.text()
	default:
		r.fail(errProperty)
	}
	r.require(p.number != 0 || !rule.nonZero, errValue)
	return p
}

// properties reads and checks a property list, which MQTT 3.1.1 does not have.
func (r *reader) properties(v Version, place places) Properties {
	if v != V5 {
		return nil
	}
	list := r.take(r.varint())
	inner := reader{rest: list}
	var seen uint64
	for inner.more() {
		id := inner.property().id
		repeatable := id == UserProperty || id == SubscriptionID && place == inPublish
		inner.require(propertyRules[id].places&place != 0, errProperty)
		inner.require(seen&(1<<id) == 0 || repeatable, errRepeated)
		seen |= 1 << id
	}
	r.require(inner.err == nil, inner.err)
	return list
}

func appendProperties(b []byte, v Version, p Properties) []byte {
	if v != V5 {
		return b
	}
	return append(appendVarint(b, len(p)), p...)
}
