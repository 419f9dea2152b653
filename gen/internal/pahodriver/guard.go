package pahodriver

import (
	"errors"
	"slices"
	"sync"

	"pulsegen/gen/internal/tunnel"
	"pulsegen/gen/mqtt"
)

// errOldServer stands for a refusal of MQTT 5, which may come in a form that paho cannot read.
var errOldServer = errors.New("the server does not speak MQTT 5")

// guardedConn lets only whole, well-formed packets through to paho, which would
// allocate whatever length a header claims. Its mutex is for paho's writers.
type guardedConn struct {
	*tunnel.Conn
	sync.Mutex
	limit   int
	buffer  []byte
	checked int // bytes at the start of buffer that may be read
}

func (g *guardedConn) Read(p []byte) (int, error) {
	for g.checked == 0 {
		frame, err := mqtt.Frame(g.buffer, g.limit)
		switch {
		case frame != nil:
			var packet mqtt.Packet
			err = packet.Decode(frame, mqtt.V5)
			if err == nil && packet.Reason == mqtt.UnsupportedProtocolVersion && packet.Type == mqtt.CONNACK {
				err = errOldServer
			} else if err == nil {
				g.checked = len(frame)
			}
		case err == nil:
			err = g.fill()
		}
		if err != nil {
			return 0, err
		}
	}
	n := copy(p, g.buffer[:g.checked])
	g.buffer, g.checked = g.buffer[n:], g.checked-n
	return n, nil
}

func (g *guardedConn) fill() error {
	const leastRoom = 512
	g.buffer = slices.Grow(g.buffer, leastRoom)
	n, err := g.Conn.Read(g.buffer[len(g.buffer):cap(g.buffer)])
	g.buffer = g.buffer[:len(g.buffer)+n]
	return err
}
