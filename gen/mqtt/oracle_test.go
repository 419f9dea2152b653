package mqtt

import (
	"bytes"
	"flag"
	"io"
	"os"
	"reflect"
	"slices"
	"testing"

	v5 "github.com/eclipse/paho.golang/packets"
	v3 "github.com/eclipse/paho.mqtt.golang/packets"
	"pgregory.net/rapid"
)

// Each test draws a packet twice over, as ours and as paho's, and checks that
// either side reads what the other wrote.

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1")
	_ = flag.Set("rapid.nofailfile", "true")
	_ = flag.Set("rapid.checks", "2000")
	os.Exit(m.Run())
}

var (
	anyText   = rapid.StringMatching(`[a-zé€ ]{1,12}`)
	anyTopic  = rapid.StringMatching(`[a-z€]{1,5}(/[a-z]{0,5}){0,3}`)
	anyFilter = rapid.StringMatching(`([a-z]{1,4}|\+)(/([a-z]{0,4}|\+)){0,2}(/#)?`)
	anyID     = rapid.Uint16Min(1)
	anyQoS    = rapid.ByteRange(0, 2)
	anyBytes  = rapid.Custom(func(t *rapid.T) []byte { // around each length at which the header grows
		size := rapid.SampledFrom([]int{1, 1, 1, 100, 16_360}).Draw(t, "size") + rapid.IntRange(0, 30).Draw(t, "more")
		return bytes.Repeat([]byte{rapid.Byte().Draw(t, "fill")}, size)
	})
)

// fields names paho's field for each property.
// Which packets allow which is written out below, apart from the table under test.
var fields = map[Property]string{
	PayloadFormat: "PayloadFormat", MessageExpiry: "MessageExpiry", ContentType: "ContentType", ResponseTopic: "ResponseTopic",
	CorrelationData: "CorrelationData", SubscriptionID: "SubscriptionIdentifier", SessionExpiry: "SessionExpiryInterval",
	AssignedClientID: "AssignedClientID", ServerKeepAlive: "ServerKeepAlive", AuthenticationMethod: "AuthMethod",
	AuthenticationData: "AuthData", RequestProblemInfo: "RequestProblemInfo", WillDelay: "WillDelayInterval",
	RequestResponseInfo: "RequestResponseInfo", ResponseInfo: "ResponseInfo", ServerReference: "ServerReference",
	ReasonString: "ReasonString", ReceiveMaximum: "ReceiveMaximum", TopicAliasMaximum: "TopicAliasMaximum", TopicAlias: "TopicAlias",
	MaximumQoS: "MaximumQOS", RetainAvailable: "RetainAvailable", MaximumPacketSize: "MaximumPacketSize",
	WildcardsAvailable: "WildcardSubAvailable", SubscriptionIDsAvailable: "SubIDAvailable", SharedAvailable: "SharedSubAvailable",
}

var (
	allowed = map[Type][]Property{
		0:       {WillDelay}, // paho leaves a will's other properties out
		PUBLISH: {SubscriptionID, TopicAlias, PayloadFormat, MessageExpiry, ContentType, ResponseTopic, CorrelationData},
		CONNECT: {SessionExpiry, AuthenticationMethod, AuthenticationData, RequestProblemInfo, RequestResponseInfo, ReceiveMaximum, TopicAliasMaximum, MaximumPacketSize},
		CONNACK: {
			SessionExpiry, AssignedClientID, ServerKeepAlive, AuthenticationMethod, AuthenticationData, ResponseInfo, ServerReference, ReasonString,
			ReceiveMaximum, TopicAliasMaximum, MaximumQoS, RetainAvailable, MaximumPacketSize, WildcardsAvailable, SubscriptionIDsAvailable, SharedAvailable,
		},
		PUBACK: {ReasonString}, PUBREC: {ReasonString}, PUBREL: {ReasonString}, PUBCOMP: {ReasonString}, SUBACK: {ReasonString}, UNSUBACK: {ReasonString},
		SUBSCRIBE: {SubscriptionID}, DISCONNECT: {SessionExpiry, ServerReference, ReasonString},
	}
)

