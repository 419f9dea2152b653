package mqttclient

import (
	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/sparkplug"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/mqtt"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// sparkplugRole is what a session of Sparkplug B does beyond MQTT.
type sparkplugRole interface {
	// hear reports whether it has dealt with a message, which is then no delivery.
	hear(w *driver.Wire, m *mqtt.Message) bool
	subscribed(w *driver.Wire)
}

// disconnectWithWill is the reason code by which an MQTT 5 client has its will published all the same.
const disconnectWithWill mqtt.Reason = 0x04

// inRole returns s as an edge node or as the host.
func (s *session) inRole() driver.Session {
	if s.script.MQTT.Sparkplug.Role == spec.SparkplugHost {
		return &sparkplugHost{s, s.script.network.NewHost()}
	}
	return &edgeNode{session: s, node: s.script.network.NewNode(s.script.Group, int(s.member))}
}

func (s *session) receiveAs(role sparkplugRole, w *driver.Wire, data []byte) (used, packets int, fault record.Cause) {
	s.role = role
	used, packets, fault = s.Receive(w, data)
	s.role = nil
	return used, packets, fault
}

// putAtMostOnce sends a message at QoS 0.
func (s *session) putAtMostOnce(w *driver.Wire, m mqtt.Message) {
	s.out.Type, s.out.ID, s.out.Dup, s.out.Properties, s.out.Message = mqtt.PUBLISH, 0, false, nil, m
	s.put(w)
}

// edgeNode is first born with its first data, as only then is the host sure to have subscribed.
// On a later connection it is born as soon as it can take commands.
type edgeNode struct {
	*session
	node sparkplug.Node
	// started is set once it has been born, and leaving from its DISCONNECT until its next CONNECT.
	started, leaving bool
}

// Start implements driver.Session.
func (e *edgeNode) Start(w *driver.Wire, r *driver.Request) (answered bool, held record.Cause) {
	switch r.Op {
	case record.Connect:
		will := e.node.Will(&e.sparkplug, r.Stamp.Sent)
		e.connect, e.clean, e.leaving = r.Ticket, true, false
		e.putConnect(w, &e.script.MQTT, &will)
	case record.Publish:
		if cause := e.objection(); cause != "" {
			return false, cause
		}
		if !e.started {
			e.putBirths(w, r.Stamp.Sent)
		}
		e.putAtMostOnce(w, e.node.Data(&e.sparkplug, r.Stamp))
		return false, ""
	case record.Disconnect:
		e.leaving = true
		e.putAtMostOnce(w, e.node.Death(&e.sparkplug, r.Stamp.Sent))
		w.Sparkplug.DeathsSent++
		e.putAck(w, mqtt.DISCONNECT, 0, disconnectWithWill) // MQTT 3.1.1 has no reason codes
	default:
		return e.session.Start(w, r)
	}
	return true, ""
}

// Receive implements driver.Session.
func (e *edgeNode) Receive(w *driver.Wire, data []byte) (used, packets int, fault record.Cause) {
	return e.receiveAs(e, w, data)
}

func (e *edgeNode) putBirths(w *driver.Wire, now hwclock.Instant) {
	if e.leaving {
		return
	}
	devices := e.script.MQTT.Sparkplug.Devices
	e.putAtMostOnce(w, e.node.Birth(&e.sparkplug, now))
	for device := range devices {
		e.putAtMostOnce(w, e.node.DeviceBirth(&e.sparkplug, device, now))
	}
	e.started = true
	w.Sparkplug.BirthsSent += int64(1 + devices)
}

func (e *edgeNode) subscribed(w *driver.Wire) {
	if e.started {
		e.putBirths(w, w.At)
	}
}

func (e *edgeNode) hear(w *driver.Wire, m *mqtt.Message) bool {
	asked := e.node.Hear(m)
	if asked {
		e.putBirths(w, w.At)
	}
	return asked
}

type sparkplugHost struct {
	*session
	host *sparkplug.Host
}

// Start implements driver.Session.
func (h *sparkplugHost) Start(w *driver.Wire, r *driver.Request) (answered bool, held record.Cause) {
	if r.Op != driver.Command {
		return h.session.Start(w, r)
	}
	h.host.AskForRebirth(&h.sparkplug, r.Stamp.Sent, func(m mqtt.Message) {
		h.putAtMostOnce(w, m)
		w.Sparkplug.Requests++
	})
	w.CommandsOpen = h.host.Awaits()
	return false, ""
}

// Receive implements driver.Session.
func (h *sparkplugHost) Receive(w *driver.Wire, data []byte) (used, packets int, fault record.Cause) {
	return h.receiveAs(h, w, data)
}

func (*sparkplugHost) subscribed(*driver.Wire) {}

func (h *sparkplugHost) hear(w *driver.Wire, m *mqtt.Message) bool {
	done := h.host.Hear(m, w.At, &w.Sparkplug, &w.RebirthTime)
	w.CommandsOpen = h.host.Awaits()
	return done
}
