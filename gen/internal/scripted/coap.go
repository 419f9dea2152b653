package scripted

import (
	"bytes"
	"net"
	"sync"
	"time"

	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"
	"github.com/plgd-dev/go-coap/v3/udp/coder"
)

// CoAP is a server over UDP. It answers each request with 2.04 and each ping with a reset, except where the hook takes over.
type CoAP struct {
	// Hook sees each request and ping first, and reports whether it has dealt with it.
	Hook func(r *Request) bool
	// Requests holds every copy of those, and Replies the client's acknowledgements and resets.
	Requests, Replies []*Request
	// After runs work later, on the server's time.
	After func(d time.Duration, work func())

	latest map[[2]int]*Request // by endpoint and message ID
	count  int
}

// Request is a message from a client.
type Request struct {
	message.Message
	*CoAP
	// Number counts the requests from 1, and Copy the transmissions of this one.
	Number, Copy int
	// Endpoint tells the clients apart.
	Endpoint int
	Raw      []byte
	// Write sends any bytes at all.
	Write func([]byte)
}

func (s *CoAP) receive(endpoint int, data []byte, write func([]byte)) {
	r := &Request{Message: message.Message{Options: make(message.Options, 0, 32)}, CoAP: s, Raw: data, Write: write, Copy: 1, Endpoint: endpoint}
	if _, err := coder.DefaultCoder.Decode(data, &r.Message); err != nil {
		panic("scripted: the client sent a bad message: " + err.Error())
	}
	if r.Type == message.Acknowledgement || r.Type == message.Reset {
		s.Replies = append(s.Replies, r)
		return
	}
	if s.latest == nil {
		s.latest = map[[2]int]*Request{}
	}
	key := [2]int{endpoint, int(r.MessageID)}
	if before := s.latest[key]; before != nil && bytes.Equal(before.Raw, data) {
		r.Number, r.Copy = before.Number, before.Copy+1
	} else {
		s.count++
		r.Number = s.count
	}
	s.latest[key], s.Requests = r, append(s.Requests, r)
	switch {
	case s.Hook != nil && s.Hook(r):
	case r.Code == codes.Empty:
		r.Send(message.Message{Type: message.Reset, MessageID: r.MessageID})
	default:
		r.Answer(codes.Changed)
	}
}

// Response returns the usual response with a code: piggybacked, or as non-confirmable as the request.
func (r *Request) Response(code codes.Code) message.Message {
	if r.Type == message.NonConfirmable {
		return message.Message{Type: r.Type, Code: code, MessageID: int32(r.Number % 65536), Token: r.Token}
	}
	return message.Message{Type: message.Acknowledgement, Code: code, MessageID: r.MessageID, Token: r.Token}
}

// Answer sends the usual response.
func (r *Request) Answer(code codes.Code) { r.Send(r.Response(code)) }

// Send sends any message.
func (r *Request) Send(m message.Message) { r.Write(Encode(m)) }

// Encode returns the datagram of a message.
func Encode(m message.Message) []byte {
	data := make([]byte, 256+len(m.Payload))
	size, err := coder.DefaultCoder.Encode(m, data)
	if err != nil {
		panic("scripted: " + err.Error())
	}
	return data[:size]
}

// Listen serves on loopback, in real time.
func (s *CoAP) Listen() (address string, stop func(), err error) {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return "", nil, err
	}
	var turn sync.Mutex
	inTurn := func(work func()) { turn.Lock(); defer turn.Unlock(); work() }
	s.After = func(d time.Duration, work func()) { time.AfterFunc(d, func() { inTurn(work) }) }
	var serving sync.WaitGroup
	serving.Go(func() {
		for buffer := make([]byte, 2048); ; {
			n, from, err := conn.ReadFromUDP(buffer)
			if err != nil {
				return
			}
			inTurn(func() {
				s.receive(from.Port, bytes.Clone(buffer[:n]), func(p []byte) { _, _ = conn.WriteToUDP(p, from) })
			})
		}
	})
	return "coap://" + conn.LocalAddr().String(), func() { _ = conn.Close(); serving.Wait() }, nil
}
