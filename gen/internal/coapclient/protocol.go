// Package coapclient is a client's side of CoAP, as a driver.Session.
package coapclient

import (
	"bytes"
	"cmp"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"

	"pulsegen/gen/coap"
	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/payload"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/internal/stamp"
	"pulsegen/report/record"
)

// Protocol is what the sessions of one loop share: the plan's scripts, and room to work in.
type Protocol struct {
	framing coap.Framing
	timeout time.Duration
	host    []byte // for Uri-Host, if the target has a name
	scripts []script
	random  *rand.Rand

	in, out      message.Message
	token        [4]byte
	values       []byte // of the options of out
	observedPath []byte
	bodies       payload.Buffer
	causes       [256]record.Cause
	// explained marks the codes whose diagnostic payload has been passed on.
	explained [256]bool
}

// script is what the clients of one group ask, with its templates bound.
type script struct {
	*spec.Group
	path     []spec.Pattern // with the request's number between them
	query    []spec.Pattern
	payloads payload.Source
	idPolicy idPolicy
	// awaitsWriter is set if the plan creates resources, which an observer may ask for too soon.
	awaitsWriter bool
}

// New returns the Protocol of one loop.
func New(p *spec.Plan, key stamp.Key) *Protocol {
	// Tokens and message IDs must differ from run to run, so this has no seed of the plan's.
	c := &Protocol{framing: coap.Stream, timeout: p.Timeout, random: rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())), values: make([]byte, 0, 2048)}
	if p.Datagrams() {
		c.framing = coap.Datagram
	} else if p.Target.WebSocket() {
		c.framing = coap.WebSocket
	}
	if _, err := netip.ParseAddr(p.Target.Host); err != nil && len(p.Targets()) == 1 {
		c.host = []byte(strings.ToLower(p.Target.Host))
	}
	for i := range p.Groups {
		g := &p.Groups[i]
		s := script{Group: g, payloads: payload.NewSource(p, i, key), idPolicy: newIDPolicy(coap.ExchangeLifetime(g.CoAP.AckTimeout, g.CoAP.MaxRetransmit), peakMessageRate(g))}
		for piece := range strings.SplitSeq(string(g.CoAP.Path), string(spec.SequenceField)) {
			s.path = append(s.path, p.Bind(i, spec.Template(piece)))
		}
		for _, query := range g.CoAP.Query {
			s.query = append(s.query, p.Bind(i, query))
		}
		s.awaitsWriter = slices.ContainsFunc(p.Groups, func(g spec.Group) bool { return g.CoAP.Create })
		c.scripts = append(c.scripts, s)
	}
	return c
}

// peakMessageRate is the most messages a second that one client is to send, without those for a response's blocks.
func peakMessageRate(g *spec.Group) float64 {
	blocks := 1.0
	if g.Does(record.Post) || g.Does(record.Put) {
		blocks = max(blocks, math.Ceil(float64(g.Payload)/float64(cmp.Or(g.CoAP.BlockSize, coap.LargestBlock))))
	}
	return blocks * float64(max(g.Shape.Base, g.Shape.Peak)) / float64(g.Clients)
}

// NewSession returns the session of one client, which is an endpoint of its own.
func (p *Protocol) NewSession(who driver.Who) driver.Session {
	s := &session{Protocol: p, script: &p.scripts[who.Group], member: who.Member, maxMessage: baseMessageSize}
	s.numbers.first = p.random.Uint32()
	if s.script.idPolicy.tick == 0 {
		s.ids.next = p.random.Int64N(allIDs)
	}
	return s
}

// begin starts the next message that goes out.
func (p *Protocol) begin(kind message.Type, code codes.Code, id uint16, token []byte) {
	p.out, p.values = message.Message{Type: kind, Code: code, MessageID: int32(id), Token: token, Options: p.out.Options[:0]}, p.values[:0]
}

func (p *Protocol) addOption(id message.OptionID, value []byte) {
	p.out.Options = append(p.out.Options, message.Option{ID: id, Value: value})
}

func (p *Protocol) addNumber(id message.OptionID, number uint32) {
	start := len(p.values)
	for shift := 24; shift >= 0; shift -= 8 {
		if number>>shift != 0 {
			p.values = append(p.values, byte(number>>shift))
		}
	}
	p.addOption(id, p.values[start:])
}

