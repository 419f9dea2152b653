package coapclient

import (
	"time"

	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"

	"pulsegen/gen/coap"
	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/stamp"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// An observer (RFC 7641) registers with the operation Subscribe, and deregisters with Unsubscribe.

// creationWait is how long a registration waits for a resource that the plan's other clients have yet to create.
const creationWait = 100 * time.Millisecond

// deregister is the value of the option for that. The one to register is empty.
var deregister = []byte{1}

// observation is a client's registration.
type observation struct {
	number uint32 // of the request, which gives the token
	stands bool
	// order and at are those of the freshest notification.
	order uint32
	at    hwclock.Instant
	// state is the stamp of the freshest representation, if it had one.
	state   stamp.Stamp
	stamped bool
}

// isFresher is the rule of RFC 7641, 3.4.
func (o *observation) isFresher(order uint32, at hwclock.Instant) bool {
	const mask, half, forgetAfter = 1<<24 - 1, 1 << 23, 128 * time.Second
	ahead := (order - o.order) & mask
	return ahead > 0 && ahead < half || at.Sub(o.at) > forgetAfter
}

// readState returns the stamp of the representation that has come, if a client of this run wrote it.
func (s *session) readState() (stamp.Stamp, bool) {
	s.observedPath = s.script.path[0].Append(s.observedPath[:0], int(s.member))
	return s.script.payloads.Recognise(s.observedPath, s.in.Payload)
}

// isNotification reports whether the response that has come, with the token of that number, is one.
func (s *session) isNotification(number uint32) bool {
	o, m := s.observation, &s.in
	if o == nil || number != o.number || !coap.IsResponse(m.Code) || s.framing == coap.Datagram && m.Type == message.Acknowledgement {
		return false
	}
	i := s.find(number)
	return i < 0 && (o.stands || m.Options.HasOption(message.Observe)) || i >= 0 && s.exchanges[i].op == record.Unsubscribe && m.Options.HasOption(message.Observe)
}

func (s *session) notified(w *driver.Wire) {
	o, counts := s.observation, &w.Notifications
	order, err := s.in.Options.GetUint32(message.Observe)
	switch {
	case coap.Class(s.in.Code) != 2 || err != nil:
		o.stands = false
		counts.Ended++
		w.Note("the server ended an observation with " + coap.CodeText(s.in.Code))
		return
	case s.framing == coap.Datagram && !o.isFresher(order, w.At): // a connection keeps the order itself (RFC 8323, 7.1)
		counts.Stale++
		return
	}
	state, stamped := s.readState()
	before, had := o.state, o.stamped
	o.order, o.at, o.state, o.stamped = order, w.At, state, stamped
	if stamped && state.WarmUp {
		return
	}
	counts.Received++
	if !stamped || had && state == before { // a server may send the same state again, to keep it fresh
		return
	}
	w.NotificationLatency.Record(state.Age(w.At))
	if gap := state.Sequence.Since(before.Sequence); had && state.Sender == before.Sender && gap > 1 {
		counts.Skipped += int64(gap - 1)
	}
}

// registered takes the response to a registration, which is exchange i.
func (s *session) registered(w *driver.Wire, i int) {
	x, m := &s.exchanges[i], &s.in
	order, err := m.Options.GetUint32(message.Observe)
	switch {
	case m.Code == codes.NotFound && s.script.awaitsWriter && w.At.Add(2*creationWait) < s.deadline(x):
		x.repeats, x.resendAt = true, w.At.Add(creationWait)
		s.watch(w, x)
	case coap.Class(m.Code) != 2:
		s.noteDiagnostic(w, "answered")
		s.end(w, i, s.causeOf(m.Code))
	case err != nil:
		s.end(w, i, record.NotObservable)
	default:
		s.observation = &observation{number: x.number, stands: true, order: order, at: w.At}
		s.observation.state, s.observation.stamped = s.readState()
		s.end(w, i, "")
	}
}

// deregistered takes the response to a deregistration. That has the resource's present state, which
// the observer must have been told of by now (RFC 7641, 4.5).
func (s *session) deregistered(w *driver.Wire, i int) {
	o := s.observation
	if state, stamped := s.readState(); stamped {
		w.Notifications.Compared++
		if !o.stamped || state != o.state {
			w.Notifications.Behind++
		}
	}
	o.stands = false
	s.end(w, i, "")
}
