package coapclient

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"

	"pulsegen/gen/coap"
	"pulsegen/gen/internal/driver"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

const protocolError record.Cause = "protocol_error"

// Receive implements driver.Session.
func (s *session) Receive(w *driver.Wire, data []byte) (used, packets int, fault record.Cause) {
	if s.framing == coap.Datagram {
		s.receiveDatagram(w, data)
		return len(data), 1, ""
	}
	for used < len(data) && fault == "" {
		size, err := s.framing.Next(data[used:], &s.in, largestMessage)
		if err != nil {
			return used, packets, s.abort(w, record.NotCoAP, "malformed or oversized message")
		} else if size == 0 {
			break
		}
		used, packets, fault = used+size, packets+1, s.receiveInOrder(w)
	}
	return used, packets, fault
}

func (s *session) find(number uint32) int {
	for i := range s.exchanges {
		if s.exchanges[i].number == number {
			return i
		}
	}
	return -1
}

// numberOfID returns the number of the latest message that had an ID.
func (s *session) numberOfID(id uint16) (uint32, bool) {
	for i := range s.exchanges {
		if s.exchanges[i].id == id {
			return s.exchanges[i].number, true
		}
	}
	age, taken := s.ids.age(id)
	return s.numbers.next - 1 - age, taken
}

// receiveDatagram is the message layer of RFC 7252, 4, and the matching of 5.3.2.
func (s *session) receiveDatagram(w *driver.Wire, data []byte) {
	m := &s.in
	_, err := s.framing.Next(data, m, 0)
	reply, empty := m.Type == message.Acknowledgement || m.Type == message.Reset, m.Code == codes.Empty
	if err != nil || m.Type == message.Reset && !empty || m.Type == message.Acknowledgement && !empty && !coap.IsResponse(m.Code) || s.unusable(w) {
		w.MalformedAnswers++
		if len(data) >= 4 && data[0]>>4 == 4 { // version 1, and confirmable
			s.reply(w, message.Reset, binary.BigEndian.Uint16(data[2:]))
		}
		return
	}
	id := uint16(m.MessageID)
	number, ours := s.numbers.ofToken(m.Token)
	ours = ours && coap.IsResponse(m.Code)
	if ours && s.isNotification(number) {
		if m.Type == message.Confirmable {
			s.reply(w, message.Acknowledgement, id)
		}
		s.notified(w)
		return
	}
	if reply && empty {
		number, ours = s.numberOfID(id)
	}
	i := s.find(number)
	if reply && i >= 0 {
		ours = ours && id == s.exchanges[i].id
	}
	known := ours && (i >= 0 || s.numbers.wasAnswered(number))
	if m.Type == message.Confirmable && known {
		s.reply(w, message.Acknowledgement, id)
	} else if m.Type == message.Confirmable {
		s.reply(w, message.Reset, id)
	}
	switch {
	case empty && m.Type == message.Confirmable: // the server's ping
	case !known:
		w.StrayAnswers++
	case i < 0 || empty && m.Type == message.Acknowledgement && s.exchanges[i].acknowledged:
		w.DuplicateAnswers++
	case s.exchanges[i].op == record.Ping:
		s.numbers.markAnswered(number)
		if m.Type == message.Reset {
			s.end(w, i, "")
		} else {
			s.end(w, i, protocolError)
		}
	case m.Type == message.Reset:
		s.numbers.markAnswered(number)
		s.end(w, i, record.Reset)
	case empty: // a separate response will follow
		s.exchanges[i].acknowledged, s.exchanges[i].resendAt = true, hwclock.Never
		s.release(w)
	default:
		s.respond(w, i)
	}
}

