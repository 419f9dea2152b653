package conform

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"

	"pulsegen/gen/mqtt"
)

// packet is how to make one, to send or to expect: a list of edits.
type packet []edit

type edit func(*draft)

// draft is a packet being made, for one actor of a test case.
type draft struct {
	mqtt.Packet
	t     *testCase
	actor actor

	// What the codec would never write is patched in, and said in words.
	patches []func(frame []byte) []byte
	remarks string
	// An expected delivery has any identifier, unless it is fixed. If it is loose, only topic and payload count.
	fixedID, loose bool
}

func (p packet) with(edits ...edit) packet { return slices.Concat(p, packet(edits)) }

func (p packet) draft(t *testCase, a actor) *draft {
	d := &draft{t: t, actor: a}
	for _, e := range p {
		e(d)
	}
	return d
}

func (d *draft) encode() []byte {
	frame := d.Append(nil, mqtt.V311)
	for _, patch := range d.patches {
		frame = patch(frame)
	}
	return frame
}

func (d *draft) describe(frame []byte) string { return describe(&d.Packet, frame) + d.remarks }

// expectation says what d stands for, if it is awaited.
func (d *draft) expectation() string {
	if d.loose {
		return fmt.Sprintf("PUBLISH, topic %q, payload %.32q", d.Message.Topic, d.Message.Payload)
	}
	return d.describe(d.encode())
}

func (d *draft) matches(got *arrival) bool {
	if got.Type == mqtt.PUBLISH && !d.fixedID && d.Type == got.Type && got.ID != 0 {
		d.ID = got.ID
	}
	if d.loose {
		return got.Type == mqtt.PUBLISH && bytes.Equal(got.Message.Topic, d.Message.Topic) && bytes.Equal(got.Message.Payload, d.Message.Payload)
	}
	return got.fault == nil && bytes.Equal(got.Append(nil, mqtt.V311), d.encode())
}

// usualID has two bytes that differ, so that their order shows.
const usualID mqtt.PacketID = 0x0102

// bare is a packet with nothing but, if it has one, the usual identifier.
func bare(kind mqtt.Type, edits ...edit) packet {
	return packet{func(d *draft) { d.Type, d.ID = kind, usualID }}.with(edits...)
}

// connect has the actor's identifier, a clean session, and the login if there is one.
func connect(edits ...edit) packet {
	return bare(mqtt.CONNECT, func(d *draft) {
		l := d.t.login
		d.Connect = mqtt.Connect{
			Version: mqtt.V311, CleanStart: true, KeepAliveSeconds: 60, ClientID: []byte(d.t.clientID(d.actor)),
			HasUser: l.user != nil, User: l.user, HasPassword: l.password != nil, Password: l.password,
		}
	}).with(edits...)
}

// connack accepts a connection.
func connack(sessionPresent bool) packet {
	return bare(mqtt.CONNACK, func(d *draft) { d.SessionPresent = sessionPresent })
}

func publish(qos mqtt.QoS, to, payload string, edits ...edit) packet {
	return bare(mqtt.PUBLISH, topic(to), func(d *draft) { d.Message.QoS, d.Message.Payload = qos, []byte(payload) }).with(edits...)
}

// anyPublish is a delivery at any QoS, and with any flags.
func anyPublish(to, payload string) packet {
	return publish(0, to, payload, func(d *draft) { d.loose = true })
}

func subscribe(qos mqtt.Options, text string) packet { return bare(mqtt.SUBSCRIBE, filter(qos, text)) }

func unsubscribe(texts ...string) packet { return bare(mqtt.UNSUBSCRIBE, filter(0, texts...)) }

// suback has one return code.
func suback(code byte) packet { return bare(mqtt.SUBACK, func(d *draft) { d.Results = []byte{code} }) }

// The edits.

func topic(text string) edit { return func(d *draft) { d.Message.Topic = d.t.topic(text) } }

func qos(level mqtt.QoS) edit { return func(d *draft) { d.Message.QoS = level } }

func sized(bytesLong int) edit {
	return func(d *draft) { d.Message.Payload = bytes.Repeat([]byte("0123456789abcdef"), bytesLong/16) }
}

func retained(d *draft) { d.Message.Retain = true }

func duplicate(d *draft) { d.Dup = true }

