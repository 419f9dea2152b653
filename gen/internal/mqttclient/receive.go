package mqttclient

import (
	"fmt"
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/mqtt"
	"pulsegen/report/record"
)

const (
	// sessionLost ends the messages of a kept session that the server has forgotten.
	sessionLost record.Cause = "session_lost"
	// WrongAcknowledgement ends a request whose identifier came back in a packet of another type than was due.
	WrongAcknowledgement  record.Cause = "wrong_acknowledgement"
	noSharedSubscriptions record.Cause = "shared_subscriptions_not_supported"
)

// Receive implements driver.Session.
func (s *session) Receive(w *driver.Wire, data []byte) (used, packets int, fault record.Cause) {
	for used < len(data) && fault == "" {
		rest := data[used:]
		if s.skipping() {
			n, ended, cause := s.skip(w, rest)
			used, packets, fault = used+n, packets+ended, cause
			continue
		}
		// Another protocol's greeting would read as the start of a long packet, and be waited for.
		if !s.greeted && mqtt.Type(rest[0]>>4) != mqtt.CONNACK {
			return used, packets, s.object(w, mqtt.ProtocolError, "the first packet is not a CONNACK")
		}
		frame, err := mqtt.Frame(rest, s.script.MaxPacket)
		if frame != nil {
			err = s.in.Decode(frame, s.script.MQTT.Version)
		} else if err != nil && s.skippable(rest) {
			var header int
			header, err = s.beginSkip(rest)
			if header > 0 {
				used += header
				continue
			}
		}
		if err != nil {
			return used, packets, s.object(w, mqtt.ReasonOf(err), err.Error())
		}
		if frame == nil {
			break
		}
		used, packets, fault = used+len(frame), packets+1, s.handle(w, &s.in)
	}
	return used, packets, fault
}

// object ends the connection for a breach of the protocol.
func (s *session) object(w *driver.Wire, reason mqtt.Reason, text string) record.Cause {
	w.Note("the server sent a bad packet: " + text)
	if s.script.MQTT.Version == mqtt.V5 {
		s.putAck(w, mqtt.DISCONNECT, 0, reason)
	}
	return record.Cause(reason.String())
}

func (s *session) handle(w *driver.Wire, p *mqtt.Packet) (fault record.Cause) {
	switch {
	case p.Type == mqtt.PUBACK, p.Type == mqtt.PUBREC, p.Type == mqtt.PUBCOMP, p.Type == mqtt.SUBACK, p.Type == mqtt.UNSUBACK:
		return s.acknowledged(w, p)
	case p.Type == mqtt.PUBLISH:
		return s.published(w, p)
	case p.Type == mqtt.PUBREL:
		s.released(w, p.ID)
	case p.Type == mqtt.PINGRESP:
		s.ponged(w)
	case p.Type == mqtt.CONNACK && s.connect != (driver.Ticket{}):
		return s.connected(w, p)
	case p.Type == mqtt.DISCONNECT && s.script.MQTT.Version == mqtt.V5:
		s.refusal(w, p.Reason, p)
		return DisconnectCause(p.Reason)
	default:
		return s.object(w, mqtt.ProtocolError, fmt.Sprintf("a server may not send this %s", p.Type))
	}
	return ""
}

// refusal returns the name of a reason code that is a failure, and otherwise "".
func (s *session) refusal(w *driver.Wire, reason mqtt.Reason, p *mqtt.Packet) record.Cause {
	if !reason.Failed() {
		return ""
	}
	s.script.NoteReason(w.Feed, int(s.member), reason, string(p.Properties.Bytes(mqtt.ReasonString)))
	s.script.NoteReference(w.Feed, int(s.member), string(p.Properties.Bytes(mqtt.ServerReference)))
	return record.Cause(reason.String())
}

