package socket

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"pulsegen/gen/internal/driver"
	"pulsegen/hwclock"
)

// HasEpoll reports whether NewEpoll works on this system.
const HasEpoll = true

const (
	// readSize has room for a large message in one read. Only the pages that reads fill take memory.
	readSize = 256 << 10
	// maxReads keeps one flooded connection from starving the rest.
	maxReads = 16
	// bellClient stands for the bell among the events.
	bellClient driver.Client = -1
)

// epoll is the Network of one event loop. In steady state it costs one write and
// one read for each message, allocates nothing, and holds no buffer per connection.
type epoll struct {
	poller poller
	// hangUps watches the same connections, but only for their end. A loop that batches waits there.
	hangUps  sleeper
	clock    hwclock.Clock
	stamps   stamps
	meter    *driver.Meter
	receiver *receiver
	timed    *timedSender
	// timing is set if the next write is to be timed.
	timing bool
	// keeper is a socket that keeps the kernel's timestamping on, which takes a moment to start.
	keeper int
	// bell is an eventfd, by which other goroutines end a wait.
	bell int

	datagrams bool // a loop's connections are all of one kind
	conns     []connection
	unsent    map[driver.Client][]byte
	slow      map[driver.Client]*slowReader
}

type connection struct {
	fd   int32
	open bool
	// connecting and backedUp are the two reasons to watch for room to write.
	connecting, backedUp bool
	slow                 bool
}

// NewEpoll returns a Network for about that many connections.
func NewEpoll(clock hwclock.Clock, meter *driver.Meter, clients int) (Network, error) {
	e := &epoll{
		clock: clock, stamps: newStamps(clock), meter: meter, receiver: newReceiver(), timed: newTimedSender(),
		conns: make([]connection, 0, clients), unsent: map[driver.Client][]byte{}, slow: map[driver.Client]*slowReader{},
	}
	var err error
	e.bell, err = unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	for _, p := range []*poller{&e.poller, &e.hangUps.poller} {
		if err == nil {
			err = p.open()
		}
		if err == nil {
			err = p.watch(unix.EPOLL_CTL_ADD, int32(e.bell), bellClient, unix.EPOLLIN)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("cannot start the event loop: %w; try --driver portable", err)
	}
	e.keeper, _ = unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0) // without it, only the first stamps are missed
	e.stamps.departures = askForTimestamps(e.keeper)
	return e, nil
}

func socketAddress(target netip.AddrPort) (family int, address unix.Sockaddr) {
	ip, port := target.Addr().Unmap(), int(target.Port())
	if ip.Is4() {
		return unix.AF_INET, &unix.SockaddrInet4{Addr: ip.As4(), Port: port}
	}
	zone, _ := strconv.Atoi(ip.Zone()) // no zone, or a name, gives 0
	if zone == 0 && ip.Zone() != "" {
		if link, err := net.InterfaceByName(ip.Zone()); err == nil {
			zone = link.Index
		}
	}
	return unix.AF_INET6, &unix.SockaddrInet6{Addr: ip.As16(), Port: port, ZoneId: uint32(zone)}
}

func (e *epoll) Dial(c driver.Client, route Route) error {
	family, target := socketAddress(route.To)
	kind := unix.SOCK_STREAM
	e.datagrams = route.Datagram
	if e.datagrams {
		kind = unix.SOCK_DGRAM
	}
	fd, err := unix.Socket(family, kind|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	askForTimestamps(fd)
	if !e.datagrams {
		err = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NODELAY, 1)
	}
	if err == nil && route.From.IsValid() {
		_, source := socketAddress(netip.AddrPortFrom(route.From, 0))
		postponePort(fd)
		err = unix.Bind(fd, source)
	}
	if err == nil {
		err = unix.Connect(fd, target)
	}
	if errors.Is(err, unix.EAGAIN) { // which is how UDP says so
		err = unix.EADDRNOTAVAIL
	}
	if errors.Is(err, unix.EINPROGRESS) {
		err = nil
	}
	if err == nil && selfConnected(localAddress(fd), route.To) {
		resetOnClose(fd)
		err = errSelfConnect
	}
	if err == nil {
		err = e.poller.watch(unix.EPOLL_CTL_ADD, int32(fd), c, unix.EPOLLOUT)
	}
	if err != nil {
		_ = unix.Close(fd) // it never carried data
		return err
	}
	e.conns = grown(e.conns, c)
	e.conns[c] = connection{fd: int32(fd), open: true, connecting: true, slow: route.ReadRate > 0}
	if route.ReadRate > 0 {
		e.slow[c] = &slowReader{rate: route.ReadRate}
	}
	return nil
}

