// Package mqtt encodes and decodes the control packets of OASIS MQTT 3.1.1 and
// 5.0. It does no I/O and allocates nothing: a decoded Packet points into the
// bytes it came from, and encoding appends to the caller's buffer.
package mqtt

// Version is the protocol level in a CONNECT.
type Version uint8

// The versions that this package speaks.
const (
	V311 Version = 4
	V5   Version = 5
)

func (v Version) String() string {
	if v == V5 {
		return "5"
	}
	return "3.1.1"
}

// Type is the kind of a control packet.
type Type uint8

// The control packets.
const (
	CONNECT Type = iota + 1
	CONNACK
	PUBLISH
	PUBACK
	PUBREC
	PUBREL
	PUBCOMP
	SUBSCRIBE
	SUBACK
	UNSUBSCRIBE
	UNSUBACK
	PINGREQ
	PINGRESP
	DISCONNECT
	AUTH
)

func (t Type) String() string {
	return [...]string{
		"reserved", "CONNECT", "CONNACK", "PUBLISH", "PUBACK", "PUBREC", "PUBREL", "PUBCOMP",
		"SUBSCRIBE", "SUBACK", "UNSUBSCRIBE", "UNSUBACK", "PINGREQ", "PINGRESP", "DISCONNECT", "AUTH",
	}[t&0x0f]
}

// flags returns the fixed header flags of every type but PUBLISH.
func (t Type) flags() byte {
	if t == PUBREL || t == SUBSCRIBE || t == UNSUBSCRIBE {
		return 0b0010
	}
	return 0
}

// QoS is a quality of service: 0, 1 or 2.
type QoS uint8

// PacketID pairs a request with its acknowledgements. It is never 0.
type PacketID uint16

// MaxInFlight is the number of packet identifiers, and the default Receive Maximum.
const MaxInFlight = 65535

// Message is an application message, in a PUBLISH or as a will.
type Message struct {
	Topic   []byte
	Payload []byte
	QoS     QoS
	Retain  bool
}

// Connect holds the fields that only a CONNECT has.
type Connect struct {
	Version          Version
	CleanStart       bool
	KeepAliveSeconds uint16
	ClientID         []byte

	HasWill        bool
	Will           Message
	WillProperties Properties

	HasUser, HasPassword bool
	User, Password       []byte
}

// Packet is any control packet. Fields that its Type lacks are ignored.
type Packet struct {
	Type       Type
	ID         PacketID
	Reason     Reason     // in MQTT 3.1.1, only a CONNACK has one
	Properties Properties // MQTT 5

	Message        Message // PUBLISH
	Dup            bool    // PUBLISH
	SessionPresent bool    // CONNACK
	Filters        Filters // SUBSCRIBE, UNSUBSCRIBE
	Results        []byte  // SUBACK, UNSUBACK: a Reason for each filter
	Connect        Connect // CONNECT
}

// Bits of a CONNECT's flags and a PUBLISH's fixed header.
const (
	connectReserved   = 0x01
	connectClean      = 0x02
	connectWill       = 0x04
	connectWillQoS    = 0x18
	connectWillRetain = 0x20
	connectPassword   = 0x40
	connectUser       = 0x80

	publishRetain = 0x01
	publishDup    = 0x08
)

const protocolName = "MQTT"
