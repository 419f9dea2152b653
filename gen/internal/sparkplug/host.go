package sparkplug

import (
	"bytes"

	"pulsegen/gen/internal/spec"
	"pulsegen/gen/mqtt"
	"pulsegen/hwclock"
	"pulsegen/report/histogram"
	"pulsegen/report/record"
)

// Host follows the run's edge nodes, as a SCADA host would. It publishes nothing but its rebirth requests.
type Host struct {
	network *Network
	nodes   [][]nodeView // by group and member
	askedAt hwclock.Instant
	awaited int // nodes that have yet to answer
}

// nodeView is what the host knows of a node.
type nodeView struct {
	// birthsLeft counts the DBIRTHs that would complete its answer to a request. It is 0 if none is under way.
	birthsLeft int32
	seq        uint8 // of its latest message
	// bdSeq is that of its latest birth, and formerBdSeq that of the session before.
	bdSeq, formerBdSeq uint8
	heard, born, dead  bool
	deathOwed          bool // of the session before
	asked              bool
}

// NewHost returns the run's host.
func (n *Network) NewHost() *Host {
	h := &Host{network: n, nodes: make([][]nodeView, len(n.groups))}
	for i := range n.groups {
		if g := &n.groups[i]; g.MQTT.Sparkplug.Role == spec.EdgeNode {
			h.nodes[i] = make([]nodeView, g.Clients)
		}
	}
	return h
}

// AskForRebirth hands send the request to each node.
func (h *Host) AskForRebirth(b *Buffer, now hwclock.Instant, send func(mqtt.Message)) {
	at := inMillis(now)
	h.askedAt, h.awaited = now, 0
	for group, nodes := range h.nodes {
		for member := range nodes {
			h.network.begin(b, nodeCommand, &h.network.groups[group], member, noDevice, at)
			b.data = nodeMetric{name: rebirthName, field: booleanField, value: 1}.append(b.data, at)
			nodes[member].asked = true
			h.awaited++
			send(b.message())
		}
	}
}

// Awaits reports whether some node has yet to answer.
func (h *Host) Awaits() bool { return h.awaited > 0 }

// Hear counts a message, and times it if it completes a rebirth. It reports whether that is all there is to do: data, and
// whatever is not of the run, are deliveries as well.
func (h *Host) Hear(m *mqtt.Message, at hwclock.Instant, counts *record.Sparkplug, rebirths *histogram.Recorder) (done bool) {
	from, ours := h.network.find(m.Topic)
	if !ours || m.Retain {
		return false
	}
	node := &h.nodes[from.group][from.member]
	c, ok := parse(m.Payload, bytes.HasPrefix(from.kind, []byte{'N'}))
	switch {
	case !ok:
		return false
	case string(from.kind) == deviceData && c.hasSeq:
		node.follow(c.seq, counts)
		return false
	case string(from.kind) == nodeBirth && c.hasSeq && c.hasBdSeq:
		node.hearBirth(c, h.network.groups[from.group].MQTT.Sparkplug.Devices, counts)
	case string(from.kind) == deviceBirth && c.hasSeq:
		if node.hearDeviceBirth(c, counts) {
			h.awaited--
			counts.Reborn++
			rebirths.Record(at.Sub(h.askedAt))
		}
	case string(from.kind) == nodeDeath && c.hasBdSeq:
		node.hearDeath(c, counts)
	default:
		return string(from.kind) == nodeCommand
	}
	return true
}

// follow takes the seq of a message after the NBIRTH, and reports false if that is a copy of the one before.
func (v *nodeView) follow(seq uint8, counts *record.Sparkplug) bool {
	if v.heard && seq == v.seq {
		return false
	}
	if !v.heard || seq != v.seq+1 {
		counts.Gaps++
		v.birthsLeft = 0
	}
	v.heard, v.seq = true, seq
	return true
}

func (v *nodeView) hearBirth(c contents, devices int, counts *record.Sparkplug) {
	counts.Births++
	if v.born && c.bdSeq != v.bdSeq {
		counts.Returns++
		if v.dead {
			counts.Deaths++
		}
		v.formerBdSeq, v.deathOwed = v.bdSeq, !v.dead
	}
	v.seq, v.bdSeq, v.heard, v.born, v.dead, v.birthsLeft = c.seq, c.bdSeq, true, true, false, 0
	if v.asked && c.requests > 0 {
		v.birthsLeft = int32(devices)
	}
}

// hearDeviceBirth reports whether the node has now answered in full.
func (v *nodeView) hearDeviceBirth(c contents, counts *record.Sparkplug) bool {
	counts.Births++
	if !v.follow(c.seq, counts) || v.birthsLeft == 0 {
		return false
	}
	v.birthsLeft--
	v.asked = v.birthsLeft > 0
	return !v.asked
}

// hearDeath matches an NDEATH with its birth. A will may come after the node's next birth, and then does not end that.
func (v *nodeView) hearDeath(c contents, counts *record.Sparkplug) {
	if v.born && c.bdSeq == v.bdSeq {
		v.dead = true
	} else if v.deathOwed && c.bdSeq == v.formerBdSeq {
		v.deathOwed = false
		counts.Deaths++
	}
}