// unusable reports a response or a signal that has a critical option which we do not know, and so may mean anything.
func (s *session) unusable(w *driver.Wire) (found bool) {
	var id message.OptionID
	if coap.IsResponse(s.in.Code) {
		id, found = coap.Unrecognised(s.in.Options, message.Block1, message.Block2)
	} else if coap.IsSignal(s.in.Code) {
		id, found = coap.Unrecognised(s.in.Options)
	}
	if found && len(w.Notes) < record.MaxNotes {
		w.Note(fmt.Sprintf("a %s from the server was rejected: its critical option %d is unknown there, repeated, or of a wrong length", coap.CodeText(s.in.Code), id))
	}
	return found
}

func (s *session) reply(w *driver.Wire, kind message.Type, id uint16) {
	s.begin(kind, codes.Empty, id, nil)
	s.send(w)
}

// receiveInOrder handles a message of RFC 8323.
func (s *session) receiveInOrder(w *driver.Wire) (fault record.Cause) {
	m := &s.in
	number, ours := s.numbers.ofToken(m.Token)
	i := s.find(number)
	switch {
	case m.Code == codes.Empty:
	case m.Code == codes.Abort:
		s.noteDiagnostic(w, "aborted a connection")
		return record.Aborted
	case coap.IsSignal(m.Code) && s.unusable(w):
		return s.abort(w, protocolError, "unknown critical option")
	case m.Code == codes.CSM:
		s.takeCSM(w)
	case !s.greeted:
		return s.abort(w, record.NotCoAP, "the first message is no CSM")
	case m.Code == codes.Release:
		s.noteDiagnostic(w, "released a connection")
		return record.Released
	case m.Code == codes.Ping:
		s.answer(w, codes.Pong)
	case coap.Class(m.Code) == 0: // a request, which must get an error from an end that is no server (RFC 8323, 3.3)
		s.answer(w, codes.NotImplemented)
	case m.Code == codes.Pong && len(m.Token) == 0:
		s.takeBarePong(w)
	case ours && s.isNotification(number):
		s.notified(w)
	case ours && i >= 0 && m.Code == codes.Pong && s.exchanges[i].op == record.Ping:
		s.end(w, i, "")
	case ours && i >= 0 && coap.IsResponse(m.Code) && s.exchanges[i].op != record.Ping:
		if s.unusable(w) {
			s.end(w, i, protocolError)
		} else {
			s.respond(w, i)
		}
	case ours && coap.IsResponse(m.Code) && s.numbers.wasAnswered(number):
		w.DuplicateAnswers++
	default:
		w.StrayAnswers++
	}
	return ""
}

// abort tells the server that we end the connection for a breach of the protocol (RFC 8323, 5.6).
func (s *session) abort(w *driver.Wire, fault record.Cause, diagnostic string) record.Cause {
	s.sendCSM(w)
	s.begin(0, codes.Abort, 0, nil)
	s.out.Payload = []byte(diagnostic)
	s.send(w)
	return fault
}

// answer replies to the message that has come on a connection.
func (s *session) answer(w *driver.Wire, code codes.Code) {
	s.sendCSM(w)
	s.begin(0, code, 0, s.in.Token)
	s.send(w)
}

// noteDiagnostic passes on the words of a signal or an error response. With a Content-Format, a payload is no such
// text (RFC 7252, 5.5.2). Only the first of each code is kept, as each may differ and crowd the other notes out.
func (s *session) noteDiagnostic(w *driver.Wire, what string) {
	const longest = 200
	m := &s.in
	if len(m.Payload) == 0 || s.explained[byte(m.Code)] || coap.IsResponse(m.Code) && m.Options.HasOption(message.ContentFormat) {
		return
	}
	s.explained[byte(m.Code)] = true
	if coap.IsResponse(m.Code) {
		what += " " + coap.CodeText(m.Code)
	}
	w.Note(fmt.Sprintf("the server %s, saying: %s", what, bytes.ToValidUTF8(m.Payload[:min(len(m.Payload), longest)], []byte("?"))))
}

func (s *session) takeCSM(w *driver.Wire) {
	if size, err := s.in.Options.GetUint32(message.TCPMaxMessageSize); err == nil {
		s.maxMessage = min(size, 1<<30)
	}
	if !s.greeted && s.greeting != (driver.Ticket{}) {
		// A server need not wait for our CSM, so its own may be older.
		w.Add(driver.Event{Kind: driver.Answered, Client: w.Client, Ticket: s.greeting, At: max(w.At, s.greetedAt)})
	}
	s.greeted = true
}

