// Package target is the built-in server: an MQTT 3.1.1 and 5 broker for
// demonstrations and calibration. It keeps everything in memory, and lets anyone in.
package target

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"pulsegen/gen/internal/topictree"
	"pulsegen/gen/plan"
)

const (
	maxPacket = int(plan.MaxPayload) + 128<<10
	// maxBacklog is how much may wait for one subscriber. Further messages to it are dropped.
	maxBacklog = 2 * maxPacket
	// connectTimeout is how long a new connection has to send its CONNECT.
	connectTimeout = 10 * time.Second
)

// broker is all that connections share. One lock guards it, and every session
// and output buffer; no I/O is done under it.
type broker struct {
	mu       sync.Mutex
	sessions map[string]*session
	filters  topictree.Tree[subscribers]
	retained map[string]*message
	conns    map[*conn]struct{}
	assigned uint64 // client identifiers made up so far
	routed   uint64 // messages so far
	matches  []*session
	// observe hears of each client that is let in, with 1, and that leaves, with -1.
	observe func(client net.Addr, change int)
}

// Serve runs a broker on listener until ctx is cancelled, and then closes it and every connection.
func Serve(ctx context.Context, listener net.Listener) error {
	return serve(ctx, listener, func(net.Addr, int) {})
}

func serve(ctx context.Context, listener net.Listener, observe func(client net.Addr, change int)) error {
	b := newBroker(observe)
	var serving sync.WaitGroup
	defer serving.Wait()
	defer b.shutDown()
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	for {
		socket, err := listener.Accept()
		switch {
		case err == nil:
			c := b.admit(socket)
			serving.Go(c.serve)
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, net.ErrClosed):
			return err
		default: // out of descriptors, most likely, until somebody leaves
			time.Sleep(10 * time.Millisecond)
		}
	}
}

func newBroker(observe func(client net.Addr, change int)) *broker {
	return &broker{observe: observe, sessions: map[string]*session{}, retained: map[string]*message{}, conns: map[*conn]struct{}{}}
}

func (b *broker) admit(socket net.Conn) *conn {
	b.mu.Lock()
	defer b.mu.Unlock()
	c := &conn{broker: b, socket: socket, readTimeout: connectTimeout, maxPacket: maxPacket}
	b.conns[c] = struct{}{}
	return c
}

func (b *broker) shutDown() {
	b.mu.Lock()
	defer b.mu.Unlock()
	for c := range b.conns {
		_ = c.socket.Close()
	}
}

// after runs work under the lock once d has passed, unless the returned cancel,
// which needs the lock too, is called first.
func (b *broker) after(d time.Duration, work func()) (cancel func()) {
	cancelled := false
	timer := time.AfterFunc(d, func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		if !cancelled {
			work()
		}
	})
	return func() {
		cancelled = true
		timer.Stop()
	}
}
