package conform

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"slices"
	"strings"
	"time"

	"pulsegen/gen/mqtt"
)

// receivedPacket is a client's packet, taken apart without being judged, so that a fault fails only the purposes that are about it.
type receivedPacket struct {
	mqtt.Type
	description string
	flags       byte // of the fixed header
	id          mqtt.PacketID
	// name is a CONNECT's protocol, or the topic, or the first filter.
	name string
	// rest is what no field has taken: a PUBLISH's payload, or what follows the first filter.
	rest []byte

	level, connectFlags byte
	keepAlive           time.Duration
	fields              []string // a CONNECT's payload
}

func (s *receivedPacket) qos() mqtt.QoS { return mqtt.QoS(s.flags >> 1 & 3) }

// readNumber takes one of n bytes, or 0 if they are not there.
func (s *receivedPacket) readNumber(n int) (value int) {
	for ; n > 0 && len(s.rest) > 0; n-- {
		value, s.rest = value<<8|int(s.rest[0]), s.rest[1:]
	}
	return value
}

func (s *receivedPacket) readString() (_ string, ok bool) {
	if len(s.rest) < 2 || len(s.rest)-2 < int(binary.BigEndian.Uint16(s.rest)) {
		return "", false
	}
	n := s.readNumber(2)
	text := string(s.rest[:n])
	s.rest = s.rest[n:]
	return text, true
}

func parsePacket(frame []byte) *receivedPacket {
	_, size := binary.Uvarint(frame[1:])
	s := &receivedPacket{Type: mqtt.Type(frame[0] >> 4), flags: frame[0] & 15, rest: frame[1+max(size, 0):]}
	switch s.Type {
	case mqtt.CONNECT:
		s.name, _ = s.readString()
		s.level, s.connectFlags, s.keepAlive = byte(s.readNumber(1)), byte(s.readNumber(1)), time.Duration(s.readNumber(2))*time.Second
		for field, ok := s.readString(); ok; field, ok = s.readString() {
			s.fields = append(s.fields, field)
		}
		s.description = fmt.Sprintf("CONNECT, flags %04b, protocol %.10q, level %d, connect flags %08b, keep alive %s, %d fields, client %.40q",
			s.flags, s.name, s.level, s.connectFlags, s.keepAlive, len(s.fields), s.field(0))
	case mqtt.PUBLISH:
		s.name, _ = s.readString()
		if s.qos() > 0 {
			s.id = mqtt.PacketID(s.readNumber(2))
		}
	default:
		s.id = mqtt.PacketID(s.readNumber(2))
		s.name, _ = s.readString()
	}
	return s
}

func (s *receivedPacket) field(i int) string {
	if i >= len(s.fields) {
		return ""
	}
	return s.fields[i]
}

// receive returns the client's next packet. The transcript shows no password that the suite has not made up.
func (c *clientTester) receive(t *testCase, deadline time.Time) (_ *receivedPacket, instead string) {
	before := len(t.exchange)
	got, instead := t.receive(peerA, deadline)
	if got == nil {
		return nil, instead
	}
	s := parsePacket(got.frame)
	if s.Type != mqtt.CONNECT {
		s.description = got.String()
	} else if before < len(t.exchange) {
		var secret []byte
		_, fits := c.instruction.checkRule(fieldsFitFlags, s)
		if last := s.field(max(len(s.fields)-1, 0)); s.level != byte(mqtt.V311) || len(s.rest) > 0 {
			secret = got.frame[min(len(got.frame), 12):] // its place is not known
		} else if (s.connectFlags&passwordFlag != 0 || !fits && len(s.fields) > 1) && last != toldPassword {
			secret = []byte(last)
		}
		t.exchange[before].Decoded, t.exchange[before].Hex = s.description, t.hex(got.frame, secret)
	}
	return s, ""
}

// rule is something that a packet must keep to.
type rule uint8

