package mqtt

import "slices"

// Append adds p to b in the form of version v. The caller vouches for the
// fields: strings are valid and the whole is within the protocol's 256 MiB.
func (p *Packet) Append(b []byte, v Version) []byte {
	start := len(b)
	b = p.appendBody(append(b, byte(p.Type)<<4|p.flags(), 0), v)

	// One byte was left for the length. A longer body moves up to make room.
	var scratch [4]byte
	length := appendVarint(scratch[:0], len(b)-start-2)
	b[start+1] = length[0]
	if extra := len(length) - 1; extra > 0 {
		b = append(b, length[1:]...)
		copy(b[start+2+extra:], b[start+2:])
		copy(b[start+2:], length[1:])
	}
	return b
}

func (p *Packet) flags() byte {
	if p.Type != PUBLISH {
		return p.Type.flags()
	}
	return bit(p.Dup, publishDup) | byte(p.Message.QoS)<<1 | bit(p.Message.Retain, publishRetain)
}

func (p *Packet) appendBody(b []byte, v Version) []byte {
	switch p.Type {
	case CONNECT:
		return p.appendConnect(b, v)
	case CONNACK:
		return appendProperties(append(b, bit(p.SessionPresent, 1), p.connackCode(v)), v, p.Properties)
	case PUBLISH:
		b = appendBinary(b, p.Message.Topic)
		if p.Message.QoS > 0 {
			b = appendUint16(b, uint16(p.ID))
		}
		return append(appendProperties(b, v, p.Properties), p.Message.Payload...)
	case PUBACK, PUBREC, PUBREL, PUBCOMP:
		return p.appendOutcome(appendUint16(b, uint16(p.ID)), v)
	case SUBSCRIBE, UNSUBSCRIBE:
		return append(appendProperties(appendUint16(b, uint16(p.ID)), v, p.Properties), p.Filters...)
	case SUBACK, UNSUBACK:
		b = appendProperties(appendUint16(b, uint16(p.ID)), v, p.Properties)
		if p.Type == SUBACK || v == V5 {
			b = append(b, p.Results...)
		}
		return b
	case DISCONNECT, AUTH:
		return p.appendOutcome(b, v)
	default:
		return b
	}
}

func (p *Packet) connackCode(v Version) byte {
	if v == V5 {
		return byte(p.Reason)
	}
	code := slices.Index(returnCodes[:], p.Reason)
	if code < 0 {
		code = slices.Index(returnCodes[:], ServerUnavailable)
	}
	return byte(code)
}

func (p *Packet) appendOutcome(b []byte, v Version) []byte {
	// A DISCONNECT may be as short, but paho.golang cannot read one that is.
	if v != V5 || p.Reason == Success && len(p.Properties) == 0 && p.Type != DISCONNECT {
		return b
	}
	return appendProperties(append(b, byte(p.Reason)), v, p.Properties)
}

func (p *Packet) appendConnect(b []byte, v Version) []byte {
	c := &p.Connect
	flags := bit(c.CleanStart, connectClean) | bit(c.HasUser, connectUser) | bit(c.HasPassword, connectPassword)
	if c.HasWill {
		flags |= connectWill | byte(c.Will.QoS)<<3 | bit(c.Will.Retain, connectWillRetain)
	}
	b = append(appendBinary(b, protocolName), byte(v), flags)
	b = appendProperties(appendUint16(b, c.KeepAliveSeconds), v, p.Properties)
	b = appendBinary(b, c.ClientID)
	if c.HasWill {
		b = appendProperties(b, v, c.WillProperties)
		b = appendBinary(appendBinary(b, c.Will.Topic), c.Will.Payload)
	}
	if c.HasUser {
		b = appendBinary(b, c.User)
	}
	if c.HasPassword {
		b = appendBinary(b, c.Password)
	}
	return b
}
