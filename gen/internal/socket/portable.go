package socket

import (
	"bytes"
	"context"
	"net"
	"net/netip"
	"sync"
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/hwclock"
	"pulsegen/report/units"
)

const (
	portableReadSize = 4 << 10
	// sendRoom stands in for the kernel's send buffer, which net.Conn hides.
	sendRoom = 32 << 10
)

// portable is the Network for any system. Each connection has a goroutine that
// reads, and so times, each packet as it comes, and another that writes.
type portable struct {
	clock hwclock.Clock
	meter *driver.Meter
	mail  *driver.Mailbox[socketEvent]
	links []*link
}

// link is one connection.
type link struct {
	client driver.Client
	cancel context.CancelFunc
	wake   chan struct{}

	mu       sync.Mutex
	stream   *net.TCPConn // once it has connected
	queue    []byte
	unsent   int  // the queue, and what is being written
	backedUp bool // Drained is owed
	ending   bool // CloseWrite was called

	// datagram is set before the loop hears of a UDP link, and is then written to directly.
	datagram *net.UDPConn
}

// socketEvent has at most one of data, drained and err. With none, the link has
// connected. Without a link, it only ends a wait.
type socketEvent struct {
	link      *link
	at        hwclock.Instant
	data      []byte
	drained   bool
	err       error
	roundTrip time.Duration
}

// NewPortable returns a Network.
func NewPortable(clock hwclock.Clock, meter *driver.Meter) Network {
	return &portable{clock: clock, meter: meter, mail: driver.NewMailbox[socketEvent](clock, meter)}
}

func (p *portable) Dial(c driver.Client, route Route) error {
	ctx, cancel := context.WithCancel(context.Background())
	p.links = grown(p.links, c)
	p.links[c] = &link{client: c, cancel: cancel, wake: make(chan struct{}, 1)}
	if route.Datagram {
		return p.dialDatagram(ctx, p.links[c], route)
	}
	go p.read(ctx, p.links[c], route)
	return nil
}

func (p *portable) read(ctx context.Context, l *link, route Route) {
	conn, roundTrip, err := DialTCP(ctx, route)
	p.mail.Post(socketEvent{link: l, at: p.clock.Now(), err: err, roundTrip: roundTrip})
	if err != nil {
		return
	}
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	l.mu.Lock()
	l.stream = conn
	l.mu.Unlock()
	go p.write(ctx, l, conn)
	if route.ReadRate > 0 {
		p.pump(l, slowConn{conn, route.ReadRate}, portableReadSize)
	} else {
		p.pump(l, conn, portableReadSize)
	}
}

// slowConn has a Route.ReadRate.
type slowConn struct {
	net.Conn
	rate units.Bytes
}

func (c slowConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p[:min(len(p), sipSize(c.rate))])
	time.Sleep(timeToRead(n, c.rate))
	return n, err
}

func (p *portable) dialDatagram(ctx context.Context, l *link, route Route) (err error) {
	var from netip.AddrPort
	if route.From.IsValid() {
		from = netip.AddrPortFrom(route.From, 0)
	}
	if l.datagram, err = new(net.Dialer).DialUDP(ctx, "udp", from, route.To); err != nil {
		return err
	}
	if local, ok := l.datagram.LocalAddr().(*net.UDPAddr); ok && selfConnected(local.AddrPort(), route.To) {
		_ = l.datagram.Close() // it never carried data
		return errSelfConnect
	}
	context.AfterFunc(ctx, func() { _ = l.datagram.Close() })
	go func() {
		const largestDatagram = 64 << 10 // only the pages that one fills take memory
		p.mail.Post(socketEvent{link: l, at: p.clock.Now()})
		p.pump(l, l.datagram, largestDatagram)
	}()
	return nil
}

// pump hands on each read, until one fails.
func (p *portable) pump(l *link, conn net.Conn, size int) {
	var err error
	for buffer := make([]byte, size); err == nil; {
		var n int
		n, err = conn.Read(buffer)
		if now := p.clock.Now(); n > 0 || err == nil {
			p.mail.Post(socketEvent{link: l, at: now, data: bytes.Clone(buffer[:n])})
		}
	}
	p.mail.Post(socketEvent{link: l, at: p.clock.Now(), err: err})
}

func (p *portable) write(ctx context.Context, l *link, conn *net.TCPConn) {
	var chunk []byte
	for {
		select {
		case <-l.wake:
		case <-ctx.Done():
			return
		}
		l.mu.Lock()
		chunk, l.queue = l.queue, chunk[:0]
		ending := l.ending
		l.mu.Unlock()
		if _, err := conn.Write(chunk); err != nil {
			return // the reader tells of it, after what the server said last
		}
		if ending {
			_ = conn.CloseWrite()
		}
		l.mu.Lock()
		l.unsent -= len(chunk)
		drained := l.backedUp && l.unsent == 0
		l.backedUp = l.backedUp && !drained
		l.mu.Unlock()
		if drained {
			p.mail.Post(socketEvent{link: l, at: p.clock.Now(), drained: true})
		}
	}
}

func (p *portable) Write(c driver.Client, data []byte) (flushed bool, err error) {
	l := p.links[c]
	if l.datagram != nil {
		_, err = l.datagram.Write(data)
		return true, err
	}
	defer l.wakeWriter()
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.unsent+len(data) > maxUnsent {
		return false, errNotReading
	}
	l.queue = append(l.queue, data...)
	l.unsent += len(data)
	l.backedUp = l.backedUp || l.unsent > sendRoom
	return !l.backedUp, nil
}

func (*portable) TimeWrite() {}

func (*portable) Departure(driver.Client) hwclock.Instant { return 0 }

func (p *portable) LinkFull(c driver.Client) (full bool) {
	l := p.links[c]
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.stream == nil {
		return false
	}
	if raw, err := l.stream.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { full = linkFull(int(fd)) }) // a closed socket is not full
	}
	return full
}

func (l *link) wakeWriter() {
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

func (p *portable) CloseWrite(c driver.Client) {
	if l := p.links[c]; l != nil {
		l.mu.Lock()
		l.ending = true
		l.mu.Unlock()
		l.wakeWriter()
	}
}

func (p *portable) Close(c driver.Client) {
	if int(c) < len(p.links) && p.links[c] != nil {
		p.links[c].cancel()
		p.links[c] = nil
	}
}

// Wake must not wait for room in the mailbox, as the loop may be waiting for its caller.
func (p *portable) Wake() { go p.mail.Post(socketEvent{}) }

func (p *portable) Shutdown() {
	for c := range p.links {
		p.Close(driver.Client(c))
	}
	p.mail.Close()
}

func (p *portable) Poll(timeout time.Duration, _ bool, h Handler) {
	p.mail.Take(timeout, func(n socketEvent) {
		if n.link == nil {
			return
		}
		switch c := n.link.client; {
		case p.links[c] != n.link: // closed since
		case n.err != nil:
			h.Failed(c, n.err, n.at)
		case n.data != nil:
			h.Received(c, n.data, Arrival{At: n.at, Read: n.at})
		case n.drained:
			h.Drained(c, n.at)
		default:
			CountRoundTrip(p.meter, n.roundTrip)
			h.Connected(c, n.at)
		}
	})
}