const (
	flags0000 rule = iota
	flags0010
	namedMQTT
	level4
	reservedIs0
	willBitsFit
	passwordHasUser
	fieldsFitFlags
	fieldsInOrder
	idIsText
	willTopicIsText
	userIsText
	emptyIDIsClean
	notDuplicate
	nameIsText
	noWildcard
	hasID
	hasNoID
	echoesID
	// A packet that breaks one of these is not what the client was told to send.
	toldFlags
	toldFields
	toldID
	toldName
	toldQoS
	toldMessage
)

// checkRule words a rule, and tells whether s keeps to it.
func (o *instruction) checkRule(r rule, s *receivedPacket) (expected string, kept bool) {
	const cleanFlag, dupFlag, willQoSFlags = 0x02, 0x08, 0x18
	fields, flags := o.fields()
	isText := func(text string) bool { return mqtt.ValidText([]byte(text)) }
	switch r {
	case flags0000:
		return "the flags 0000", s.flags == 0
	case flags0010:
		return "the flags 0010", s.flags == 2
	case namedMQTT:
		return "the protocol name MQTT", s.name == "MQTT"
	case level4:
		return "protocol level 4", s.level == 4
	case reservedIs0:
		return "0 as the reserved connect flag", s.connectFlags&reservedFlag == 0
	case willBitsFit:
		if s.connectFlags&willFlag == 0 {
			return "no will QoS and no will retain without a will", s.connectFlags&(willQoSFlags|willRetainFlag) == 0
		}
		return "a will QoS of 0, 1 or 2", s.connectFlags&willQoSFlags != willQoSFlags
	case passwordHasUser:
		return "no password flag without the user name flag", s.connectFlags&(userFlag|passwordFlag) != passwordFlag
	case fieldsFitFlags:
		n := 1 + int(s.connectFlags&willFlag)/2 + bits.OnesCount8(s.connectFlags&(userFlag|passwordFlag))
		return fmt.Sprintf("the %d fields that the connect flags announce, and no more", n), len(s.fields) == n && len(s.rest) == 0
	case fieldsInOrder:
		return "the order identifier, will topic, will message, user name, password",
			!slices.ContainsFunc(fields, func(f string) bool { i := slices.Index(s.fields, f); return i >= 0 && i != slices.Index(fields, f) })
	case idIsText:
		return "a client identifier in well-formed UTF-8", len(s.fields) > 0 && isText(s.fields[0])
	case willTopicIsText:
		return "a will topic in well-formed UTF-8", isText(s.field(1))
	case userIsText:
		return "a user name in well-formed UTF-8", isText(s.field(1))
	case emptyIDIsClean:
		return "a clean session with an empty identifier", s.connectFlags&cleanFlag != 0
	case notDuplicate:
		return "DUP 0", s.flags&dupFlag == 0
	case nameIsText:
		return "a topic in well-formed UTF-8", s.name != "" && isText(s.name)
	case noWildcard:
		return "a topic without wildcards", !strings.ContainsAny(s.name, "+#")
	case hasID:
		return "a packet identifier other than 0", s.id != 0 && string(s.rest) != toldPayload[2:]
	case hasNoID:
		return "the payload right after the topic", string(s.rest[min(2, len(s.rest)):]) != toldPayload
	case echoesID:
		return fmt.Sprint("the packet identifier ", usualID), s.id == usualID
	case toldFlags:
		return "the will and the login that were asked for, and no other", s.connectFlags&(willFlag|userFlag|passwordFlag) == flags
	case toldFields:
		return fmt.Sprintf("the fields %q after the identifier", fields[1:]), len(s.fields) > 0 && slices.Equal(s.fields[1:], fields[1:])
	case toldID:
		return fmt.Sprintf("the client identifier %q", o.id), len(s.fields) > 0 && s.fields[0] == o.id
	case toldName:
		return fmt.Sprintf("the topic %q", o.topic), s.name == o.topic
	case toldQoS:
		return fmt.Sprint("QoS ", o.qos), s.Type == mqtt.PUBLISH && s.qos() == o.qos || s.Type == mqtt.SUBSCRIBE && len(s.rest) > 0 && s.rest[0] >= byte(o.qos)
	case toldMessage:
	}
	return fmt.Sprintf("the payload %q", toldPayload), string(s.rest) == toldPayload
}
