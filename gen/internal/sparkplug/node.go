package sparkplug

import (
	"strconv"

	"pulsegen/gen/internal/spec"
	"pulsegen/gen/internal/stamp"
	"pulsegen/gen/mqtt"
	"pulsegen/hwclock"
)

// Node is an edge node. It outlives its connections.
type Node struct {
	network *Network
	group   *spec.Group
	member  int
	// reports counts its DDATA, which its devices send in turn.
	reports  uint64
	requests uint64 // for a rebirth
	// seq is that of its next message, and bdSeq that of its latest CONNECT. Both wrap after 255.
	seq, bdSeq uint8
}

// NewNode returns a client of a group of edge nodes.
func (n *Network) NewNode(group *spec.Group, member int) Node {
	return Node{network: n, group: group, member: member, bdSeq: 255} // its first CONNECT has 0
}

func (n *Node) begin(b *Buffer, kind string, device int, at epochMillis) {
	n.network.begin(b, kind, n.group, n.member, device, at)
}

func (n *Node) appendSeq(b *Buffer) {
	b.data = appendNumber(b.data, seqField, uint64(n.seq))
	n.seq++
}

func (n *Node) bdSeqMetric() nodeMetric {
	return nodeMetric{bdSeqName, int64Type, longField, uint64(n.bdSeq)}
}

// Will begins a session, and returns the NDEATH for its CONNECT.
func (n *Node) Will(b *Buffer, now hwclock.Instant) mqtt.Message {
	n.bdSeq++
	will := n.Death(b, now)
	will.QoS = 1
	return will
}

// Death returns the NDEATH of the present session.
func (n *Node) Death(b *Buffer, now hwclock.Instant) mqtt.Message {
	at := inMillis(now)
	n.begin(b, nodeDeath, noDevice, at)
	b.data = n.bdSeqMetric().append(b.data, at)
	return b.message()
}

// Birth returns the NBIRTH. The DeviceBirth of each device must follow it.
func (n *Node) Birth(b *Buffer, now hwclock.Instant) mqtt.Message {
	at := inMillis(now)
	n.begin(b, nodeBirth, noDevice, at)
	b.data = n.bdSeqMetric().append(b.data, at)
	b.data = nodeMetric{rebirthName, booleanType, booleanField, 0}.append(b.data, at)
	b.data = nodeMetric{requestsName, int64Type, longField, n.requests}.append(b.data, at)
	n.seq = 0
	n.appendSeq(b)
	return b.message()
}

// DeviceBirth returns a DBIRTH, which has the name, the alias, the datatype and the present value of each metric.
func (n *Node) DeviceBirth(b *Buffer, device int, now hwclock.Instant) mqtt.Message {
	n.putDevice(b, deviceBirth, device, inMillis(now))
	return b.message()
}

// Data returns the DDATA of the device whose turn it is. All its metrics have changed, and go by their aliases.
func (n *Node) Data(b *Buffer, mark stamp.Stamp) mqtt.Message {
	device := int(n.reports % uint64(n.group.MQTT.Sparkplug.Devices))
	n.reports++
	n.putDevice(b, deviceData, device, inMillis(mark.Sent))
	n.network.seal(b, mark)
	return b.message()
}

func (n *Node) putDevice(b *Buffer, kind string, device int, at epochMillis) {
	const steps = 1000 // of a sawtooth, from 0 to 99.9
	s := &n.group.MQTT.Sparkplug
	changes := int((n.reports + uint64(s.Devices-1-device)) / uint64(s.Devices) % steps)
	n.begin(b, kind, device, at)
	for metric := range s.Metrics {
		data, start := beginField(b.data, metricField)
		if kind == deviceBirth {
			var name int
			data, name = beginField(data, nameField)
			data = endField(strconv.AppendInt(append(data, "metric"...), int64(metric), 10), name)
			data = appendNumber(data, datatypeField, floatType)
		}
		data = appendNumber(data, aliasField, uint64(1+device*s.Metrics+metric))
		data = appendNumber(data, metricTimestampField, uint64(at))
		b.data = endField(appendFloat(data, float32((changes+metric)%steps)/10), start)
	}
	n.appendSeq(b)
}

// Hear takes a message, and reports whether it asks this node for a rebirth.
func (n *Node) Hear(m *mqtt.Message) bool {
	to, ours := n.network.find(m.Topic)
	if !ours || string(to.kind) != nodeCommand || to.member != n.member || n.network.groups[to.group].Name != n.group.Name {
		return false
	}
	c, ok := parse(m.Payload, true)
	if ok && c.rebirth {
		n.requests++
	}
	return ok && c.rebirth
}
