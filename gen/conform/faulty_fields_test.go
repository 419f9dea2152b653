package conform

import (
	"encoding/binary"
	"strings"
	"unicode/utf8"
)

// The fields of the packet in hand. One that is missing is zero, and each rule has a quirk that lifts it.

func (l *faultyLink) take(n int, what quirk) []byte {
	l.forbid(len(l.rest) < n, "accepts a missing "+what)
	if len(l.rest) < n {
		return make([]byte, n)
	}
	taken := l.rest[:n]
	l.rest = l.rest[n:]
	return taken
}

func (l *faultyLink) number() uint16 { return binary.BigEndian.Uint16(l.take(2, "number")) }

func (l *faultyLink) identifier(of quirk) uint16 {
	id := l.number()
	l.forbid(id == 0, "accepts identifier 0 in "+of)
	return id
}

func (l *faultyLink) data(what quirk) string {
	return string(l.take(int(binary.BigEndian.Uint16(l.take(2, what))), what))
}

func (l *faultyLink) text(what quirk) string {
	s := l.data(what)
	l.forbid(!utf8.ValidString(s), "accepts ill-formed UTF-8 in a "+what)
	l.forbid(strings.Contains(s, "\x00"), "accepts U+0000 in a "+what)
	l.forbid(strings.Contains(s, "\ufeff") && l.has("closes on U+FEFF in a "+what), "")
	if l.has("strips U+FEFF from a " + what) {
		return strings.ReplaceAll(s, "\ufeff", "")
	}
	return s
}

func (l *faultyLink) checkTopic(s string, what quirk) {
	l.forbid(s == "", "accepts an empty "+what)
	l.forbid(strings.Contains(s, "+"), "accepts + in a "+what)
	l.forbid(strings.Contains(s, "#"), "accepts # in a "+what)
}

func (l *faultyLink) topicFilter(what quirk) string {
	s := l.text(what)
	l.forbid(s == "", "accepts an empty "+what)
	levels := strings.Split(s, "/")
	for i, level := range levels {
		l.forbid(strings.Contains(level, "#") && (level != "#" || i < len(levels)-1), "accepts a misplaced # in a "+what)
		l.forbid(strings.Contains(level, "+") && level != "+", "accepts a misplaced + in a "+what)
	}
	return s
}
