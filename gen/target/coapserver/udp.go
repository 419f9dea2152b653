package coapserver

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"time"

	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"
	"github.com/plgd-dev/go-coap/v3/udp/coder"
)

const (
	receiveBuffer = 8 << 20 // asked for; the system may grant less
	maxDatagram   = 1 << 16
	maxReply      = 1280    // a block of the largest size, with its options
	generation    = 1 << 17 // at least this many of the latest writes are recognised when they come again
)

// ServeUDP runs a server on socket until ctx is cancelled, and then closes it.
func ServeUDP(ctx context.Context, socket *net.UDPConn) error {
	defer context.AfterFunc(ctx, func() { _ = socket.Close() })()
	for size := receiveBuffer; size > maxDatagram && socket.SetReadBuffer(size) != nil; {
		size /= 2 // Linux caps the size, and other systems refuse it
	}
	server, in := newUDPServer(), make([]byte, maxDatagram)
	server.send = func(p []byte, to netip.AddrPort) { _, _ = socket.WriteToUDPAddrPort(p, to) } // a failure is as good as a loss on the way
	for {
		n, from, err := socket.ReadFromUDPAddrPort(in)
		switch {
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, net.ErrClosed):
			return err
		case err != nil: // some systems report an earlier reply that found no port
			continue
		}
		if reply := server.receive(from, in[:n]); reply != nil {
			server.send(reply, from)
		}
	}
}

// exchange names a request. With the token in it, a new client on an old port is not taken for a duplicate.
type exchange struct {
	from  netip.AddrPort
	id    uint16
	token [message.MaxTokenSize]byte
}

type cachedReply struct {
	at    time.Time
	reply []byte // nil for a non-confirmable request, whose duplicates are ignored
}

// udpServer is the message layer of RFC 7252.
type udpServer struct {
	store         *store
	recent, older map[exchange]cachedReply
	idOffset      uint16 // from the ID of a non-confirmable request to that of its response
	observers     observers
	send          func([]byte, netip.AddrPort)
	request       message.Message
	out           [maxReply]byte
}

func newUDPServer() *udpServer {
	return &udpServer{
		store: newStore(), recent: map[exchange]cachedReply{}, idOffset: uint16(rand.Uint32()),
		observers: observers{byPath: map[string][]observer{}}, send: func([]byte, netip.AddrPort) {},
		request: message.Message{Options: make(message.Options, 0, maxOptions)},
	}
}

// receive returns the reply to a datagram, if any. It is valid until the next call.
func (d *udpServer) receive(from netip.AddrPort, datagram []byte) []byte {
	request := &d.request
	_, err := coder.DefaultCoder.Decode(datagram, request)
	switch {
	case len(datagram) < 4 || datagram[0]>>6 != 1: // not even a header
		return nil
	case request.Type == message.Reset:
		d.cancel(from, uint16(request.MessageID))
		return nil
	case request.Type == message.Acknowledgement:
		return nil
	case err != nil || !isRequest(request.Code): // a ping is among these
		if request.Type != message.Confirmable {
			return nil
		}
		return d.encode(message.Message{Type: message.Reset, MessageID: request.MessageID})
	case request.Code == codes.GET: // safe to answer afresh: RFC 7252, 4.5
		return d.respond(from)
	}
	key, now := exchange{from: from, id: uint16(request.MessageID)}, time.Now()
	copy(key.token[:], request.Token)
	for _, seen := range [...]map[exchange]cachedReply{d.recent, d.older} {
		if before, found := seen[key]; found && now.Sub(before.at) < exchangeLifetime {
			return before.reply
		}
	}
	if len(d.recent) >= generation {
		d.recent, d.older = map[exchange]cachedReply{}, d.recent
	}
	reply, kept := d.respond(from), cachedReply{at: now}
	if request.Type == message.Confirmable {
		kept.reply = bytes.Clone(reply)
	}
	d.recent[key] = kept
	return reply
}

func (d *udpServer) respond(from netip.AddrPort) []byte {
	reply := d.store.answer(from, &d.request)
	d.observe(from, &reply)
	reply.Type, reply.MessageID, reply.Token = message.Acknowledgement, d.request.MessageID, d.request.Token
	if d.request.Type == message.NonConfirmable {
		if reply.Code == codes.BadOption { // RFC 7252, 5.4.1
			return d.encode(message.Message{Type: message.Reset, MessageID: reply.MessageID})
		}
		// The client's own IDs do not repeat within their lifetime, which one counter for all clients would.
		reply.Type, reply.MessageID = message.NonConfirmable, int32(uint16(reply.MessageID)+d.idOffset)
	}
	return d.encode(reply)
}

func (d *udpServer) encode(m message.Message) []byte {
	n, err := coder.DefaultCoder.Encode(m, d.out[:])
	if err != nil {
		return nil
	}
	return d.out[:n]
}
