// Package sparkplug has the edge nodes and the host of Eclipse Sparkplug 3.0, as state machines that make and read MQTT messages.
package sparkplug

import (
	"bytes"
	"strconv"

	"pulsegen/gen/internal/spec"
	"pulsegen/gen/internal/stamp"
	"pulsegen/gen/mqtt"
	"pulsegen/report/units"
)

// A topic is spBv1.0/GROUP/KIND/NODE, or spBv1.0/GROUP/KIND/NODE/DEVICE. All of a run's start with root.
const (
	root         = "spBv1.0/pulsegen-{run}/"
	devicePrefix = "/device"

	// HostFilter takes all messages of the run, and CommandFilter the commands to one node.
	HostFilter    spec.Template = root + "#"
	CommandFilter spec.Template = root + "NCMD/{group}-{client}"
	// DataFilter takes the data of all of a node's devices.
	DataFilter spec.Template = root + "DDATA/{group}-{client}/+"
	// DataTopic is that of a node's first device. It stands for all of them where deliveries are worked out.
	DataTopic spec.Template = root + "DDATA/{group}-{client}" + devicePrefix + "0"
)

// The kinds of message.
const (
	nodeBirth   = "NBIRTH"
	nodeDeath   = "NDEATH"
	nodeCommand = "NCMD"
	deviceBirth = "DBIRTH"
	deviceData  = "DDATA"
)

// LargestPayload bounds the payloads of a node whose devices have so many metrics. That is a birth's.
func LargestPayload(metrics int) units.Bytes {
	const fixed, perMetric = 128, 36
	return units.Bytes(fixed + perMetric*metrics)
}

// Network is the Sparkplug group of a run. It may be shared between goroutines.
type Network struct {
	root   string
	key    stamp.Key
	groups []spec.Group
}

// NewNetwork returns nil if p has no edge nodes.
func NewNetwork(p *spec.Plan, key stamp.Key) *Network {
	for i := range p.Groups {
		if p.Groups[i].MQTT.Sparkplug.Role == spec.EdgeNode {
			return &Network{root: p.Bind(i, root).For(0), key: key, groups: p.Groups}
		}
	}
	return nil
}

// Buffer is where messages are made, one at a time: each holds until the next. The zero value is ready.
type Buffer struct {
	data        []byte // the topic, and then the payload
	topicLength int
}

// noDevice stands for the node itself.
const noDevice = -1

// begin starts a message with its topic and its timestamp.
func (n *Network) begin(b *Buffer, kind string, group *spec.Group, member, device int, at epochMillis) {
	data := append(append(append(b.data[:0], n.root...), kind...), '/')
	data = strconv.AppendInt(append(append(data, group.Name...), '-'), int64(member), 10)
	if device != noDevice {
		data = strconv.AppendInt(append(data, devicePrefix...), int64(device), 10)
	}
	b.topicLength, b.data = len(data), appendNumber(data, timestampField, uint64(at))
}

func (b *Buffer) message() mqtt.Message {
	return mqtt.Message{Topic: b.data[:b.topicLength], Payload: b.data[b.topicLength:]}
}

// seal ends a message with its stamp, as the payload's body. The stamp vouches for all before it.
func (n *Network) seal(b *Buffer, mark stamp.Stamp) {
	var room [stamp.Size]byte
	data, start := beginField(b.data, bodyField)
	b.data = endField(append(data, room[:]...), start)
	n.key.Put(b.data[:start], b.data[start:], mark)
}

// Recognise returns the stamp of a DDATA of this run, and whether m is one, and whole.
func (n *Network) Recognise(b *Buffer, m *mqtt.Message) (stamp.Stamp, bool) {
	start := len(m.Payload) - stamp.Size
	if _, ours := cutPrefix(m.Topic, n.root); !ours || start < 0 {
		return stamp.Stamp{}, false
	}
	b.data = append(append(b.data[:0], m.Topic...), m.Payload[:start]...)
	return n.key.Read(b.data, m.Payload[start:])
}

// address is a topic of the run, taken apart.
type address struct {
	kind          []byte
	group, member int
}

// find reports false unless the topic is that of one of the run's edge nodes, or of a device of one.
func (n *Network) find(topic []byte) (address, bool) {
	rest, ours := cutPrefix(topic, n.root)
	kind, rest, _ := bytes.Cut(rest, []byte{'/'})
	node, _, _ := bytes.Cut(rest, []byte{'/'})
	dash := bytes.LastIndexByte(node, '-')
	if !ours || dash < 0 {
		return address{}, false
	}
	member, err := strconv.Atoi(string(node[dash+1:]))
	for i := range n.groups {
		if g := &n.groups[i]; g.Name == string(node[:dash]) {
			return address{kind, i, member}, err == nil && member < g.Clients && g.MQTT.Sparkplug.Role == spec.EdgeNode
		}
	}
	return address{}, false
}

func cutPrefix(b []byte, prefix string) (rest []byte, found bool) {
	if len(b) < len(prefix) || string(b[:len(prefix)]) != prefix {
		return nil, false
	}
	return b[len(prefix):], true
}