func drawProperties(t *rapid.T, kind Type) (ours Properties, theirs *v5.Properties) {
	theirs = &v5.Properties{}
	for _, id := range allowed[kind] {
		if !rapid.Bool().Draw(t, fields[id]) {
			continue
		}
		field := reflect.ValueOf(theirs).Elem().FieldByName(fields[id])
		if field.Kind() != reflect.Pointer {
			text := anyText.Draw(t, "text")
			field.Set(reflect.ValueOf(text).Convert(field.Type()))
			ours = ours.AppendBytes(id, []byte(text))
			continue
		}
		bounds := map[reflect.Kind][2]uint32{reflect.Uint8: {0, 1}, reflect.Uint16: {1, 1<<16 - 1}, reflect.Uint32: {1, 1<<32 - 1}, reflect.Int: {1, 1<<28 - 1}}[field.Type().Elem().Kind()]
		n := rapid.Uint32Range(bounds[0], bounds[1]).Draw(t, "number")
		field.Set(reflect.New(field.Type().Elem()))
		field.Elem().Set(reflect.ValueOf(n).Convert(field.Type().Elem()))
		ours = ours.AppendUint(id, n)
	}
	for range rapid.IntRange(0, 2).Draw(t, "users") {
		user := v5.User{Key: anyText.Draw(t, "key"), Value: anyText.Draw(t, "value")}
		theirs.User = append(theirs.User, user)
		ours = appendBinary(appendBinary(append(ours, byte(UserProperty)), user.Key), user.Value)
	}
	return ours, theirs
}

// draw returns a packet, with the properties of it and its will in paho's form.
func draw(t *rapid.T, v Version) (p Packet, properties, willProperties *v5.Properties) {
	p.Type = Type(rapid.IntRange(int(CONNECT), int(DISCONNECT)).Draw(t, "type"))
	flip := func(label string) bool { return rapid.Bool().Draw(t, label) }
	message := func() Message {
		return Message{[]byte(anyTopic.Draw(t, "topic")), anyBytes.Draw(t, "payload"), QoS(anyQoS.Draw(t, "qos")), flip("retain")}
	}
	reasons := map[Version][]Reason{V311: {Success}, V5: {Success, UnspecifiedError, NotAuthorized, 0x97}}[v]
	if v == V5 && p.Type != PINGREQ && p.Type != PINGRESP {
		p.Properties, properties = drawProperties(t, p.Type)
	}
	if p.Type >= PUBLISH && p.Type <= UNSUBACK {
		p.ID = PacketID(anyID.Draw(t, "id"))
	}
	switch c := &p.Connect; p.Type {
	case CONNECT:
		*c = Connect{Version: v, CleanStart: flip("clean"), KeepAliveSeconds: rapid.Uint16().Draw(t, "keep-alive"), ClientID: []byte(anyText.Draw(t, "client"))}
		c.HasWill = flip("will")
		if c.HasWill {
			c.Will = message()
			if v == V5 {
				c.WillProperties, willProperties = drawProperties(t, 0)
			}
		}
		c.HasUser = flip("user")
		if c.HasUser {
			c.User = []byte(anyText.Draw(t, "user"))
		}
		c.HasPassword = (c.HasUser || v == V5) && flip("password")
		if c.HasPassword {
			c.Password = anyBytes.Draw(t, "password")
		}
	case CONNACK:
		p.Reason, p.SessionPresent = rapid.SampledFrom(returnCodes[:]).Draw(t, "code"), flip("present")
	case PUBLISH:
		p.Message, p.Dup = message(), flip("dup")
		if p.Message.QoS == 0 {
			p.ID, p.Dup = 0, false
		}
	case SUBSCRIBE, UNSUBSCRIBE:
		for _, filter := range rapid.SliceOfN(anyFilter, 1, 3).Draw(t, "filters") {
			options := Options(anyQoS.Draw(t, "qos"))
			if v == V5 {
				options |= Options(rapid.ByteRange(0, 11).Draw(t, "options") << 2)
			}
			if p.Type == SUBSCRIBE {
				p.Filters = p.Filters.AppendSubscribe([]byte(filter), options)
			} else {
				p.Filters = p.Filters.AppendUnsubscribe([]byte(filter))
			}
		}
	case SUBACK, UNSUBACK:
		if p.Type == SUBACK || v == V5 {
			p.Results = rapid.SliceOfN(rapid.SampledFrom([]byte{0, 0x80}), 1, 3).Draw(t, "results")
		}
	case PINGREQ, PINGRESP:
	default:
		p.Reason = rapid.SampledFrom(reasons).Draw(t, "reason")
	}
	return p, properties, willProperties
}

