package mqtt

import (
	"bytes"
	"encoding/binary"
	"unicode/utf8"
)

// reader takes fields off a packet. After the first error every read gives
// zero, so a decoder checks once, at its end.
type reader struct {
	rest []byte
	err  *Violation
}

func (r *reader) fail(v *Violation) {
	if r.err == nil {
		r.err = v
	}
	r.rest = nil
}

func (r *reader) require(ok bool, v *Violation) {
	if !ok {
		r.fail(v)
	}
}

func (r *reader) more() bool { return len(r.rest) > 0 }

func (r *reader) take(n int) []byte {
	if n > len(r.rest) {
		r.fail(errShort)
		return nil
	}
	field := r.rest[:n:n]
	r.rest = r.rest[n:]
	return field
}

func (r *reader) remainder() []byte { return r.take(len(r.rest)) }

// uint reads a big-endian integer of size bytes.
func (r *reader) uint(size int) (n uint32) {
	for _, b := range r.take(size) {
		n = n<<8 | uint32(b)
	}
	return n
}

func (r *reader) byte() byte { return byte(r.uint(1)) }

func (r *reader) id() PacketID {
	id := PacketID(r.uint(2))
	r.require(id != 0, errZeroID)
	return id
}

// varint reads a Variable Byte Integer. MQTT 3.1.1 allows padded forms.
func (r *reader) varint() (n int) {
	for shift := 0; shift < 28; shift += 7 {
		b := r.byte()
		n |= int(b&0x7f) << shift
		if b < 0x80 {
			return n
		}
	}
	r.fail(errLength)
	return 0
}

func (r *reader) binary() []byte { return r.take(int(r.uint(2))) }

func (r *reader) text() []byte {
	s := r.binary()
	r.require(ValidText(s), errText)
	return s
}

// ValidText reports whether s may be sent as an MQTT string.
func ValidText(s []byte) bool {
	return len(s) <= 0xffff && utf8.Valid(s) && bytes.IndexByte(s, 0) < 0
}

// An MQTT Variable Byte Integer is Go's unsigned varint, of at most four bytes.
func appendVarint(b []byte, n int) []byte { return binary.AppendUvarint(b, uint64(n)) }

func appendUint16(b []byte, n uint16) []byte { return binary.BigEndian.AppendUint16(b, n) }

func appendBinary[S string | []byte](b []byte, s S) []byte {
	return append(appendUint16(b, uint16(len(s))), s...)
}

func bit(set bool, mask byte) byte {
	if set {
		return mask
	}
	return 0
}
