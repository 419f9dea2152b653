package coapclient

import (
	"cmp"
	"slices"
	"time"

	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"

	"pulsegen/gen/coap"
	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/stamp"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

const (
	// baseMessageSize is what a peer takes until its CSM says more (RFC 8323, 5.3.1).
	baseMessageSize = 1152
	largestMessage  = 1 << 20
)

// session is one endpoint.
type session struct {
	*Protocol
	script      *script
	member      int32
	numbers     numbers
	ids         messageIDs
	exchanges   []exchange // the oldest first
	observation *observation
	holding     bool // a request waits for a Ready

	// The rest is for the transports with a connection.
	sentCSM    bool
	greeted    bool // the server's CSM has come
	greeting   driver.Ticket
	greetedAt  hwclock.Instant // when ours was sent
	maxMessage uint32
	pongsOwed  int32 // for pings that were given up on
}

// exchange is one operation, through all its blocks.
type exchange struct {
	ticket driver.Ticket
	stamp  stamp.Stamp
	// resendAt is Never unless an acknowledgement is awaited.
	resendAt hwclock.Instant
	wait     time.Duration
	number   uint32 // of the message at hand
	id       uint16 // likewise
	op       record.Operation
	resent   uint8

	confirmable, acknowledged, prepares, cleansUp bool
	// repeats is set while a registration waits until resendAt, to be made anew.
	repeats bool
	// created is set by a 2.01 to any block.
	created bool

	// In blocks of blockSize, the server has sent bytes of the request's length.
	blockSize, sent, length int32
	// Of the response, received bytes have come, and wanted is the next block.
	received int32
	wanted   coap.Block
}

func (s *session) deadline(x *exchange) hwclock.Instant { return x.stamp.Sent.Add(s.timeout) }

// Start implements driver.Session.
func (s *session) Start(w *driver.Wire, r *driver.Request) (answered bool, held record.Cause) {
	w.At = r.Stamp.Sent
	switch {
	case r.Op != record.Connect && r.Op != record.Disconnect:
		return true, s.request(w, r)
	case s.framing == coap.Datagram:
		return false, ""
	case r.Op == record.Disconnect:
		s.begin(0, codes.Release, 0, nil)
		s.send(w)
	default:
		s.sendCSM(w)
		s.greeting, s.greetedAt = r.Ticket, w.At
		if s.greeted {
			w.Tell(driver.Answered, r.Ticket, "")
		}
	}
	return true, ""
}

// sendCSM sends ours, once. It must precede even a reply to a server that spoke first (RFC 8323, 3.3).
func (s *session) sendCSM(w *driver.Wire) {
	if s.sentCSM {
		return
	}
	s.sentCSM = true
	s.begin(0, codes.CSM, 0, nil)
	s.addNumber(message.TCPMaxMessageSize, largestMessage)
	s.addOption(message.TCPBlockWiseTransfer, nil)
	s.send(w)
}

func (s *session) request(w *driver.Wire, r *driver.Request) (held record.Cause) {
	if r.CanWait && s.full() {
		s.holding = true
		return record.NStart
	}
	w.Alarm = s.idsReadyAt(w.At)
	if w.Alarm != 0 {
		s.holding = true
		return record.NoMessageID
	}
	s.exchanges = append(s.exchanges, exchange{
		ticket: r.Ticket, stamp: r.Stamp, op: r.Op, prepares: r.Prepare, cleansUp: r.CleanUp,
		confirmable: s.framing == coap.Datagram && (s.script.CoAP.Confirmable || s.script.CoAP.Observe || r.Op == record.Ping || r.Prepare || r.CleanUp),
	})
	s.transmit(w, &s.exchanges[len(s.exchanges)-1])
	return ""
}

// full reports whether NSTART interactions are outstanding (RFC 7252, 4.7). A request that is sent
// in blocks allows no other beside it, as the server could not tell their blocks apart.
func (s *session) full() bool {
	outstanding := 0
	for i := range s.exchanges {
		if x := &s.exchanges[i]; x.blockSize > 0 {
			return true
		} else if !x.acknowledged || x.received > 0 {
			outstanding++
		}
	}
	return outstanding >= s.script.CoAP.NStart
}

// idsReadyAt returns 0 if there is a message ID now, and else when there will be.
func (s *session) idsReadyAt(now hwclock.Instant) hwclock.Instant {
	if ready := s.ids.readyAt(s.script.idPolicy, now); s.framing == coap.Datagram && ready > now {
		return ready
	}
	return 0
}

// transmit sends the next message of x, for the first time.
func (s *session) transmit(w *driver.Wire, x *exchange) {
	x.number, x.id = s.numbers.take(), s.ids.take(s.script.idPolicy, w.At)
	if x.op == record.Unsubscribe && s.observation != nil { // it has the token of the registration
		x.number = s.observation.number
	}
	x.resendAt, x.resent, x.acknowledged, x.repeats = hwclock.Never, 0, false, false
	if least := s.script.CoAP.AckTimeout; x.confirmable {
		x.wait = least + time.Duration(s.random.Int64N(int64(least/2)+1)) // ACK_RANDOM_FACTOR is 1.5
		x.resendAt = w.At.Add(x.wait)
	}
	s.write(w, x)
	s.watch(w, x)
}

func (s *session) watch(w *driver.Wire, x *exchange) {
	w.Alarm = min(cmp.Or(w.Alarm, hwclock.Never), x.resendAt, s.deadline(x))
}

// Expire implements driver.Timed. It retransmits, and forgets what the engine counts as timed out.
func (s *session) Expire(w *driver.Wire) {
	for i := 0; i < len(s.exchanges); i++ {
		x := &s.exchanges[i]
		switch late := s.deadline(x) <= w.At; {
		case !late && x.repeats && x.resendAt <= w.At:
			s.transmit(w, x)
			w.Tell(driver.Resent, x.ticket, "")
		case late || x.resendAt <= w.At && int(x.resent) >= s.script.CoAP.MaxRetransmit:
			if !late {
				w.Tell(driver.Aborted, x.ticket, record.Timeout)
			}
			if x.op == record.Ping && s.framing != coap.Datagram {
				s.pongsOwed++
			}
			s.exchanges = slices.Delete(s.exchanges, i, i+1)
			i--
			continue
		case x.resendAt <= w.At:
			x.resent, x.wait = x.resent+1, 2*x.wait
			x.resendAt = w.At.Add(x.wait)
			s.write(w, x)
			w.Tell(driver.Resent, x.ticket, "")
		}
		s.watch(w, x)
	}
	s.release(w)
}

// release has a request that is held tried again.
func (s *session) release(w *driver.Wire) {
	if s.holding {
		s.holding = false
		w.Tell(driver.Ready, driver.Ticket{}, "")
	}
}

// end gives the exchange at index i its outcome.
func (s *session) end(w *driver.Wire, i int, cause record.Cause) {
	w.Add(driver.Event{Kind: driver.Answered, Client: w.Client, Ticket: s.exchanges[i].ticket, Cause: cause, At: w.At, Created: s.exchanges[i].created})
	s.exchanges = slices.Delete(s.exchanges, i, i+1)
	s.release(w)
}

// Closed implements driver.Session.
func (s *session) Closed(w *driver.Wire, cause record.Cause) {
	if !s.greeted && s.greeting != (driver.Ticket{}) {
		w.Tell(driver.Aborted, s.greeting, cause)
	}
	for i := range s.exchanges {
		w.Tell(driver.Aborted, s.exchanges[i].ticket, cause)
	}
	*s = session{Protocol: s.Protocol, script: s.script, member: s.member, numbers: s.numbers, ids: s.ids, exchanges: s.exchanges[:0], maxMessage: baseMessageSize}
}