func filtersOf(p *Packet) (filters []string, options []byte) {
	for filter, o := range p.EachFilter() {
		filters, options = append(filters, string(filter)), append(options, byte(o))
	}
	return filters, options
}

func toPaho5(p *Packet, properties, willProperties *v5.Properties) v5.Packet {
	id, code, c, m := uint16(p.ID), byte(p.Reason), &p.Connect, &p.Message
	filters, options := filtersOf(p)
	subscriptions := make([]v5.SubOptions, len(filters))
	for i, o := range options {
		subscriptions[i] = v5.SubOptions{Topic: filters[i], QoS: o & 3, NoLocal: Options(o).NoLocal(), RetainAsPublished: Options(o).RetainAsPublished(), RetainHandling: o >> 4}
	}
	return map[Type]v5.Packet{
		CONNECT: &v5.Connect{
			ProtocolName: "MQTT", ProtocolVersion: 5, Properties: properties, ClientID: string(c.ClientID), CleanStart: c.CleanStart, KeepAlive: c.KeepAliveSeconds,
			WillFlag: c.HasWill, WillTopic: string(c.Will.Topic), WillMessage: c.Will.Payload, WillQOS: byte(c.Will.QoS), WillRetain: c.Will.Retain, WillProperties: willProperties,
			UsernameFlag: c.HasUser, Username: string(c.User), PasswordFlag: c.HasPassword, Password: c.Password,
		},
		CONNACK:     &v5.Connack{ReasonCode: code, SessionPresent: p.SessionPresent, Properties: properties},
		PUBLISH:     &v5.Publish{PacketID: id, Topic: string(m.Topic), Payload: m.Payload, QoS: byte(m.QoS), Retain: m.Retain, Duplicate: p.Dup, Properties: properties},
		PUBACK:      &v5.Puback{PacketID: id, ReasonCode: code, Properties: properties},
		PUBREC:      &v5.Pubrec{PacketID: id, ReasonCode: code, Properties: properties},
		PUBREL:      &v5.Pubrel{PacketID: id, ReasonCode: code, Properties: properties},
		PUBCOMP:     &v5.Pubcomp{PacketID: id, ReasonCode: code, Properties: properties},
		SUBSCRIBE:   &v5.Subscribe{PacketID: id, Subscriptions: subscriptions, Properties: properties},
		SUBACK:      &v5.Suback{PacketID: id, Reasons: p.Results, Properties: properties},
		UNSUBSCRIBE: &v5.Unsubscribe{PacketID: id, Topics: filters, Properties: properties},
		UNSUBACK:    &v5.Unsuback{PacketID: id, Reasons: p.Results, Properties: properties},
		PINGREQ:     &v5.Pingreq{},
		PINGRESP:    &v5.Pingresp{},
		DISCONNECT:  &v5.Disconnect{ReasonCode: code, Properties: properties},
	}[p.Type]
}

// sorted puts a list of properties in one order, since any is allowed on the wire.
func sorted(p Properties) (list Properties) {
	var each [][]byte
	for r := (reader{rest: p}); r.more(); {
		start := r.rest
		r.property()
		each = append(each, start[:len(start)-len(r.rest)])
	}
	slices.SortStableFunc(each, func(a, b []byte) int { return int(a[0]) - int(b[0]) })
	return slices.Concat(each...)
}