// send puts the message on the wire.
func (p *Protocol) send(w *driver.Wire) {
	if len(w.Out) > 0 && p.framing != coap.Stream {
		w.Cuts = append(w.Cuts, len(w.Out))
	}
	w.Out = p.framing.Append(w.Out, &p.out)
}

func (p *Protocol) causeOf(code codes.Code) record.Cause {
	if p.causes[byte(code)] == "" {
		p.causes[byte(code)] = record.Cause(coap.CodeText(code))
	}
	return p.causes[byte(code)]
}

var methods = map[record.Operation]codes.Code{
	record.Get: codes.GET, record.Post: codes.POST, record.Put: codes.PUT, record.Delete: codes.DELETE, record.Subscribe: codes.GET, record.Unsubscribe: codes.GET,
}

// write sends the message that x is at. The same state gives the same bytes, so none are kept for a retransmission.
func (s *session) write(w *driver.Wire, x *exchange) {
	c, id, token := &s.script.CoAP, x.id, s.numbers.token(s.token[:0], x.number)
	switch {
	case x.op == record.Ping && s.framing == coap.Datagram:
		s.begin(message.Confirmable, codes.Empty, id, nil)
	case x.op == record.Ping:
		s.begin(0, codes.Ping, 0, token)
	case x.confirmable:
		s.begin(message.Confirmable, methods[x.op], id, token)
	default:
		s.begin(message.NonConfirmable, methods[x.op], id, token)
	}
	if x.op == record.Ping {
		s.send(w)
		return
	}
	if s.host != nil {
		s.addOption(message.URIHost, s.host)
	}
	switch x.op {
	case record.Subscribe:
		s.addOption(message.Observe, nil)
	case record.Unsubscribe:
		s.addOption(message.Observe, deregister)
	default:
	}
	path := s.addPath(x.stamp.Sequence)
	hasBody := x.op == record.Post || x.op == record.Put
	if hasBody && c.ContentFormat != nil { // a request for a later block repeats the options (RFC 7959, 2.4)
		s.addNumber(message.ContentFormat, uint32(*c.ContentFormat))
	}
	for _, query := range s.script.query {
		start := len(s.values)
		s.values = query.Append(s.values, int(s.member))
		s.addOption(message.URIQuery, s.values[start:])
	}
	switch {
	case x.received > 0:
		s.addNumber(message.Block2, uint32(x.wanted))
	case x.op == record.Get && c.BlockSize > 0:
		s.addNumber(message.Block2, uint32(coap.NewBlock(0, int(c.BlockSize), false)))
	case hasBody:
		s.addBody(x, s.script.payloads.Make(&s.bodies, path, int(s.member), x.stamp))
	}
	s.send(w)
}

func (s *session) addPath(sequence stamp.Sequence) []byte {
	for i, piece := range s.script.path {
		if i > 0 {
			s.values = strconv.AppendUint(s.values, uint64(sequence), 10)
		}
		s.values = piece.Append(s.values, int(s.member))
	}
	for rest, more := s.values, len(s.values) > 0; more; {
		var segment []byte
		segment, rest, more = bytes.Cut(rest, []byte{'/'})
		s.addOption(message.URIPath, segment)
	}
	return s.values
}

// addBody adds the whole payload if it fits, and else the block that is due.
func (s *session) addBody(x *exchange, body []byte) {
	const headers = 32 // at most, besides the options that are there
	x.length = int32(len(body))
	if x.blockSize == 0 {
		size := int(cmp.Or(s.script.CoAP.BlockSize, coap.LargestBlock))
		room := int(s.maxMessage) - len(s.values) - len(s.host) - 2*len(s.out.Options) - headers
		for s.framing != coap.Datagram && size > room && size > coap.SmallestBlock { // RFC 8323, 5.3.1
			size /= 2
		}
		if len(body) > size && (s.framing == coap.Datagram || len(body) > room || s.script.CoAP.BlockSize > 0 && len(body) > int(s.script.CoAP.BlockSize)) {
			x.blockSize = int32(size)
		}
	}
	s.out.Payload = body
	if x.blockSize == 0 {
		return
	}
	end := min(x.sent+x.blockSize, x.length)
	s.addNumber(message.Block1, uint32(coap.NewBlock(int(x.sent), int(x.blockSize), end < x.length)))
	s.out.Payload = body[x.sent:end]
	if x.sent == 0 {
		s.addNumber(message.Size1, uint32(x.length))
	}
}
