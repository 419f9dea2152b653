// Package tunnel carries a protocol through DTLS, or TLS, a WebSocket, or both: for
// an event loop as a Network, and, but for DTLS, for a goroutine of its own as a Conn.
package tunnel

import (
	"context"
	"crypto/tls"
	"io"
	"net"
	"sync/atomic"
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/spec"
	"pulsegen/report/record"

	"github.com/gobwas/ws"
)

// Settings are what all the tunnels of a run share.
type Settings struct {
	plan *spec.Plan
	// coap keeps messages apart, and datagram has them go by DTLS.
	framed, datagram bool
	// servers are by group and then by target. Groups without settings of their own share theirs.
	servers [][]server
	timeout time.Duration
	// workers holds a token for each handshake that is computing.
	workers chan struct{}
}

type server struct {
	spec.Target
	tls      *tls.Config
	upgrade  *ws.Dialer
	identity *tls.Certificate // of the clients that have none of their own
	// steps are its handshakes. A plain server among others has none.
	steps []record.Operation
	// opened is set once a tunnel to it has been made.
	opened   atomic.Bool
	remarked atomic.Bool
}

// NewSettings returns nil if p's targets are plain. At most workers handshakes compute at once.
func NewSettings(p *spec.Plan, workers int) *Settings {
	if !spec.AnyTarget(p, spec.Target.Secure) && !spec.AnyTarget(p, spec.Target.WebSocket) {
		return nil
	}
	s := &Settings{servers: make([][]server, max(len(p.Groups), 1)), timeout: p.Timeout, workers: make(chan struct{}, workers)}
	s.plan, s.framed, s.datagram = p, spec.SchemeOf(p.Target.Scheme).Framed, p.Target.Datagram()
	made := map[*spec.TLS][]server{}
	for group := range s.servers {
		options := spec.TLSOf(p, group)
		if made[options] == nil {
			made[options] = newServers(p.Targets(), options)
		}
		s.servers[group] = made[options]
	}
	return s
}

// layersOf returns the beginning of a client's tunnel to a target.
func (s *Settings) layersOf(who driver.Who, target int) layers {
	l := layers{server: &s.servers[who.Group][target]}
	l.identity = l.server.identity
	if int(who.Group) < len(s.plan.Groups) {
		if own := spec.Identities(&s.plan.Groups[who.Group]); own != nil {
			l.identity = own[int(who.Member)%len(own)]
		}
	}
	return l
}

// layers is the state of one tunnel.
type layers struct {
	server   *server
	identity *tls.Certificate
	tls      *tls.Conn
	frames   *frames
	// With DTLS, key and proved last for the handshake, and records follows it.
	key     *sharedKey
	records *records
	proved  bool
	early   []byte // frames that came with the answer to the upgrade
	// asked is set if the server asked for a client certificate, until it has sent data.
	asked bool
}

// runHandshake makes one handshake over the connection beneath all layers, and blocks as that does.
func (l *layers) runHandshake(op record.Operation, beneath net.Conn) error {
	if op == record.TLS {
		l.tls = tls.Client(beneath, l.server.tls)
		return l.tls.HandshakeContext(context.WithValue(context.Background(), layersKey{}, l))
	}
	if l.tls != nil {
		beneath = l.tls
	}
	const longestAnswer = 64 << 10
	limited := struct {
		io.Reader
		io.Writer
	}{io.LimitReader(beneath, longestAnswer), beneath}
	rest, _, err := l.server.upgrade.Upgrade(limited, l.server.Request())
	if rest != nil {
		l.early = make([]byte, rest.Buffered())
		_, _ = rest.Read(l.early) // it is all in the buffer
		ws.PutReader(rest)
	}
	if err == nil {
		l.frames, l.asked = &frames{}, false
	}
	return err
}
