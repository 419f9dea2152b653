package mqttclient

import (
	"fmt"
	"slices"

	"pulsegen/gen/internal/driver"
)

// Aliases are the topic aliases of one connection, which none outlives (MQTT 5.0, 3.3.2.3.4).
// A client's first topics get one each, as far as the server allows. The zero value has none.
type Aliases struct {
	known []bool // to the server, by lane
}

// Reset begins a connection, whose CONNACK has this Topic Alias Maximum.
func (a *Aliases) Reset(s *Script, maximum uint16) {
	count := min(len(s.topics), int(maximum))
	a.known = slices.Grow(a.known[:0], count)[:count]
	clear(a.known)
}

// Use returns the alias for a PUBLISH, or 0, and what it is to have as its topic.
func (a *Aliases) Use(s *Script, r *driver.Request, topic []byte) (alias uint16, name []byte) {
	lane := s.Payloads.LaneOf(r.Stamp.Sequence)
	if r.CleanUp || lane >= len(a.known) {
		return 0, topic
	}
	if a.known[lane] {
		topic = topic[:0]
	}
	a.known[lane] = true
	return uint16(lane + 1), topic
}

// NoteAliases warns of a server that allows fewer aliases than the plan would use.
func (s *Script) NoteAliases(f *driver.Feed, maximum uint16) {
	if maximum == 0 {
		f.Note("the server allows no topic aliases (its Topic Alias Maximum is 0), so every message of group " + s.Name + " was sent with its whole topic")
	} else if int(maximum) < len(s.topics) {
		f.Note(fmt.Sprintf("the server's Topic Alias Maximum is %d, so only the first %[1]d of the %d topics of group %s have an alias", maximum, len(s.topics), s.Name))
	}
}
