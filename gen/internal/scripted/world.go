package scripted

import (
	"bytes"
	"io"
	"slices"
	"sort"
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/socket"
	"pulsegen/hwclock"
)

// RoundTrip is that of a World's network.
const RoundTrip = 100 * time.Microsecond

// World is a clock, a network and a Broker in virtual time, for one loop. Time
// moves only when the loop sleeps or writes. Like TCP, it gives a read that
// spans several segments the time of the last.
type World struct {
	Broker *Broker
	// CoAP, if it is set, takes the Broker's place, and the network carries datagrams.
	CoAP  *CoAP
	Meter *driver.Meter
	// WriteCost is how long each write takes the generator.
	WriteCost time.Duration
	// SendPath is how long a write takes before its data leaves the kernel.
	SendPath time.Duration
	// NoTimestamps takes the kernel's timestamps away.
	NoTimestamps bool
	// DialError, if it is set, is what comes of a dial.
	DialError error
	// SlowLink makes a Choke the link's doing, and not the server's.
	SlowLink bool
	// Wakes counts the loop's sleeps, and Writes its writes.
	Wakes, Writes int

	now      hwclock.Instant
	agenda   []appointment // by time
	links    map[driver.Client]*link
	ready    []*link
	stalled  hwclock.Instant
	choked   hwclock.Instant
	departed hwclock.Instant // the latest write, if it left at once
}

type appointment struct {
	at   hwclock.Instant
	work func()
}

type link struct {
	client    driver.Client
	far       *Conn
	connected bool // and the loop has not heard yet
	drained   bool // likewise
	data      []byte
	at        hwclock.Instant
	err       error

	datagrams []datagram
}

type datagram struct {
	data []byte
	at   hwclock.Instant
}

// NewWorld returns a world with b in it.
func NewWorld(b *Broker) *World {
	w := &World{Broker: b, links: map[driver.Client]*link{}, now: hwclock.Instant(1_800_000_000*time.Second + 300*time.Millisecond)}
	b.After = w.After
	return w
}

// Now implements hwclock.Clock.
func (w *World) Now() hwclock.Instant { return w.now }

// At implements hwclock.Clock.
func (w *World) At(time.Time) hwclock.Instant { return w.now }

// Status implements hwclock.Clock.
func (*World) Status() hwclock.Status { return hwclock.Status{Source: "virtual"} }

// After runs work once d has passed.
func (w *World) After(d time.Duration, work func()) {
	at := w.now.Add(d)
	w.agenda = slices.Insert(w.agenda, sort.Search(len(w.agenda), func(i int) bool { return w.agenda[i].at > at }), appointment{at, work})
}

// Skip lets time go by, before a run.
func (w *World) Skip(d time.Duration) { w.pass(w.now.Add(d), never) }

// Stall keeps the generator off the processor for d.
func (w *World) Stall(d time.Duration) { w.stalled = w.now.Add(d) }

// Choke makes every socket full for d.
func (w *World) Choke(d time.Duration) { w.choked = w.now.Add(d) }

// TimeWrite implements socket.Network.
func (*World) TimeWrite() {}

// Departure implements socket.Network.
func (w *World) Departure(driver.Client) hwclock.Instant {
	if w.NoTimestamps {
		return 0
	}
	return w.departed
}

// LinkFull implements socket.Network.
func (w *World) LinkFull(driver.Client) bool { return w.SlowLink }

func never(*link) bool { return false }

// pass lets time go by until end, or until a link has news that wakes the loop.
func (w *World) pass(end hwclock.Instant, wakes func(*link) bool) {
	for len(w.agenda) > 0 && w.agenda[0].at <= max(end, w.stalled) {
		next := w.agenda[0]
		if next.at > w.stalled && slices.ContainsFunc(w.ready, wakes) {
			break
		}
		w.agenda, w.now = w.agenda[1:], next.at
		next.work()
	}
	if !slices.ContainsFunc(w.ready, wakes) {
		w.now = max(w.now, end)
	}
	w.now = max(w.now, w.stalled)
}