// takeBarePong serves the servers that leave a pong's token out. Their pongs are still in order.
func (s *session) takeBarePong(w *driver.Wire) {
	if i := slices.IndexFunc(s.exchanges, func(x exchange) bool { return x.op == record.Ping }); i >= 0 && s.pongsOwed == 0 {
		s.end(w, i, "")
		return
	}
	s.pongsOwed = max(s.pongsOwed-1, 0)
	w.StrayAnswers++
}

// respond takes a response, which ends its exchange or asks for the next block (RFC 7959).
func (s *session) respond(w *driver.Wire, i int) {
	x, m := &s.exchanges[i], &s.in
	s.numbers.markAnswered(x.number)
	switch x.op {
	case record.Subscribe:
		s.registered(w, i)
		return
	case record.Unsubscribe:
		s.deregistered(w, i)
		return
	default:
	}
	success := coap.Class(m.Code) == 2
	x.created = x.created || m.Code == codes.Created
	taken, hasBlock1 := coap.FindBlock(m, message.Block1)
	given, hasBlock2 := coap.FindBlock(m, message.Block2)
	switch {
	case success && s.framing == coap.Datagram && (taken.Many() || given.Many()): // the size is reserved there (RFC 7959, 2.2)
		s.end(w, i, record.BlockError)
		return
	case success && x.received == 0 && x.blockSize > 0 && x.sent+x.blockSize < x.length:
		if !hasBlock1 {
			s.end(w, i, record.BlockError)
			return
		}
		x.sent, x.blockSize = x.sent+x.blockSize, min(x.blockSize, int32(taken.Size()))
	case m.Code == codes.RequestEntityTooLarge && hasBlock1 && !s.script.CoAP.Expect.Has(m.Code) && s.canRestart(x, taken):
		x.sent, x.blockSize = 0, int32(taken.Size())
	case m.Code == codes.Continue, success && hasBlock2 && given.Offset() != int(x.received), success && !hasBlock2 && x.received > 0,
		success && given.More() && !wholeBlocks(given, len(m.Payload)):
		s.end(w, i, record.BlockError)
		return
	case success && given.More():
		x.received += int32(len(m.Payload))
		x.wanted = coap.NewBlock(int(x.received), given.Size(), false) | given&7
	case x.prepares && success, x.cleansUp && (success || m.Code == codes.NotFound), !x.prepares && !x.cleansUp && s.script.CoAP.Expect.Has(m.Code):
		s.end(w, i, "")
		return
	default:
		if !success {
			s.noteDiagnostic(w, "answered")
		}
		s.end(w, i, s.causeOf(m.Code))
		return
	}
	switch {
	case x.blockSize > 0 && x.length/x.blockSize > coap.MaxBlocks || x.wanted>>4 >= coap.MaxBlocks:
		s.end(w, i, record.BlockError)
	case s.idsReadyAt(w.At) != 0:
		s.end(w, i, record.NoMessageID)
	default:
		s.transmit(w, x)
		w.Relayed = true
	}
}

// canRestart reports whether x can be sent again in the smaller blocks that a 4.13 asks for (RFC 7959, 2.9.3).
// The server could not tell its blocks from those of another request.
func (s *session) canRestart(x *exchange, asked coap.Block) bool {
	otherInBlocks := slices.ContainsFunc(s.exchanges, func(other exchange) bool { return other.number != x.number && other.blockSize > 0 })
	return x.received == 0 && int32(asked.Size()) < cmp.Or(x.blockSize, x.length) && !otherInBlocks
}

// wholeBlocks reports whether a payload is right for a block that is not the last.
func wholeBlocks(b coap.Block, length int) bool {
	return length == b.Size() || b.Many() && length > 0 && length%b.Size() == 0
}