func (s *session) connected(w *driver.Wire, p *mqtt.Packet) (fault record.Cause) {
	if cause := s.refusal(w, p.Reason, p); cause != "" {
		return cause
	}
	if p.SessionPresent && s.clean {
		return s.object(w, ErrSessionPresent.Reason, ErrSessionPresent.Text)
	}
	if p.SessionPresent && !s.known {
		s.script.NoteOldSession(w.Feed)
	}
	if !s.clean && p.Properties.Has(mqtt.SessionExpiry) {
		s.script.NoteExpiry(w.Feed, time.Duration(p.Properties.Uint(mqtt.SessionExpiry, 0))*time.Second)
	}
	l, stated := s.script.Unlimited(), p.Properties
	l.KeepAlive = time.Duration(stated.Uint(mqtt.ServerKeepAlive, uint32(l.KeepAlive/time.Second))) * time.Second
	l.ReceiveMaximum = uint16(stated.Uint(mqtt.ReceiveMaximum, uint32(l.ReceiveMaximum)))
	l.MaxPacket = stated.Uint(mqtt.MaximumPacketSize, l.MaxPacket)
	l.MaxQoS = mqtt.QoS(stated.Uint(mqtt.MaximumQoS, uint32(l.MaxQoS)))
	l.Retain = stated.Uint(mqtt.RetainAvailable, 1) == 1
	l.Wildcards = stated.Uint(mqtt.WildcardsAvailable, 1) == 1
	l.NoShared = stated.Uint(mqtt.SharedAvailable, 1) == 0
	l.Aliases = uint16(stated.Uint(mqtt.TopicAliasMaximum, 0))
	if s.script.MQTT.TopicAlias {
		s.needRare().aliases.Reset(s.script, l.Aliases)
		s.script.NoteAliases(w.Feed, l.Aliases)
	}
	if objection, advice := s.script.WhyUnfit(int(s.member), l); objection != "" {
		s.needRare().objection, w.Unfit = objection, advice
	} else if s.rare != nil {
		s.rare.objection = ""
	}

	w.Add(driver.Event{Kind: driver.Answered, Client: w.Client, Ticket: s.connect, At: w.At, Resumed: p.SessionPresent, KeepAlive: l.KeepAlive})
	s.connect, s.greeted, s.known, s.quota = driver.Ticket{}, true, true, int32(l.ReceiveMaximum)
	if !p.SessionPresent {
		s.beginSession(w)
	}
	if s.flights.count > 0 {
		s.resume(w)
	}
	return ""
}

// beginSession follows a CONNACK without Session Present. In MQTT 5.0 the client
// discards its side of the session (3.2.2.1.1); in 3.1.1 it sends its messages again all the same (4.4).
func (s *session) beginSession(w *driver.Wire) {
	if s.clean || s.script.MQTT.Version == mqtt.V5 {
		s.abort(w, sessionLost, false)
		return
	}
	if s.flights.count > 0 {
		w.Note("the server had forgotten a kept session; its unacknowledged messages were sent again, as MQTT 3.1.1 demands")
	}
	if s.rare != nil {
		clear(s.rare.received) // the server is free to use those identifiers for new messages
	}
}

