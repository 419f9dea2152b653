package mqttclient

import (
	"encoding/binary"
	"math"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/mqtt"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// A message beyond Script.MaxPacket is someone else's. It is thrown away as it
// comes, acknowledged, and counted as foreign.

// largestSkipped is the Maximum Packet Size that an MQTT 5 server is told. MQTT 3.1.1 has no way to tell one.
const largestSkipped = 2 * uint32(spec.MaxPayload)

// oversize is such a message.
type oversize struct {
	left   int         // bytes
	size   units.Bytes // of its payload, and any properties
	retain bool
	id     mqtt.PacketID
	qos    mqtt.QoS
}

func (s *session) skipping() bool { return s.rare != nil && s.rare.oversize.left > 0 }

// skippable reports whether data starts with a PUBLISH whose length the server may send.
func (s *session) skippable(data []byte) bool {
	limit := math.MaxInt32
	if s.script.MQTT.Version == mqtt.V5 {
		limit = int(largestSkipped)
	}
	_, err := mqtt.Frame(data, limit)
	return err == nil && mqtt.Type(data[0]>>4) == mqtt.PUBLISH
}

// beginSkip takes a PUBLISH up to its properties or payload, and returns how long that is, or 0 if it has not all come.
func (s *session) beginSkip(data []byte) (used int, err error) {
	size, sizeLength := binary.Uvarint(data[1:])
	body := data[1+sizeLength:]
	if len(body) < 2 {
		return 0, nil
	}
	header := 2 + int(binary.BigEndian.Uint16(body))
	if qos := data[0] >> 1 & 3; qos > 0 {
		header += 2
	}
	if len(body) < header {
		return 0, nil
	}
	empty := append(binary.AppendUvarint([]byte{data[0]}, uint64(header)), body[:header]...)
	// Up to here, the versions are alike.
	if err := s.in.Decode(empty, mqtt.V311); err != nil {
		return 0, err
	}
	s.needRare().oversize = oversize{left: int(size) - header, size: units.Bytes(int(size) - header), retain: s.in.Message.Retain, id: s.in.ID, qos: s.in.Message.QoS}
	return 1 + sizeLength + header, nil
}

// skip takes more of the payload. After its last byte, the message is handled as an empty one.
func (s *session) skip(w *driver.Wire, data []byte) (used, packets int, fault record.Cause) {
	m := &s.rare.oversize
	used = min(len(data), m.left)
	m.left -= used
	if m.left > 0 {
		return used, 0, ""
	}
	s.in = mqtt.Packet{Type: mqtt.PUBLISH, ID: m.id, Message: mqtt.Message{QoS: m.qos, Retain: m.retain}}
	fault = s.published(w, &s.in)
	*m = oversize{}
	return used, 1, fault
}
