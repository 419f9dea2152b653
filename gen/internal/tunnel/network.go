package tunnel

import (
	"cmp"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/gobwas/ws"
	"github.com/pion/dtls/v3/pkg/protocol"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/socket"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// Handler hears from a Network.
type Handler interface {
	socket.Handler
	// HandshakeDone ends a handshake, which spent waited on the server and the network. The rest was our own time.
	HandshakeDone(c driver.Client, at hwclock.Instant, waited time.Duration)
}

// Network is a socket.Network of tunnels, over one of plain connections. After
// Connected, each handshake must be started with Handshake before anything is written.
// An open tunnel has no goroutine, and keeps the arrival times of the connection beneath.
type Network struct {
	socket.Network
	settings *Settings
	clock    hwclock.Clock
	feed     *driver.Feed
	handler  Handler
	links    []*link
	pool     pool

	logins []func(client int) (user, password []byte) // by group

	framer        framer
	sealer        sealer
	sealed, plain []byte
}

// link is one tunnel.
type link struct {
	layers
	pipe    pipe
	client  driver.Client
	partial []byte // the start of a WebSocket message, for CoAP
	// opening is nil once all handshakes are made.
	opening *opening
	// ended is set once nothing more may be sent.
	ended bool
	// leaving is set by Leave, and parted once the server has then closed the layers.
	leaving, parted bool
}

// NewNetwork returns a Network that tells h what happens, whichever handler Poll is given.
func NewNetwork(beneath socket.Network, s *Settings, clock hwclock.Clock, feed *driver.Feed, h Handler) *Network {
	return &Network{Network: beneath, settings: s, clock: clock, feed: feed, handler: h}
}

// Dial implements socket.Network.
func (n *Network) Dial(c driver.Client, route socket.Route) error {
	n.links = append(n.links, make([]*link, max(int(c)+1-len(n.links), 0))...)
	n.links[c] = &link{layers: n.settings.layersOf(route.Who, route.Target), client: c}
	if n.settings.datagram {
		n.links[c].key = n.keyOf(route.Who)
	}
	return n.Network.Dial(c, route)
}

// Write implements socket.Network.
func (n *Network) Write(c driver.Client, p []byte) (flushed bool, err error) {
	return n.write(n.links[c], ws.OpBinary, p)
}

func (n *Network) write(l *link, op ws.OpCode, p []byte) (flushed bool, err error) {
	if l.ended {
		return false, nil // it can never be sent
	}
	if l.records != nil {
		if len(p) > largestRecord {
			return false, errTooLong
		}
		p = n.sealer.seal(l.records, protocol.ContentTypeApplicationData, p)
	}
	if l.frames != nil {
		p = n.framer.wrap(op, p)
	}
	if l.tls != nil {
		l.pipe.out = n.sealed[:0]
		_, err = l.tls.Write(p)
		n.sealed, p, l.pipe.out = l.pipe.out, l.pipe.out, nil
		if err != nil {
			return false, err
		}
	}
	return n.Network.Write(l.client, p)
}

// flush sends what TLS has put out by itself. A dead connection shows when it is read.
func (n *Network) flush(l *link) {
	for rest := l.pipe.out; len(rest) > 0 && !l.ended; {
		var piece []byte
		if n.settings.datagram {
			piece, rest = cutDatagram(rest)
		} else {
			piece, rest = rest, nil
		}
		_, _ = n.Network.Write(l.client, piece)
	}
	l.pipe.out = nil
}

// CloseWrite implements socket.Network.
func (n *Network) CloseWrite(c driver.Client) {
	l := n.links[c]
	if l != nil && l.opening == nil {
		n.closeLayers(l)
		if !n.settings.datagram {
			n.Network.CloseWrite(c)
		}
	}
}

// Leave has a tunnel wait for the server to close the connection beneath it too.
// Whoever closes that first is left with TIME_WAIT, which would use up our ports.
func (n *Network) Leave(c driver.Client) { n.links[c].leaving = true }

func (n *Network) closeLayers(l *link) {
	if l.frames != nil && !l.frames.closed {
		_, _ = n.write(l, ws.OpClose, goodbye)
	}
	if l.tls != nil {
		_ = l.tls.CloseWrite()
		n.flush(l)
	}
	if l.records != nil && !l.ended {
		_, _ = n.Network.Write(l.client, n.sealer.seal(l.records, protocol.ContentTypeAlert, closeNotify))
	}
	l.ended = true
}

// Close implements socket.Network.
func (n *Network) Close(c driver.Client) {
	if int(c) < len(n.links) && n.links[c] != nil {
		if l := n.links[c]; l.opening == nil && l.records != nil {
			n.closeLayers(l) // nothing else tells the server
		}
		n.abandon(n.links[c])
		n.links[c] = nil
	}
	n.Network.Close(c)
}

// Shutdown implements socket.Network.
func (n *Network) Shutdown() {
	for c := range n.links {
		n.Close(driver.Client(c))
	}
	n.pool.running.Wait() // or one could wake a loop that is gone
	n.collect()
	n.Network.Shutdown()
}

// Poll implements socket.Network.
func (n *Network) Poll(timeout time.Duration, batch bool, _ socket.Handler) {
	n.Network.Poll(timeout, batch, (*underlying)(n))
	if n.pool.active > 0 || len(n.pool.queue) > 0 {
		n.collect()
		n.expire()
		n.admit()
	}
}

// underlying is a Network as the handler of its plain connections.
type underlying Network

func (b *underlying) Connected(c driver.Client, at hwclock.Instant) {
	if l := b.links[c]; len(l.server.steps) > 0 {
		l.opening = &opening{left: len(l.server.steps)}
	}
	b.handler.Connected(c, at)
}

func (b *underlying) Drained(c driver.Client, at hwclock.Instant) { b.handler.Drained(c, at) }

func (b *underlying) Received(c driver.Client, data []byte, arrival socket.Arrival) {
	if n, l := (*Network)(b), b.links[c]; l.opening != nil {
		n.hold(l, data, nil, arrival.At)
	} else if !l.parted {
		n.receive(l, data, arrival)
	}
}

func (b *underlying) Failed(c driver.Client, err error, at hwclock.Instant) {
	if n, l := (*Network)(b), b.links[c]; l.opening != nil {
		n.hold(l, nil, err, at) // behind the server's last words, which say why
	} else {
		n.fail(l, record.Connect, err, at)
	}
}

// receive hands on, in one piece, all that a read of an open tunnel holds.
func (n *Network) receive(l *link, data []byte, arrival socket.Arrival) {
	if l.records != nil {
		n.receiveRecords(l, data, arrival)
		return
	}
	var err error
	if l.tls != nil {
		data, err = n.decrypt(l, data)
	}
	if l.frames != nil {
		if l.early != nil {
			data, l.early = append(l.early, data...), nil
		}
		var frameErr error
		data, frameErr = n.framer.unwrap(l.frames, data, func(op ws.OpCode, body []byte) {
			if _, writeErr := n.write(l, op, body); writeErr != nil {
				err = writeErr
			}
		})
		if frameErr != nil {
			err = frameErr
		}
	}
	if l.frames != nil && n.settings.framed {
		err = cmp.Or(n.receiveMessages(l, data, arrival), err)
	} else if len(data) > 0 {
		l.asked = false
		n.handler.Received(l.client, data, arrival)
	}
	switch {
	case err == nil || n.links[l.client] != l:
	case l.leaving && errors.Is(err, io.EOF):
		l.parted = true
		n.closeLayers(l)
	default:
		n.fail(l, record.Connect, err, arrival.At)
	}
}

func (n *Network) decrypt(l *link, data []byte) (plain []byte, err error) {
	for l.pipe.in, plain = data, n.plain[:0]; err == nil; {
		var got int
		plain = slices.Grow(plain, largestRecord)
		got, err = l.tls.Read(plain[len(plain):cap(plain)])
		plain = plain[:len(plain)+got]
	}
	l.pipe.in, n.plain = nil, plain
	if errors.Is(err, errDry) {
		err = nil
	}
	n.flush(l)
	return plain, err
}

// fail takes the operation at hand, which is Connect from the last handshake on.
func (n *Network) fail(l *link, op record.Operation, err error, at hwclock.Instant) {
	fault := n.settings.explain(&l.layers, op, err)
	fault.Tell(n.feed)
	n.handler.Failed(l.client, fault, at)
}