func mustRead(t *rapid.T, wire []byte, v Version, want Packet) {
	frame, err := Frame(append(wire, "next"...), len(wire))
	var got Packet
	if err == nil {
		err = got.Decode(frame, v)
	}
	for _, p := range []*Packet{&got, &want} {
		p.Properties, p.Connect.WillProperties = sorted(p.Properties), sorted(p.Connect.WillProperties)
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("paho's packet reads as\n%+v (%v), want\n%+v", got, err, want)
	}
}

func written(t *rapid.T, write func(io.Writer) error) []byte {
	var wire bytes.Buffer
	if err := write(&wire); err != nil {
		t.Fatal(err)
	}
	return wire.Bytes()
}

func TestMQTT5AgreesWithPaho(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		ours, properties, willProperties := draw(t, V5)
		theirs := toPaho5(&ours, properties, willProperties)
		mustRead(t, written(t, func(w io.Writer) error { _, err := theirs.WriteTo(w); return err }), V5, ours)

		wire := bytes.NewBuffer(ours.Append(nil, V5))
		read, err := v5.ReadPacket(wire)
		if err != nil || wire.Len() > 0 || !reflect.DeepEqual(read.Content, theirs) {
			t.Fatalf("paho reads our packet as\n%v (%v), want\n%v", read, err, theirs)
		}
	})
}

func toPaho3(p *Packet) v3.ControlPacket {
	id, c, m := uint16(p.ID), &p.Connect, &p.Message
	filters, options := filtersOf(p)
	packet := v3.NewControlPacket(byte(p.Type))
	switch q := packet.(type) {
	case *v3.ConnectPacket:
		q.ProtocolName, q.ProtocolVersion, q.ClientIdentifier, q.CleanSession, q.Keepalive = "MQTT", 4, string(c.ClientID), c.CleanStart, c.KeepAliveSeconds
		q.WillFlag, q.WillTopic, q.WillMessage, q.WillQos, q.WillRetain = c.HasWill, string(c.Will.Topic), c.Will.Payload, byte(c.Will.QoS), c.Will.Retain
		q.UsernameFlag, q.Username, q.PasswordFlag, q.Password = c.HasUser, string(c.User), c.HasPassword, c.Password
	case *v3.ConnackPacket:
		q.SessionPresent, q.ReturnCode = p.SessionPresent, map[Reason]byte{
			UnsupportedProtocolVersion: v3.ErrRefusedBadProtocolVersion, ClientIdentifierNotValid: v3.ErrRefusedIDRejected,
			ServerUnavailable: v3.ErrRefusedServerUnavailable, BadUserNameOrPassword: v3.ErrRefusedBadUsernameOrPassword, NotAuthorized: v3.ErrRefusedNotAuthorised,
		}[p.Reason]
	case *v3.PublishPacket:
		q.MessageID, q.TopicName, q.Payload, q.Qos, q.Retain, q.Dup = id, string(m.Topic), m.Payload, byte(m.QoS), m.Retain, p.Dup
	case *v3.SubscribePacket:
		q.MessageID, q.Topics, q.Qoss = id, filters, options
	case *v3.SubackPacket:
		q.MessageID, q.ReturnCodes = id, p.Results
	case *v3.UnsubscribePacket:
		q.MessageID, q.Topics = id, filters
	default:
		if field := reflect.ValueOf(q).Elem().FieldByName("MessageID"); field.IsValid() {
			field.SetUint(uint64(id))
		}
	}
	return packet
}

func TestMQTT311AgreesWithPaho(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		ours, _, _ := draw(t, V311)
		theirs := written(t, toPaho3(&ours).Write)
		mustRead(t, theirs, V311, ours)
		if wire := ours.Append(nil, V311); !bytes.Equal(wire, theirs) { // this version has one form for each packet
			t.Fatalf("we write\n%x, and paho\n%x", wire, theirs)
		}
	})
}
