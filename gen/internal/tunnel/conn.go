package tunnel

import (
	"errors"
	"net"
	"sync"
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/report/record"

	"github.com/gobwas/ws"
)

// Conn is a connection that blocks, and becomes a tunnel through Handshake. One
// goroutine may read it while others write.
type Conn struct {
	net.Conn // the top layer but for the frames
	layers
	settings *Settings
	socket   timedConn

	in      framer
	readErr error // follows the payload that came before it

	writing sync.Mutex
	out     framer
}

// timedConn adds up how long its reads take, while it is told to.
type timedConn struct {
	*net.TCPConn
	timing bool
	waited time.Duration
}

func (t *timedConn) Read(p []byte) (int, error) {
	if t.timing {
		defer func(began time.Time) { t.waited += time.Since(began) }(time.Now())
	}
	return t.TCPConn.Read(p)
}

// NewConn takes a connection to one of the plan's targets. With nil settings it stays plain.
func NewConn(socket *net.TCPConn, s *Settings, who driver.Who, target int) *Conn {
	c := &Conn{Conn: socket, settings: s, socket: timedConn{TCPConn: socket}}
	if s != nil {
		c.layers = s.layersOf(who, target)
	}
	return c
}

// Handshake makes a handshake, and returns how much of its time it waited for the server.
func (c *Conn) Handshake(op record.Operation) (time.Duration, *Fault) {
	c.socket.timing, c.socket.waited = true, 0
	err := c.runHandshake(op, &c.socket)
	c.socket.timing = false
	if err != nil {
		return 0, c.settings.explain(&c.layers, op, err)
	}
	if c.tls != nil {
		c.Conn = c.tls
	}
	if steps := c.server.steps; op == steps[len(steps)-1] {
		c.server.opened.Store(true)
	}
	return c.socket.waited, nil
}

// Remark returns what the user should know of a handshake that has succeeded, or "".
func (c *Conn) Remark() string { return c.remark() }

// Read implements net.Conn. A tunnel's errors are a *Fault.
func (c *Conn) Read(p []byte) (n int, err error) {
	if c.settings == nil {
		return c.Conn.Read(p)
	}
	for n == 0 && c.readErr == nil {
		if len(c.early) > 0 {
			n = copy(p, c.early)
			c.early = c.early[n:]
		} else {
			n, c.readErr = c.Conn.Read(p)
		}
		if c.frames != nil {
			// A failed reply shows in the next read.
			payload, err := c.in.unwrap(c.frames, p[:n], func(op ws.OpCode, body []byte) { _ = c.writeFrame(op, body) })
			n = len(payload)
			if err != nil {
				c.readErr = err
			}
		}
	}
	if n > 0 {
		c.asked = false
		return n, nil
	}
	return 0, c.settings.explain(&c.layers, record.Connect, c.readErr)
}

// Write implements net.Conn. A tunnel leaves a failure for Read to find, after the server's last words.
func (c *Conn) Write(p []byte) (int, error) {
	switch {
	case c.settings == nil:
		return c.Conn.Write(p)
	case len(p) == 0:
	case c.frames != nil:
		_ = c.writeFrame(ws.OpBinary, p)
	default:
		_, _ = c.Conn.Write(p)
	}
	return len(p), nil
}

func (c *Conn) writeFrame(op ws.OpCode, payload []byte) error {
	c.writing.Lock()
	defer c.writing.Unlock()
	_, err := c.Conn.Write(c.out.wrap(op, payload))
	return err
}

// CloseWrite ends our direction of each layer.
func (c *Conn) CloseWrite() (err error) {
	if c.frames != nil {
		err = c.writeFrame(ws.OpClose, goodbye)
	}
	if c.tls != nil {
		err = errors.Join(err, c.tls.CloseWrite())
	}
	return errors.Join(err, c.socket.CloseWrite())
}

// Close implements net.Conn, without waiting to say goodbye.
func (c *Conn) Close() error { return c.socket.Close() }
