package coapserver

import (
	"bytes"
	"net"
	"net/netip"
	"testing"

	"github.com/plgd-dev/go-coap/v3/message"

	"pulsegen/gen/coap"
)

// recorded is a connection whose client has said all that it will.
type recorded struct {
	net.Conn
	in, out bytes.Buffer
}

func (r *recorded) Read(p []byte) (int, error)  { return r.in.Read(p) }
func (r *recorded) Write(p []byte) (int, error) { return r.out.Write(p) }
func (*recorded) RemoteAddr() net.Addr          { return &net.TCPAddr{} }

// FuzzServer gives the server datagrams with "|" between them, and the same bytes as a stream.
// Whatever they are, it answers only in CoAP, and its accounts match what it stores.
func FuzzServer(f *testing.F) {
	f.Add([]byte("\x41\x03\x00\x01t\xb1a\xd1\x03\x08\xff0123456789abcdef|\x41\x03\x00\x02t\xb1a\xd1\x03\x10\xffx|\x51\x01\x00\x03t\xb1a\xc1\x10|\x40\x04\x00\x04\xb1a|\x40\x00\x00\x05"))
	f.Add([]byte("\x00\xe1\x41\x03t\xb1a\xffx\x21\x01t\xb1a\x01\xe2p\x00\xe4"))
	f.Fuzz(func(t *testing.T, data []byte) {
		d, m := newUDPServer(), new(message.Message)
		for datagram := range bytes.SplitSeq(data, []byte("|")) {
			if reply := d.receive(netip.AddrPort{}, datagram); reply != nil {
				if _, err := coap.Datagram.Next(reply, m, 0); err != nil || m.Type == message.Confirmable {
					t.Fatalf("% x is answered with % x: %v", datagram, reply, err)
				}
			}
		}
		socket := &recorded{in: *bytes.NewBuffer(data)}
		(&tcpServer{store: d.store}).serveConn(socket)
		for out := socket.out.Bytes(); len(out) > 0; {
			size, err := coap.Stream.Next(out, m, maxMessage)
			out = out[size:]
			if size == 0 {
				t.Fatalf("the server sends % x: %v", out, err)
			}
		}
		for path, r := range d.store.resources {
			d.store.stored -= r.cost(path)
		}
		for key := range d.store.uploads {
			d.store.takeUpload(key)
		}
		if d.store.stored != 0 || d.store.uploading != 0 {
			t.Errorf("the accounts are off by %d and %d bytes", d.store.stored, d.store.uploading)
		}
	})
}
