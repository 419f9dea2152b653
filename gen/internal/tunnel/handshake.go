package tunnel

import (
	"errors"
	"iter"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/socket"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// A handshake is blocking code that computes for long enough to stall a loop. So
// it runs as a coroutine, which a worker takes from one read to the next, while the
// loop does all its I/O. That also tells the server's time from our own.

const (
	// MaxHandshakes is the most that one loop has in progress, each with a stack and keys. More wait their turn.
	MaxHandshakes = 1024
	maxHeld       = 1 << 20 // bytes from the server that no handshake has read yet
	// A handshake that times out after more than one part in ownOneIn was our own time is not held against the server.
	ownOneIn = 10
)

var errFlood = errors.New("the server sent far more than a handshake")

// opening is a tunnel that has handshakes to make.
type opening struct {
	left int
	// What the server has sent or done that no handshake has seen, and when.
	held    []byte
	err     error
	arrived hwclock.Instant
	current *handshake
}

// handshake belongs to the loop, but while it is computing, a worker has its result and its link's layers and pipe.
type handshake struct {
	link  *link
	op    record.Operation
	began hwclock.Instant
	// waited is the time until since in which it was the server's turn.
	waited time.Duration
	since  hwclock.Instant

	resume    func() (struct{}, bool) // nil until it is admitted
	stop      func()
	computing bool
	exchange  *exchange   // for DTLS
	nudged    bool        // it has ended by itself while it was computing
	over      atomic.Bool // it has ended, or was abandoned

	done bool
	err  error
}

// pool holds a loop's handshakes.
type pool struct {
	active  int          // admitted, and not yet retired
	queue   []*handshake // not yet admitted
	byAge   []*handshake
	running sync.WaitGroup

	mu       sync.Mutex
	returned []*handshake // from the workers
	posted   []posting    // from pion
}

// posting is what a DTLS handshake does out of turn: it repeats a datagram or, without one, ends.
type posting struct {
	from     *handshake
	datagram []byte
}

// Handshake starts a handshake that the engine times from now. HandshakeDone or Failed follows.
func (n *Network) Handshake(c driver.Client, op record.Operation, now hwclock.Instant) {
	h := &handshake{link: n.links[c], op: op, began: now}
	h.link.opening.current = h
	n.pool.queue, n.pool.byAge = append(n.pool.queue, h), append(n.pool.byAge, h)
	n.admit()
}

func (n *Network) admit() {
	for p := &n.pool; len(p.queue) > 0 && p.active < MaxHandshakes; {
		h := p.queue[0]
		p.queue[0], p.queue = nil, p.queue[1:]
		if h.over.Load() {
			continue
		}
		p.active++
		l := h.link
		if n.settings.datagram {
			h.exchange = newExchange(func(datagram []byte) { n.post(posting{h, datagram}) })
		}
		h.resume, h.stop = iter.Pull(func(pause func(struct{}) bool) {
			l.pipe.pause = pause
			if h.exchange != nil {
				h.err = h.exchange.shake(l)
			} else {
				h.err = l.runHandshake(h.op, &l.pipe)
			}
			l.pipe.pause = nil
		})
		h.since = n.clock.Now()
		n.compute(h)
	}
}

// post is for any goroutine. None is left once its handshake is retired.
func (n *Network) post(p posting) {
	n.pool.mu.Lock()
	n.pool.posted = append(n.pool.posted, p)
	n.pool.mu.Unlock()
	n.Wake()
}

// hold keeps what comes while a tunnel is opening.
func (n *Network) hold(l *link, data []byte, err error, at hwclock.Instant) {
	o := l.opening
	if n.settings.datagram && err == nil {
		o.held = appendDatagram(o.held, data)
	} else {
		o.held = append(o.held, data...)
	}
	o.arrived = at
	if len(o.held) > maxHeld {
		err = errFlood
	}
	if err != nil {
		o.err, l.ended = err, true
		n.Network.Close(l.client)
	}
	if h := o.current; h != nil && h.resume != nil && !h.computing {
		n.compute(h)
	}
}

// compute gives a handshake what has come, and has a worker take it as far as that goes.
func (n *Network) compute(h *handshake) {
	o, p := h.link.opening, &h.link.pipe
	if o.arrived > h.since {
		h.waited, h.since = h.waited+o.arrived.Sub(h.since), o.arrived
	}
	p.in, p.err, o.held, h.computing = append(p.in, o.held...), o.err, nil, true
	n.pool.running.Go(func() {
		n.settings.workers <- struct{}{}
		if !h.over.Load() {
			_, paused := h.resume()
			h.done = !paused
		}
		<-n.settings.workers
		n.pool.mu.Lock()
		n.pool.returned = append(n.pool.returned, h)
		n.pool.mu.Unlock()
		n.Wake()
	})
}

// collect carries on with the handshakes that workers have returned.
func (n *Network) collect() {
	n.pool.mu.Lock()
	returned, posted := n.pool.returned, n.pool.posted
	n.pool.returned, n.pool.posted = nil, nil
	n.pool.mu.Unlock()
	for _, p := range posted {
		switch h := p.from; {
		case h.over.Load():
		case p.datagram != nil:
			if !h.link.ended { // it is still the server's turn, so the wait goes on
				_, _ = n.Network.Write(h.link.client, p.datagram)
			}
		case h.computing:
			h.nudged = true
		default:
			n.compute(h)
		}
	}
	for _, h := range returned {
		h.computing = false
		if h.over.Load() {
			n.retire(h)
			continue
		}
		l, now := h.link, n.clock.Now()
		if len(l.pipe.out) > 0 {
			h.since = now
		}
		n.flush(l)
		switch {
		case h.done:
			n.conclude(h, now)
		case len(l.opening.held) > 0 || l.opening.err != nil || h.nudged:
			n.compute(h)
		}
	}
}

func (n *Network) conclude(h *handshake, now hwclock.Instant) {
	l, o := h.link, h.link.opening
	n.abandon(l)
	if h.err != nil {
		n.fail(l, h.op, h.err, min(now, h.began.Add(n.settings.timeout))) // any later would read as the server's silence
		return
	}
	n.handler.HandshakeDone(l.client, now, h.waited)
	o.left--
	if o.left > 0 {
		return
	}
	l.server.opened.Store(true)
	if remark := l.remark(); remark != "" {
		n.feed.Note(remark)
	}
	rest := slices.Concat(l.pipe.in, o.held)
	l.opening, l.pipe = nil, pipe{}
	if arrival := (socket.Arrival{At: now, Read: now}); n.settings.datagram {
		for len(rest) > 0 && n.links[l.client] == l {
			var datagram []byte
			datagram, rest = cutDatagram(rest)
			n.receive(l, datagram, arrival)
		}
	} else {
		n.receive(l, rest, arrival)
	}
	if o.err != nil && n.links[l.client] == l {
		n.fail(l, record.Connect, o.err, now)
	}
}

// abandon ends a link's handshake, if it has one.
func (n *Network) abandon(l *link) {
	if l.opening == nil || l.opening.current == nil {
		return
	}
	h := l.opening.current
	l.opening.current = nil
	h.over.Store(true)
	if !h.computing {
		n.retire(h)
	}
}

func (n *Network) retire(h *handshake) {
	if h.resume != nil {
		h.stop()
		n.pool.active--
	}
	h.link, h.resume, h.stop, h.exchange = nil, nil, nil, nil // byAge may hold it for a time-out
}

// expire takes the blame for handshakes whose time ran out because of us. It comes
// before the engine's own time-out, which always follows a Poll.
func (n *Network) expire() {
	now, timeout := n.clock.Now(), n.settings.timeout
	for p := &n.pool; len(p.byAge) > 0; p.byAge[0], p.byAge = nil, p.byAge[1:] {
		h := p.byAge[0]
		if h.over.Load() {
			continue
		}
		end := h.began.Add(timeout)
		if now < end {
			return
		}
		waited := h.waited
		if h.resume != nil && !h.computing {
			waited += max(end.Sub(h.since), 0)
		}
		if timeout-waited > timeout/ownOneIn {
			n.handler.Failed(h.link.client, &Fault{Cause: record.GeneratorLate}, end)
		} else if h.exchange != nil && !h.computing {
			(&Fault{Detail: explainSilence(h.link, h.exchange)}).Tell(n.feed)
		}
	}
}
