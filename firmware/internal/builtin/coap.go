package builtin

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"

	"pulsegen/gen/target/coapserver"
)

// ServeCoAP runs the built-in CoAP server at what follows the scheme in --listen.
func ServeCoAP(ctx context.Context, scheme, address string) error {
	address = strings.TrimSuffix(address, "/")
	if strings.ContainsAny(address, "@/?") {
		return errors.New("the built-in CoAP server takes no login, path or query; give --listen just " + scheme + "://HOST:PORT")
	}
	address = OnLoopbackIfBare(address)
	if !strings.Contains(address, ":") || strings.HasSuffix(address, "]") {
		address += ":5683"
	}
	announce := func(bound netip.AddrPort) {
		if !bound.Addr().IsLoopback() {
			fmt.Fprintln(os.Stderr, "Warning: anyone who can reach this port can read and write resources")
		}
		fmt.Printf("%s%s://%s\n", ListeningPrefix, scheme, netip.AddrPortFrom(bound.Addr().Unmap(), bound.Port()))
	}
	switch scheme {
	case "coap":
		socket, err := new(net.ListenConfig).ListenPacket(ctx, "udp", address)
		if err != nil {
			return fmt.Errorf("%w; choose another HOST:PORT with --listen", err)
		}
		announce(socket.LocalAddr().(*net.UDPAddr).AddrPort())
		return coapserver.ServeUDP(ctx, socket.(*net.UDPConn))
	case "coap+tcp":
		listeners, err := Listen(ctx, address, 1)
		if err != nil {
			return err
		}
		announce(listeners[0].Addr().(*net.TCPAddr).AddrPort())
		return coapserver.ServeTCP(ctx, listeners[0])
	}
	return fmt.Errorf("the built-in server does not speak %s; listen on coap:// or coap+tcp://", scheme)
}