func (w *World) arrive(l *link, after time.Duration, change func()) {
	w.After(after, func() {
		change()
		if !slices.Contains(w.ready, l) {
			w.ready = append(w.ready, l)
		}
	})
}

// Dial implements socket.Network.
func (w *World) Dial(c driver.Client, _ socket.Route) error {
	l, err := &link{client: c}, w.DialError
	w.links[c] = l
	w.arrive(l, RoundTrip, func() { l.connected, l.err = err == nil, err })
	if err == nil && w.CoAP == nil {
		l.far = w.Broker.accept(
			func(p []byte) { w.arrive(l, RoundTrip/2, func() { l.data, l.at = append(l.data, p...), w.now }) },
			func() { w.arrive(l, RoundTrip/2, func() { l.err = io.EOF }) })
	}
	return nil
}

// Write implements socket.Network.
func (w *World) Write(c driver.Client, p []byte) (flushed bool, err error) {
	l, p := w.links[c], bytes.Clone(p)
	w.Writes++
	if w.SendPath > 0 {
		w.pass(w.now.Add(w.SendPath), never)
	}
	wait := max(w.choked.Sub(w.now), 0)
	w.departed = w.now
	if wait > 0 {
		w.departed = 0
		w.arrive(l, wait, func() { l.drained = true })
	}
	w.After(wait+RoundTrip/2, func() {
		if w.CoAP == nil {
			l.far.receive(p)
			return
		}
		w.CoAP.receive(int(c), p, func(p []byte) {
			w.arrive(l, RoundTrip/2, func() { l.datagrams = append(l.datagrams, datagram{p, w.now}) })
		})
	})
	w.pass(w.now.Add(w.WriteCost), never)
	return wait == 0, nil
}

// CloseWrite implements socket.Network.
func (w *World) CloseWrite(c driver.Client) {
	if l := w.links[c]; l != nil && l.far != nil {
		w.After(RoundTrip/2, func() { w.Broker.whenAwake(l.far.Close) })
	}
}

// Close implements socket.Network.
func (w *World) Close(c driver.Client) {
	w.CloseWrite(c)
	delete(w.links, c)
}

// Wake implements socket.Network. A World has no other goroutine to call it.
func (*World) Wake() {}

// Shutdown implements socket.Network.
func (w *World) Shutdown() { clear(w.links) }

// Poll implements socket.Network.
func (w *World) Poll(timeout time.Duration, batch bool, h socket.Handler) {
	before := w.now
	// Even a look at the sockets takes a moment, or a loop could spin without time passing.
	w.pass(w.now.Add(max(timeout, 1)), func(l *link) bool { return !batch || l.err != nil })
	if timeout > 0 {
		w.Wakes++
		w.Meter.Asleep += w.now.Sub(before)
	}
	ready := w.ready
	w.ready = nil
	for _, l := range ready {
		if w.links[l.client] == l && l.connected {
			l.connected = false
			socket.CountRoundTrip(w.Meter, RoundTrip)
			h.Connected(l.client, w.now)
		}
		if w.links[l.client] == l && l.drained {
			l.drained = false
			h.Drained(l.client, w.now)
		}
		if data := l.data; w.links[l.client] == l && len(data) > 0 {
			arrival := socket.Arrival{At: l.at, Read: w.now, Kernel: true}
			l.data = nil
			if w.NoTimestamps {
				arrival = socket.Arrival{At: w.now, Read: w.now}
			}
			h.Received(l.client, data, arrival)
		}
		for ; w.links[l.client] == l && len(l.datagrams) > 0; l.datagrams = l.datagrams[1:] {
			h.Received(l.client, l.datagrams[0].data, socket.Arrival{At: l.datagrams[0].at, Read: w.now, Kernel: true})
		}
		if w.links[l.client] == l && l.err != nil {
			h.Failed(l.client, l.err, w.now)
		}
	}
}