func (e *epoll) Write(c driver.Client, p []byte) (flushed bool, err error) {
	conn := &e.conns[c]
	defer func() { e.timing = false }()
	if e.datagrams {
		return true, e.sendDatagram(conn, p)
	}
	if !conn.backedUp {
		// A failure is left for Poll to find, after it has read the server's last words.
		p, _ = e.send(conn, p)
		if len(p) == 0 {
			return true, nil
		}
		conn.backedUp = true
		err = e.poller.watch(unix.EPOLL_CTL_MOD, conn.fd, c, unix.EPOLLIN|unix.EPOLLOUT)
	}
	// A server that sends but never reads would have us keep acknowledgements without end.
	if len(e.unsent[c]) > 0 && len(e.unsent[c])+len(p) > maxUnsent {
		return false, errNotReading
	}
	e.unsent[c] = append(e.unsent[c], p...)
	return false, err
}

// sendDatagram may fail for an earlier datagram, whose ICMP error the kernel tells only once.
func (e *epoll) sendDatagram(conn *connection, p []byte) error {
	switch _, errno := e.transmit(conn, p); errno {
	case 0:
		return nil
	case unix.EAGAIN, unix.ENOBUFS:
		e.meter.SocketDrops++
		return nil
	default:
		return errno
	}
}

// send returns what the kernel did not take.
func (e *epoll) send(conn *connection, p []byte) ([]byte, error) {
	n, errno := e.transmit(conn, p)
	switch errno {
	case 0:
		return p[n:], nil
	case unix.EAGAIN, unix.EINTR:
		return p, nil
	default:
		return p, errno
	}
}

func (e *epoll) transmit(conn *connection, p []byte) (int, unix.Errno) {
	if e.timing {
		return e.timed.send(conn.fd, p, e.stamps.card != nil)
	}
	return send(conn.fd, p)
}

func (e *epoll) TimeWrite() { e.timing = e.stamps.departures }

func (e *epoll) Departure(c driver.Client) hwclock.Instant {
	e.timing = false
	if !e.stamps.departures {
		return 0
	}
	stamp, _ := e.receiver.receiveDeparture(e.conns[c].fd)
	return e.stamps.departed(c, stamp)
}

// readLateDepartures empties a socket's error queue, which epoll would report without end.
func (e *epoll) readLateDepartures(c driver.Client) {
	for more := e.stamps.departures; more; {
		var stamp timestamp
		stamp, more = e.receiver.receiveDeparture(e.conns[c].fd)
		e.stamps.departedLate(c, stamp)
	}
}

func (e *epoll) LinkFull(c driver.Client) bool { return linkFull(int(e.conns[c].fd)) }

func (e *epoll) CloseWrite(c driver.Client) {
	if conn := &e.conns[c]; conn.open && !conn.backedUp && !e.datagrams {
		_ = unix.Shutdown(int(conn.fd), unix.SHUT_WR) // a dead connection shows when it is read
	}
}

func (e *epoll) Close(c driver.Client) {
	if int(c) >= len(e.conns) || !e.conns[c].open {
		return
	}
	e.meter.SocketDrops += socketDrops(e.conns[c].fd)
	_ = unix.Close(int(e.conns[c].fd)) // this frees it, and takes it out of epoll, whatever it returns
	e.conns[c] = connection{}
	delete(e.unsent, c)
	delete(e.slow, c)
	delete(e.stamps.card, c)
}

func (e *epoll) Shutdown() {
	for c := range e.conns {
		e.Close(driver.Client(c))
	}
	_ = unix.Close(e.keeper)
	_ = unix.Close(e.bell)
	e.poller.close()
	e.hangUps.close()
}

