package stamp

import (
	"bytes"
	"encoding/hex"
)

// A stamp may also stand anywhere in a payload, as text: a marker, and its 16
// bytes in hexadecimal. Its seal then covers the rest of the payload too.
const (
	marker = "pgs"
	// TextSize is the length of a stamp as text.
	TextSize = len(marker) + 2*Size
)

// PutText writes s over the TextSize bytes of payload that start at an offset.
func (k Key) PutText(topic, payload []byte, at int, s Stamp) {
	b := k.around(payload, at).encode(topic, len(payload), s)
	hex.Encode(payload[at+copy(payload[at:], marker):], b[:])
}

// FindText returns the stamp that PutText wrote with this key, and whether payload has one.
func (k Key) FindText(topic, payload []byte) (Stamp, bool) {
	// Each try reads the whole payload, so a stranger's message gets only a few.
	const mostTries = 4
	for at, tries := 0, 0; tries < mostTries; at++ {
		next := bytes.Index(payload[at:], []byte(marker))
		at += next
		if next < 0 || at+TextSize > len(payload) {
			break
		}
		var b [Size]byte
		if _, err := hex.Decode(b[:], payload[at+len(marker):at+TextSize]); err != nil {
			continue
		}
		if s, ours := k.around(payload, at).decode(topic, len(payload), b[:]); ours {
			return s, true
		}
		tries++
	}
	return Stamp{}, false
}

func (k Key) around(payload []byte, at int) Key {
	return Key(absorb(absorb(uint64(k)^uint64(at), payload[:at]), payload[at+TextSize:]))
}
