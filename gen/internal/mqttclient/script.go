package mqttclient

import (
	"encoding/binary"
	"fmt"
	"strconv"
	"strings"
	"time"

	"pulsegen/gen/internal/delivery"
	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/mqttclient/mqttplan"
	"pulsegen/gen/internal/payload"
	"pulsegen/gen/internal/sparkplug"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/internal/stamp"
	"pulsegen/gen/mqtt"
	"pulsegen/hwclock"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// packetAllowance is how much larger than the plan's largest payload a packet
// from the server may be. A larger message is skipped, and anything else costs its connection.
const packetAllowance = 256 << 10

// Script is what the clients of one group say, with its templates bound.
type Script struct {
	*spec.Group
	Payloads payload.Source
	logins
	ClientID, Topic, WillTopic spec.Pattern
	// MaxPacket is the largest packet that is taken from the server.
	MaxPacket int

	// Properties is nil if its messages have none.
	Properties *payload.Properties

	topics []spec.Pattern // by lane
	held   []spec.Pattern
	// filterQoS is that of its subscriptions.
	filterQoS mqtt.QoS
	// network is nil unless the plan has Sparkplug edge nodes.
	network *sparkplug.Network
	// liveOnly is that of a spec.Tap.
	liveOnly bool
	// stored matches all that the group stores for the operation Retained.
	stored  spec.Pattern
	timeout time.Duration
}

// NewScripts returns the script of each group of p.
func NewScripts(p *spec.Plan, key stamp.Key) []Script {
	var largest units.Bytes
	for i := range p.Groups {
		largest = max(largest, p.Groups[i].Payload)
	}
	scripts, network := make([]Script, len(p.Groups)), sparkplug.NewNetwork(p, key)
	for i := range scripts {
		m := &p.Groups[i].MQTT
		scripts[i] = Script{
			Group: &p.Groups[i], Payloads: payload.NewSource(p, i, key), MaxPacket: int(largest) + packetAllowance,
			ClientID: p.Bind(i, m.ClientID), logins: newLogins(p, i), Topic: p.Bind(i, m.Topic), WillTopic: p.Bind(i, m.Will.Topic),
			filterQoS: m.QoS, network: network,
		}
		if m.Sparkplug.Role == spec.EdgeNode {
			scripts[i].held, scripts[i].filterQoS = []spec.Pattern{p.Bind(i, sparkplug.CommandFilter)}, 1
		}
		scripts[i].Properties = payload.NewProperties(p, i)
		for _, lane := range scripts[i].Payloads.Lanes {
			scripts[i].topics = append(scripts[i].topics, p.Bind(i, lane.Topic))
		}
		if tap := *spec.TapOf(p); tap != nil {
			scripts[i].liveOnly = tap.LiveOnly && i == 0 && m.Version == mqtt.V5
		}
		if m.Retained > 0 {
			scripts[i].stored, scripts[i].timeout = p.Bind(i, spec.Template(mqttplan.WildcardFor(string(m.Topic))+"/+")), p.Timeout
		}
		for _, filter := range m.Subscribe {
			scripts[i].held = append(scripts[i].held, p.Bind(i, filter))
		}
	}
	return scripts
}

// Filter returns the filter that a driver.Request names.
func (s *Script) Filter(index int) spec.Pattern {
	switch index {
	case driver.LoadFilter:
		return s.Topic
	case driver.WillTopic:
		return s.WillTopic
	}
	if index <= driver.FirstLane {
		return s.topics[driver.FirstLane-index]
	}
	return s.held[index]
}

// IsShared reports whether the filter that a driver.Request names is that of a shared subscription.
func (s *Script) IsShared(index int) bool {
	start := s.Filter(index)[0]
	return strings.HasPrefix(start, "$share/") || strings.HasPrefix(start, "$queue/")
}

// Session returns the settings of a connection. That of the clean-up ends the kept session, and has no will.
func (s *Script) Session(cleanUp bool) *spec.MQTT {
	if cleanUp {
		return &spec.MQTT{CleanSession: true, KeepAlive: s.MQTT.KeepAlive}
	}
	return &s.MQTT
}

// Message returns what a request publishes. Its topic is appended to name, and its payload made in buffer.
func (s *Script) Message(r *driver.Request, member int, name []byte, buffer *payload.Buffer) mqtt.Message {
	topic := s.Filter(r.Filter)
	if len(s.topics) > 1 && r.Filter == driver.LoadFilter {
		topic = s.topics[s.Payloads.LaneOf(r.Stamp.Sequence)]
	}
	m := mqtt.Message{Topic: topic.Append(name, member), QoS: s.MQTT.QoS, Retain: s.MQTT.Retain || r.CleanUp}
	if s.stored != nil {
		m.Topic, m.Retain = strconv.AppendUint(append(m.Topic, '/'), uint64(r.Stamp.Sequence), 10), true
	}
	if !r.CleanUp {
		m.Payload = s.Payloads.Make(buffer, m.Topic, member, r.Stamp)
	}
	return m
}

// Inspect tells what a message from the server is.
func (s *Script) Inspect(m *mqtt.Message, properties mqtt.Properties, at hwclock.Instant) delivery.Message {
	mark, intact := s.Payloads.Recognise(m.Topic, m.Payload)
	return delivery.Message{
		Stamp: mark, Live: intact && !m.Retain, Retain: intact && m.Retain, At: at,
		Topic: m.Topic, Payload: m.Payload, Properties: properties, QoS: m.QoS, Size: units.Bytes(len(m.Payload)), Stored: m.Retain,
	}
}

// Limits are what a server's CONNACK allows.
type Limits struct {
	KeepAlive      time.Duration
	ReceiveMaximum uint16
	MaxPacket      uint32
	MaxQoS         mqtt.QoS
	Retain         bool
	Wildcards      bool
	NoShared       bool
	Aliases        uint16
}

// Unlimited returns the limits of a CONNACK that states none.
func (s *Script) Unlimited() Limits {
	return Limits{s.MQTT.KeepAlive, mqtt.MaxInFlight, 1<<32 - 1, 2, true, true, false, 0}
}

// WhyUnfit returns the first way in which a client of the script would break
// the limits, as a cause and as advice. Sending something lesser instead would
// quietly change the test.
func (s *Script) WhyUnfit(member int, l Limits) (record.Cause, string) {
	cause := func(r mqtt.Reason) record.Cause { return record.Cause(r.String()) }
	m := &s.MQTT
	if spec.SendsMessages(s.Group) {
		switch size := s.largestPublish(member, l); {
		case m.QoS > l.MaxQoS:
			return cause(mqtt.QoSNotSupported), fmt.Sprintf("the server's Maximum QoS is %d, and the plan publishes at QoS %d; use --qos %[1]d", l.MaxQoS, m.QoS)
		case (m.Retain || m.Retained > 0) && !l.Retain:
			return cause(mqtt.RetainNotSupported), "the server does not retain messages; use --retain=false"
		case size > int64(l.MaxPacket) && m.Sparkplug.Role == spec.EdgeNode:
			return cause(mqtt.PacketTooLarge), fmt.Sprintf("the server's Maximum Packet Size is %d bytes, and a birth takes up to %d; lower --metrics", l.MaxPacket, size)
		case size > int64(l.MaxPacket):
			return cause(mqtt.PacketTooLarge), fmt.Sprintf("the server's Maximum Packet Size is %d bytes, and a PUBLISH takes %d; lower --payload, or shorten the topic or the properties", l.MaxPacket, size)
		}
	}
	for i := driver.LoadFilter; i < len(s.held); i++ {
		switch filter := s.Filter(i); {
		case i == driver.LoadFilter && !s.Does(record.Subscribe):
		case !l.Wildcards && mqtt.HasWildcard(filter.Append(nil, member)):
			return cause(mqtt.WildcardsNotSupported), "the server has no wildcard subscriptions; use one --topic for all clients"
		case l.NoShared && strings.HasPrefix(filter[0], "$share/"):
			return noSharedSubscriptions, "the server has no shared subscriptions; use a plain filter"
		case packetSize(filter, member, 4) > int64(l.MaxPacket):
			return cause(mqtt.PacketTooLarge), fmt.Sprintf("the server's Maximum Packet Size is %d bytes, too few for a SUBSCRIBE; shorten the filter", l.MaxPacket)
		}
	}
	return "", ""
}

// largestPublish returns the most that a PUBLISH of a client takes. The first with an alias has its topic too.
func (s *Script) largestPublish(member int, l Limits) (most int64) {
	const aliasSize = 3
	properties := len(s.Properties.Append(nil, member))
	for lane, topic := range s.topics {
		size := properties
		if s.MQTT.TopicAlias && lane < int(l.Aliases) {
			size += aliasSize
		}
		var length [binary.MaxVarintLen32]byte
		size += binary.PutUvarint(length[:], uint64(size))
		most = max(most, packetSize(topic, member, 2*min(int(s.MQTT.QoS), 1)+size+s.Payloads.Longest(lane)))
	}
	return most
}

// packetSize returns the size of a packet that holds a topic and rest bytes more.
func packetSize(topic spec.Pattern, member, rest int) int64 {
	var scratch [128]byte
	body := 2 + len(topic.Append(scratch[:0], member)) + rest
	size := int64(2 + body)
	for ; body > 0x7f; body >>= 7 {
		size++
	}
	return size
}

// Remarks for the user, which both MQTT drivers make.

// NoteGrant warns of a subscription that was granted another QoS than it asked for.
func (s *Script) NoteGrant(f *driver.Feed, granted mqtt.QoS) {
	if granted < s.filterQoS {
		f.Note(fmt.Sprintf("the server lowered a subscription of group %s from QoS %d to %d", s.Name, s.filterQoS, granted))
	} else if granted > s.filterQoS {
		f.Note(fmt.Sprintf("the server granted QoS %d to a subscription of group %s that asked for at most %d, which MQTT does not allow; report this to the server's maker", granted, s.Name, s.filterQoS))
	}
}

// NoteOldSession warns of a kept session that the server had before the client first connected.
func (s *Script) NoteOldSession(f *driver.Feed) {
	f.Note(fmt.Sprintf("a session of group %s was there before this run (Session Present), with any subscriptions and messages that it held; "+
		"to start afresh, put {run} in --client-id", s.Name))
}

// NoteExpiry warns of a server that keeps a session for less time than was asked.
func (s *Script) NoteExpiry(f *driver.Feed, granted time.Duration) {
	if granted < s.MQTT.SessionExpiry.Truncate(time.Second) {
		f.Note(fmt.Sprintf("the server shortened the Session Expiry Interval of group %s from %s to %s", s.Name, s.MQTT.SessionExpiry, granted))
	}
}

// NoteReference passes on a Server Reference, if there is one. It is never followed.
func (s *Script) NoteReference(f *driver.Feed, member int, reference string) {
	if reference != "" && len(f.Notes) < record.MaxNotes {
		f.Note(fmt.Sprintf("the server refers its clients to %.200q; to test that one, give it as --target", s.redact(member, reference)))
	}
}

// NoteReason passes on the words that came with a failure, if any did.
func (s *Script) NoteReason(f *driver.Feed, member int, reason mqtt.Reason, words string) {
	if words != "" && len(f.Notes) < record.MaxNotes {
		f.Note(fmt.Sprintf("the server explained %s: %s", reason, s.redact(member, words)))
	}
}

// ErrSessionPresent is a CONNACK that resumes a session which the client asked to be rid of.
var ErrSessionPresent = &mqtt.Violation{Reason: mqtt.ProtocolError, Text: "a CONNACK has Session Present set for a clean session"}

// SharedRefusal names the refusal of a shared subscription. Only MQTT 5 has a
// code for it, and a server that does not know the form takes it for a bad filter.
func SharedRefusal(cause record.Cause) record.Cause {
	switch cause {
	case "unspecified_error", "implementation_specific_error", "topic_filter_invalid":
		return noSharedSubscriptions
	default:
		return cause
	}
}

// DisconnectCause names a server's DISCONNECT.
func DisconnectCause(reason mqtt.Reason) record.Cause {
	if reason.Failed() {
		return record.Cause(reason.String())
	}
	return record.ConnectionClosed
}
