package target

import (
	"errors"
	"net"
	"os"
	"slices"
	"time"

	"pulsegen/gen/mqtt"
)

const (
	leastReadRoom = 512
	// keptBuffer is the largest buffer that an idle connection holds on to.
	keptBuffer = 64 << 10
	// closeTimeout is how long the last packets of a connection may take to leave.
	closeTimeout = time.Second
)

// conn is one network connection. A goroutine reads it, and writes the answers;
// messages from others start a second one for as long as there is something to write.
type conn struct {
	broker  *broker
	socket  net.Conn
	version mqtt.Version // 0 until the CONNECT
	session *session     // nil before the CONNECT, and after the end

	readTimeout    time.Duration // for the next packet; 0 for no limit
	maxPacket      int           // that the client takes
	receiveMaximum int

	out, spare []byte
	writing    bool
	ended      bool
}

func (c *conn) serve() {
	var buffer []byte
	var packet mqtt.Packet
	for ended, packets := false, 1; !ended; {
		if packets > 0 {
			var deadline time.Time
			if c.readTimeout > 0 {
				deadline = time.Now().Add(c.readTimeout)
			}
			// For writing too, or a client that stops reading would never time out.
			_ = c.socket.SetDeadline(deadline) // a closed socket shows in the read
		}
		buffer = slices.Grow(buffer, leastReadRoom)
		n, err := c.socket.Read(buffer[len(buffer):cap(buffer)])
		filled := len(buffer)+n == cap(buffer)
		buffer = buffer[:len(buffer)+n]

		c.broker.mu.Lock()
		mine := !c.writing
		c.writing = true // our own answers need no second goroutine
		var used int
		used, packets = c.receive(buffer, &packet)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			c.refuse(mqtt.KeepAliveTimeout)
		} else if err != nil {
			c.end()
		}
		// A client that does not read its answers is read no further.
		if !mine && len(c.out) > 2*maxBacklog {
			c.end()
		}
		ended = c.ended
		if mine {
			c.flush(true)
		}
		c.broker.mu.Unlock()

		if used > 0 {
			buffer = buffer[:copy(buffer, buffer[used:])]
		}
		switch {
		case filled && cap(buffer) < keptBuffer/2:
			buffer = slices.Grow(buffer, 2*cap(buffer))
		case len(buffer) == 0 && cap(buffer) > 2*keptBuffer:
			buffer = nil
		}
	}
}

func (c *conn) receive(data []byte, p *mqtt.Packet) (used, packets int) {
	for !c.ended {
		frame, err := mqtt.Frame(data[used:], maxPacket)
		if frame != nil {
			err = p.Decode(frame, c.version)
		}
		switch {
		case err != nil && c.version == 0 && frame != nil && p.Type == mqtt.CONNECT:
			c.refuseConnect(p.Connect.Version, mqtt.ReasonOf(err))
		case err != nil:
			c.refuse(mqtt.ReasonOf(err))
		case frame == nil:
			return used, packets
		default:
			c.handle(p)
		}
		used, packets = used+len(frame), packets+1
	}
	return used, packets
}

func (c *conn) send(p *mqtt.Packet) {
	c.out = p.Append(c.out, c.version)
	c.startWriter()
}

func (c *conn) startWriter() {
	if !c.writing {
		c.writing = true
		go c.write()
	}
}

func (c *conn) write() {
	c.broker.mu.Lock()
	defer c.broker.mu.Unlock()
	c.flush(false)
}

// flush is called with the lock, by whoever set writing. It lets the lock go while
// it writes. The reader writes once, and leaves what came meanwhile to a writer.
func (c *conn) flush(once bool) {
	for len(c.out) > 0 {
		chunk := c.out
		c.out = c.spare[:0]
		c.broker.mu.Unlock()
		_, err := c.socket.Write(chunk)
		c.broker.mu.Lock()
		c.spare = chunk
		if cap(chunk) > keptBuffer {
			c.spare = nil
		}
		if err != nil {
			c.end()
			c.out = nil
		}
		if once && len(c.out) > 0 {
			go c.write()
			return
		}
	}
	c.writing = false
	if c.ended {
		_ = c.socket.Close()
		delete(c.broker.conns, c)
	}
}

// refuse ends the connection, and tells an MQTT 5 client why.
func (c *conn) refuse(reason mqtt.Reason) {
	if c.version == mqtt.V5 && c.session != nil {
		c.send(&mqtt.Packet{Type: mqtt.DISCONNECT, Reason: reason})
	}
	c.end()
}

// refuseConnect answers where the client's version has a code for the reason.
func (c *conn) refuseConnect(v mqtt.Version, reason mqtt.Reason) {
	c.version = mqtt.V311
	if v == mqtt.V5 {
		c.version = v
	}
	if v == mqtt.V5 || reason == mqtt.UnsupportedProtocolVersion || reason == mqtt.ClientIdentifierNotValid {
		c.send(&mqtt.Packet{Type: mqtt.CONNACK, Reason: reason})
	}
	c.end()
}

// end parts the connection from its session, and closes it once its output has left.
func (c *conn) end() {
	if c.ended {
		return
	}
	c.ended = true
	if s := c.session; s != nil {
		c.session = nil
		c.broker.observe(c.socket.RemoteAddr(), -1)
		s.detach()
	}
	_ = c.socket.SetWriteDeadline(time.Now().Add(closeTimeout))
	c.startWriter()
}