// filter replaces all the filters.
func filter(qos mqtt.Options, texts ...string) edit {
	return func(d *draft) {
		d.Filters = nil
		for _, text := range texts {
			d.Filters = d.Filters.AppendUnsubscribe(d.t.topic(text))
			if d.Type == mqtt.SUBSCRIBE {
				d.Filters = append(d.Filters, byte(qos))
			}
		}
	}
}

func id(value mqtt.PacketID) edit { return func(d *draft) { d.ID, d.fixedID = value, true } }

// ofDelivery takes the identifier of the actor's n-th delivery, from 1.
func ofDelivery(n int) edit { return func(d *draft) { id(d.t.ids[d.actor][n-1])(d) } }

func keptSession(d *draft) { d.Connect.CleanStart = false }

func keepAlive(seconds uint16) edit { return func(d *draft) { d.Connect.KeepAliveSeconds = seconds } }

func level(n mqtt.Version) edit {
	return inBody(fmt.Sprint("but with level ", uint8(n)), func(body []byte) []byte { body[6] = byte(n); return body })
}

func clientID(text string) edit { return func(d *draft) { d.Connect.ClientID = []byte(text) } }

// clientIDPlus adds to the actor's identifier, and pads it to a length.
func clientIDPlus(text string, length int) edit {
	return func(d *draft) {
		for d.Connect.ClientID = append(d.Connect.ClientID, text...); len(d.Connect.ClientID) < length; {
			d.Connect.ClientID = append(d.Connect.ClientID, 'x')
		}
	}
}

func as(other actor) edit { return func(d *draft) { d.Connect.ClientID = []byte(d.t.clientID(other)) } }

// will leaves a message with the actor's letter.
func will(to string, qos mqtt.QoS, retain bool) edit {
	return func(d *draft) {
		d.Connect.HasWill, d.Connect.Will = true, mqtt.Message{Topic: d.t.topic(to), Payload: []byte{byte(d.actor)}, QoS: qos, Retain: retain}
	}
}

func user(name string) edit {
	return func(d *draft) { d.Connect.HasUser, d.Connect.User = name != "", []byte(name) }
}

func password(text string) edit {
	return func(d *draft) { d.Connect.HasPassword, d.Connect.Password = text != "", []byte(text) }
}

func anonymous(d *draft) { user("")(d); password("")(d) }

// someLogin is the real one, or else one that is made up.
func someLogin(d *draft) {
	if !d.Connect.HasUser {
		user("pulsegen")(d)
	}
	if !d.Connect.HasPassword {
		password("made-up")(d)
	}
}

// flags replaces those of the fixed header.
func flags(bits byte) edit {
	return func(d *draft) {
		d.patches = append(d.patches, func(frame []byte) []byte { frame[0] = frame[0]&0xf0 | bits; return frame })
	}
}

// inBody changes what follows the fixed header, and keeps the length right.
func inBody(remark string, change func(body []byte) []byte) edit {
	return func(d *draft) {
		d.remarks, d.patches = d.remarks+", "+remark, append(d.patches, func(frame []byte) []byte {
			_, size := binary.Uvarint(frame[1:])
			body := change(frame[1+size:])
			return append(binary.AppendUvarint([]byte{frame[0]}, uint64(len(body))), body...)
		})
	}
}

// flipped turns bits of the connect flags over, and leaves the fields as they are.
func flipped(bits byte) edit {
	return inBody(fmt.Sprintf("but with the connect flags %08b flipped", bits), func(body []byte) []byte { body[7] ^= bits; return body })
}

// The connect flags.
const (
	reservedFlag   = 0x01
	willFlag       = 0x04
	willQoS1Flag   = 0x08
	willRetainFlag = 0x20
	passwordFlag   = 0x40
	userFlag       = 0x80
)

// appended adds a field that no flag announces.
func appended(text string) edit {
	return inBody(fmt.Sprintf("and then %q", text), func(body []byte) []byte { return append(append(body, 0, byte(len(text))), text...) })
}

func protocolName(name string) edit {
	return inBody("but with the protocol name "+name, func(body []byte) []byte { copy(body[2:6], name); return body })
}

// What a string must not hold (1.5.3), and what it must keep.
const (
	surrogate = "\xed\xa0\x80"
	null      = "\x00"
	noBreak   = "\ufeff"
)
