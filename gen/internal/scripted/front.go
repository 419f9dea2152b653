package scripted

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"io"
	"net"
	"sync/atomic"

	"github.com/gobwas/ws"
)

// TLS returns the settings of a server whose certificate nobody trusts.
func TLS() *tls.Config {
	public, private, _ := ed25519.GenerateKey(nil) // the system's randomness does not fail
	certificate, err := x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, public, private)
	if err != nil {
		panic(err)
	}
	return &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: private}}}
}

// WebSocket is a front that is as awkward as the standard allows: it cuts each
// packet into a frame of one byte and a continuation, with a ping between.
type WebSocket struct {
	Pongs atomic.Int64
	// Request is what the last upgrade asked for.
	Request atomic.Value
}

type framedConn struct {
	net.Conn
	front *WebSocket
	rest  []byte
}

// Accept makes the upgrade.
func (w *WebSocket) Accept(socket net.Conn) (net.Conn, error) {
	agreed, err := ws.Upgrader{
		Protocol:  func(name []byte) bool { return string(name) == "mqtt" },
		OnRequest: func(uri []byte) error { w.Request.Store(string(uri)); return nil },
	}.Upgrade(socket)
	if err == nil && agreed.Protocol == "" {
		err = ws.ErrHandshakeBadSubProtocol
	}
	return &framedConn{Conn: socket, front: w}, err
}

func (c *framedConn) Read(p []byte) (int, error) {
	for len(c.rest) == 0 {
		h, err := ws.ReadHeader(c.Conn)
		if err == nil {
			err = ws.CheckHeader(h, ws.StateServerSide)
		}
		if err != nil {
			return 0, err
		}
		body := make([]byte, h.Length)
		if _, err := io.ReadFull(c.Conn, body); err != nil {
			return 0, err
		}
		ws.Cipher(body, h.Mask, 0)
		switch {
		case h.OpCode == ws.OpBinary:
			c.rest = body
		case h.OpCode == ws.OpPong && string(body) == "there?":
			c.front.Pongs.Add(1)
		default:
			return 0, io.EOF
		}
	}
	n := copy(p, c.rest)
	c.rest = c.rest[n:]
	return n, nil
}

func (c *framedConn) Write(p []byte) (int, error) {
	for _, frame := range []ws.Frame{ws.NewFrame(ws.OpBinary, false, p[:1]), ws.NewPingFrame([]byte("there?")), ws.NewFrame(ws.OpContinuation, true, p[1:])} {
		if err := ws.WriteFrame(c.Conn, frame); err != nil {
			return 0, err
		}
	}
	return len(p), nil
}
