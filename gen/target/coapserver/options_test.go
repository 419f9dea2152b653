package coapserver

import (
	"bytes"
	"net/netip"
	"testing"

	"github.com/plgd-dev/go-coap/v3/message/codes"
)

func TestCriticalOptionsMustBeWellFormed(t *testing.T) {
	for options, want := range map[string]codes.Code{"\x31h": codes.Content, "\x30": codes.BadOption, "\x31h\x01h": codes.BadOption, "\xd0\x0a\x00": codes.BadOption} {
		if reply := newUDPServer().receive(netip.AddrPort{}, []byte("\x40\x01\x00\x01"+options)); codes.Code(reply[1]) != want {
			t.Errorf("% x is answered with % x, want %s", options, reply, want)
		}
	}
	socket := &recorded{in: *bytes.NewBufferString("\x10\xe1\x90\x00\xe2")}
	(&tcpServer{store: newStore()}).serveConn(socket)
	if !bytes.HasSuffix(socket.out.Bytes(), []byte("\xe5\xffa critical option is unknown")) {
		t.Errorf("a CSM with a critical option is answered with % x", socket.out.Bytes())
	}
}
