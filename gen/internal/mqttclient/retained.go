package mqttclient

import (
	"fmt"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/stamp"
	"pulsegen/gen/mqtt"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// The clients of a group with the operation Retained store its messages in the set-up, each under its topic
// and a number. The operation subscribes to all of them, and is answered once the last has come.

// collection is such an operation.
type collection struct {
	ticket  driver.Ticket // none once it has ended
	until   hwclock.Instant
	first   stamp.Sender // of the group
	has     []bool       // by number and member
	missing int
}

func (s *session) collection() *collection {
	if s.rare == nil || s.rare.collection == nil || s.rare.collection.ticket == (driver.Ticket{}) {
		return nil
	}
	return s.rare.collection
}

func (s *session) startCollection(w *driver.Wire, r *driver.Request) (held record.Cause) {
	if s.collection() != nil {
		return s.starve(record.StillCollecting)
	}
	if held := s.startSubscription(w, &driver.Request{Op: record.Subscribe, Filter: r.Filter, Stamp: r.Stamp}); held != "" {
		return held
	}
	w.Alarm = r.Stamp.Sent.Add(s.script.timeout)
	count := s.script.MQTT.Retained
	s.needRare().collection = &collection{r.Ticket, w.Alarm, r.Stamp.Sender - stamp.Sender(s.member), make([]bool, count), count}
	return ""
}

// collect reports whether the message at hand is one of those that are being collected.
func (s *session) collect(w *driver.Wire) bool {
	c, m := s.collection(), &s.message
	if c == nil || !m.Retain || m.Stamp.Sender-c.first >= stamp.Sender(s.script.Clients) {
		return false
	}
	number := int64(m.Stamp.Sequence)*int64(s.script.Clients) + int64(m.Stamp.Sender-c.first)
	if number < int64(len(c.has)) && !c.has[number] {
		c.has[number] = true
		c.missing--
	}
	if c.missing == 0 {
		s.endCollection(w, driver.Answered, "")
	}
	return true
}

func (s *session) endCollection(w *driver.Wire, kind driver.Kind, cause record.Cause) {
	if c := s.collection(); c != nil {
		w.Tell(kind, c.ticket, cause)
		*c = collection{}
		s.relieve(w)
	}
}

// Expire implements driver.Timed. The engine ends the operation itself, at the same time.
func (s *session) Expire(w *driver.Wire) {
	c := s.collection()
	if c != nil && w.At < c.until {
		w.Alarm = c.until
	} else if c != nil {
		w.Note(fmt.Sprintf("a new subscription had only %d of %d retained messages within the time-out; a server may drop those beyond its limit on queued messages", len(c.has)-c.missing, len(c.has)))
		*c = collection{}
		s.relieve(w)
	}
}

// subscriptionEnded takes a SUBACK. That of a collection matters only if it is a refusal.
func (s *session) subscriptionEnded(w *driver.Wire, f *flight, cause record.Cause, granted mqtt.QoS) {
	if f.ticket != (driver.Ticket{}) {
		w.Add(driver.Event{Kind: driver.Answered, Client: w.Client, Ticket: f.ticket, Cause: cause, At: w.At, Granted: granted})
	} else if cause != "" {
		s.endCollection(w, driver.Answered, cause)
	}
}