func (s *session) acknowledged(w *driver.Wire, p *mqtt.Packet) (fault record.Cause) {
	f, reason := s.flights.find(p.ID), p.Reason
	received := p.Type == mqtt.PUBREC && !reason.Failed() // the server holds the message until a PUBREL
	switch {
	case f == nil && received:
		w.StrayAnswers++
		s.putAck(w, mqtt.PUBREL, p.ID, mqtt.PacketIdentifierNotFound)
		return ""
	case f == nil || w.At < f.sent, p.Type == mqtt.PUBREC && !received && f.awaits == mqtt.PUBCOMP:
		w.StrayAnswers++
		return ""
	case received && (f.awaits == mqtt.PUBREC || f.awaits == mqtt.PUBCOMP):
		if f.awaits == mqtt.PUBREC {
			w.Continued = append(w.Continued, f.ticket)
		}
		s.release(w, f)
		return ""
	case f.awaits != p.Type:
		w.Note(fmt.Sprintf("the server sent a %s where a %s was due", p.Type, f.awaits))
		f.end(w, driver.Answered, WrongAcknowledgement)
		if received && f.awaits == mqtt.PUBACK {
			s.release(w, f)
		} else {
			s.retire(w, f)
		}
		return ""
	case len(p.Results) > 1:
		return s.object(w, mqtt.ProtocolError, fmt.Sprintf("a %s has several results for one filter", p.Type))
	case len(p.Results) == 1:
		reason = mqtt.Reason(p.Results[0])
		if p.Type == mqtt.SUBACK && !reason.Failed() {
			s.script.NoteGrant(w.Feed, mqtt.QoS(reason))
		}
	case f.releasedTwice && reason == mqtt.PacketIdentifierNotFound:
		reason = mqtt.Success // the first PUBREL has done the work (MQTT 5.0, 3.7.2.1)
	}
	cause := s.refusal(w, reason, p)
	if f.shared {
		cause = SharedRefusal(cause)
	}
	if p.Type == mqtt.SUBACK {
		s.subscriptionEnded(w, f, cause, mqtt.QoS(reason))
		if cause == "" && s.role != nil {
			s.role.subscribed(w)
		}
	} else {
		f.end(w, driver.Answered, cause)
	}
	s.retire(w, f)
	return ""
}

// retire frees the identifier of f, and its part of the quota.
func (s *session) retire(w *driver.Wire, f *flight) {
	if f.charged {
		s.quota++
	}
	s.flights.remove(f)
	s.resend(w)
	s.relieve(w)
}

func (s *session) relieve(w *driver.Wire) {
	if s.starved {
		s.starved = false
		w.Tell(driver.Ready, driver.Ticket{}, "")
	}
}

func (s *session) ponged(w *driver.Wire) {
	if s.rare == nil || len(s.rare.pings) == 0 || w.At < s.rare.pings[0].sent {
		w.StrayAnswers++
		return
	}
	pings := s.rare.pings
	w.Tell(driver.Answered, pings[0].ticket, "")
	s.rare.pings = pings[1:]
	if len(pings) == 1 {
		s.rare.pings = pings[:0] // keeps its room for the next
	}
	s.relieve(w)
}

func (s *session) published(w *driver.Wire, p *mqtt.Packet) (fault record.Cause) {
	if p.Properties.Has(mqtt.TopicAlias) {
		return s.object(w, mqtt.TopicAliasInvalid, "a PUBLISH has a topic alias, and we allow none")
	}
	switch p.Message.QoS {
	case 1:
		s.putAck(w, mqtt.PUBACK, p.ID, mqtt.Success)
	case 2:
		s.putAck(w, mqtt.PUBREC, p.ID, mqtt.Success)
		rare := s.needRare()
		if _, again := rare.received[p.ID]; again {
			return "" // the protocol's own repeat, which is no second delivery
		}
		if rare.received == nil {
			rare.received = map[mqtt.PacketID]struct{}{}
		}
		rare.received[p.ID] = struct{}{}
	}
	s.message = s.script.Inspect(&p.Message, p.Properties, w.At)
	if network := s.script.network; network != nil && !s.message.Live {
		if mark, intact := network.Recognise(&s.sparkplug, &p.Message); intact {
			s.message.Stamp, s.message.Live, s.message.Retain = mark, !p.Message.Retain, p.Message.Retain
		}
	}
	if s.rare != nil {
		s.message.Size += s.rare.oversize.size
		if s.collect(w) {
			return ""
		}
	}
	if s.role != nil && s.role.hear(w, &p.Message) {
		return ""
	}
	w.Deliver(w.Client, &s.message)
	return ""
}

func (s *session) released(w *driver.Wire, id mqtt.PacketID) {
	reason, received := mqtt.Success, s.needRare().received
	if _, known := received[id]; !known {
		reason = mqtt.PacketIdentifierNotFound
	}
	delete(received, id)
	s.putAck(w, mqtt.PUBCOMP, id, reason)
}
