package conform

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"pulsegen/gen/mqtt"
	"pulsegen/report/conformance"
)

// actor is one of the tester's parts in a purpose. It has one connection at a time.
type actor rune

// The actors.
const (
	peerA actor = 'A' + iota
	peerB
	peerC
	peerD
)

// stream is a connection, through any TLS or WebSocket.
type stream interface {
	io.ReadWriteCloser
	SetWriteDeadline(time.Time) error
}

const halfAPacket = "only the start of a packet"

const largestPacket = 4 << 20

// peer is an actor's connection.
type peer struct {
	stream
	arrivals  chan *arrival // closed at the connection's end
	done      chan struct{}
	deferred  []*arrival // deliveries that came while another packet was awaited
	accepted  bool       // and so it owes a DISCONNECT
	closed    bool
	midPacket atomic.Bool // a part of a packet has come
	session   []byte      // the client identifier, if its session is kept
}

// arrival is a packet that has come. One that is malformed holds the fields before its fault.
type arrival struct {
	mqtt.Packet
	frame []byte
	fault error
}

func (a *arrival) String() string {
	if a.fault != nil {
		return fmt.Sprintf("%s (malformed: %s)", describe(&a.Packet, a.frame), a.fault)
	}
	return describe(&a.Packet, a.frame)
}

// attach gives an actor a connection. Deliveries whose topics lack tag are passed over.
func (t *testCase) attach(a actor, s stream, tag string) *peer {
	p := &peer{stream: s, arrivals: make(chan *arrival, 16), done: make(chan struct{})}
	t.peers[a] = p
	go p.read([]byte(tag))
	return p
}

func (p *peer) read(tag []byte) {
	defer close(p.arrivals)
	defer p.Close() // after closing a WebSocket, a server may wait for that
	var data []byte
	for failure := error(nil); ; {
		frame, err := mqtt.Frame(data, largestPacket)
		switch {
		case err != nil || frame == nil && failure != nil && len(data) > 0:
			frame = data // for Decode to refuse
		case frame == nil && failure != nil:
			return
		case frame == nil:
			var n int
			p.midPacket.Store(len(data) > 0)
			data = slices.Grow(data, 4096)
			n, failure = p.Read(data[len(data):cap(data)])
			data = data[:len(data)+n]
			continue
		}
		a := &arrival{frame: frame}
		a.fault, data = a.Decode(frame, mqtt.V311), data[len(frame):]
		if a.Type == mqtt.PUBLISH && a.fault == nil && !bytes.Contains(a.Message.Topic, tag) {
			continue
		}
		select {
		case p.arrivals <- a:
		case <-p.done:
			return
		}
	}
}

// leave says goodbye, so that no will is published.
func (p *peer) leave() {
	if p.accepted && !p.closed {
		_ = p.SetWriteDeadline(time.Now().Add(DefaultQuiet))
		_, _ = p.Write([]byte{byte(mqtt.DISCONNECT) << 4, 0}) // the connection may have ended
	}
	p.drop()
}

func (p *peer) drop() {
	close(p.done)
	_ = p.Close()
}

// peer returns an actor's connection, which it opens if there is none.
func (t *testCase) peer(a actor) *peer {
	if p := t.peers[a]; p != nil {
		return p
	}
	s, err := t.dial(t.ctx)
	if err != nil {
		given(func(t *testCase) { t.fail("a connection", err.Error()) })(t)
	}
	return t.attach(a, s, t.tag)
}

func (t *testCase) send(a actor, d *draft) {
	p, frame := t.peer(a), d.encode()
	t.record(a, conformance.Sent, d.describe(frame), t.hex(frame, d.Connect.Password))
	_ = p.SetWriteDeadline(time.Now().Add(t.Timeout))
	if _, err := p.Write(frame); os.IsTimeout(err) { // any other failure shows as the end of the connection
		inconclusiveOnFailure(tooSlow, false, []step{func(t *testCase) { t.fail("that the packet is read", "no room for it within "+t.Timeout.String()) }})(t)
	}
}

// receive returns the next packet. Without one by the deadline, it says what there was in its place.
func (t *testCase) receive(a actor, deadline time.Time) (_ *arrival, instead string) {
	p, timer := t.peer(a), time.NewTimer(time.Until(deadline))
	defer timer.Stop()
	var got *arrival
	open := true
	select {
	case got, open = <-p.arrivals:
	case <-t.ctx.Done():
		t.checkInterrupt()
	case <-timer.C:
		select { // if this process was held up, the packet came in time
		case got, open = <-p.arrivals:
		default:
			if p.midPacket.Load() {
				return nil, halfAPacket
			}
			return nil, "nothing, on a connection that stayed open"
		}
	}
	if !open {
		if !p.closed {
			t.record(a, conformance.Closed, "", "")
		}
		p.closed = true
		return nil, "the end of the connection"
	}
	t.record(a, conformance.Received, t.hide(got.String()), t.hex(got.frame, nil))
	if got.Type == mqtt.PUBLISH && got.Message.QoS > 0 {
		t.ids[a] = append(t.ids[a], got.ID)
	}
	if code, _ := got.returnCode(); got.Type == mqtt.CONNACK && code == 0 && !p.accepted {
		p.accepted = true
		t.leftovers.addSession(p.session)
	}
	return got, ""
}

// next is receive, but for one who awaits a delivery or, if not, another packet.
func (t *testCase) next(a actor, delivery bool, deadline time.Time) (*arrival, string) {
	const mostAside = 100
	p := t.peer(a)
	if delivery && len(p.deferred) > 0 {
		defer func() { p.deferred = p.deferred[1:] }()
		return p.deferred[0], ""
	}
	for {
		got, instead := t.receive(a, deadline)
		if got == nil || delivery || got.Type != mqtt.PUBLISH || len(p.deferred) == mostAside {
			return got, instead
		}
		p.deferred = append(p.deferred, got)
	}
}

// returnCode is that of a CONNACK, whatever else is wrong with it.
func (a *arrival) returnCode() (code int, ok bool) {
	if a.Type != mqtt.CONNACK || len(a.frame) < 4 {
		return -1, false
	}
	return int(a.frame[len(a.frame)-1]), true
}