func (e *epoll) Wake() {
	_, _ = unix.Write(e.bell, binary.NativeEndian.AppendUint64(nil, 1)) // it fails only if it is ringing already
}

func (e *epoll) Poll(timeout time.Duration, batch bool, h Handler) {
	batch = batch && len(e.unsent) == 0 // the rest of a message must follow as soon as there is room
	if len(e.slow) > 0 {
		timeout = e.wakeSlowReaders(timeout)
	}
	var events []unix.EpollEvent
	if timeout > 0 {
		before := e.clock.Now()
		if batch {
			e.hangUps.sleep(timeout)
		} else {
			events = e.poller.wait(timeout, cap(e.conns))
		}
		e.stamps.wake(e.clock.Now())
		e.meter.Asleep += e.stamps.woke.Sub(before)
	}
	if timeout <= 0 || batch {
		events = e.poller.wait(0, cap(e.conns))
	}
	e.handle(events, h)
	// A read takes one datagram. Asking once for all sockets is cheaper than reading each until it is empty.
	for round := 0; e.datagrams && len(events) > 0 && round < maxReads; round++ {
		events = e.poller.wait(0, cap(e.conns))
		e.handle(events, h)
	}
}

func (e *epoll) handle(events []unix.EpollEvent, h Handler) {
	e.stamps.forgetReading()
	for _, event := range events {
		c := driver.Client(event.Fd)
		if c == bellClient {
			_, _ = unix.Read(e.bell, e.receiver.buffer[:8]) // to silence it
			continue
		}
		if e.conns[c].connecting {
			e.finishDial(c, h)
			continue
		}
		if e.conns[c].open && event.Events&unix.EPOLLERR != 0 {
			e.readLateDepartures(c)
		}
		if readable := event.Events&^unix.EPOLLOUT != 0; readable && e.conns[c].slow {
			e.readSlowly(c, e.slow[c], event.Events, h)
		} else if readable && e.conns[c].open {
			e.read(c, h)
		}
		if e.conns[c].backedUp && event.Events&unix.EPOLLOUT != 0 {
			e.flush(c, h)
		}
	}
}

func (e *epoll) finishDial(c driver.Client, h Handler) {
	conn, now := &e.conns[c], e.clock.Now()
	conn.connecting = false
	errno, err := unix.GetsockoptInt(int(conn.fd), unix.SOL_SOCKET, unix.SO_ERROR)
	if err == nil && errno != 0 {
		err = unix.Errno(errno)
	}
	if err == nil {
		err = e.poller.watch(unix.EPOLL_CTL_MOD, conn.fd, c, unix.EPOLLIN)
	}
	if err == nil && !conn.slow {
		err = e.hangUps.watch(unix.EPOLL_CTL_ADD, conn.fd, c, unix.EPOLLRDHUP)
	}
	if err != nil {
		h.Failed(c, err, now)
		return
	}
	CountRoundTrip(e.meter, kernelRoundTrip(int(conn.fd)))
	h.Connected(c, now)
}

func (e *epoll) read(c driver.Client, h Handler) {
	for range maxReads {
		data, stamp, errno := e.receiver.receive(e.conns[c].fd)
		switch {
		case errno == unix.EAGAIN || errno == unix.EINTR:
			return
		case errno != 0:
			h.Failed(c, errno, e.clock.Now())
			return
		case len(data) == 0 && !e.datagrams:
			h.Failed(c, io.EOF, e.clock.Now())
			return
		}
		h.Received(c, data, e.stamps.arrived(c, stamp))
		// A short read emptied the socket: asking again would double the cost.
		if len(data) < readSize || !e.conns[c].open {
			return
		}
	}
}

func (e *epoll) flush(c driver.Client, h Handler) {
	conn := &e.conns[c]
	rest, err := e.send(conn, e.unsent[c])
	if err == nil && len(rest) > 0 {
		e.unsent[c] = rest
		return
	}
	conn.backedUp = false
	delete(e.unsent, c)
	if err == nil {
		err = e.poller.watch(unix.EPOLL_CTL_MOD, conn.fd, c, unix.EPOLLIN)
	}
	if err != nil {
		h.Failed(c, err, e.clock.Now())
		return
	}
	h.Drained(c, e.clock.Now())
}
