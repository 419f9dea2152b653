// Package builtin puts the built-in servers on the addresses that a user has given.
package builtin

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"os"
	"strconv"
	"strings"

	"pulsegen/gen"
)

// ListeningPrefix begins the line from which a parent process learns the address.
const ListeningPrefix = "Listening on "

// Listen opens count listeners, on ports that count up from that of address, or on free ones if that is 0.
func Listen(ctx context.Context, address string, count int) (listeners []net.Listener, _ error) {
	const spareDescriptors = 16
	address = OnLoopbackIfBare(address)
	switch {
	case strings.Contains(address, "@"):
		return nil, errors.New("the built-in broker has no logins; give --listen just HOST:PORT")
	case count < 1 || count > math.MaxUint16:
		return nil, fmt.Errorf("--listeners %d is out of range; use a value from 1 to 65535", count)
	case 2*count+spareDescriptors > gen.DescriptorLimit(): // our limit would pass for the client's
		return nil, fmt.Errorf("%d listeners with a connection each need %d file descriptors, and the limit is %d; raise it with ulimit -n %[2]d, or use fewer",
			count, 2*count+spareDescriptors, gen.DescriptorLimit())
	}
	host, port, _ := net.SplitHostPort(address) // Listen explains a bad address
	for range count {
		listener, err := (&net.ListenConfig{KeepAlive: -1}).Listen(ctx, "tcp", address)
		if err != nil {
			return nil, fmt.Errorf("%w; choose another HOST:PORT with --listen", err)
		}
		listeners = append(listeners, listener)
		if bound, ok := listener.Addr().(*net.TCPAddr); ok && strings.Trim(port, "0") != "" {
			address = net.JoinHostPort(host, strconv.Itoa(bound.Port+1))
		}
	}
	return listeners, nil
}

// WithoutMQTTScheme leaves HOST:PORT of an address to listen on.
func WithoutMQTTScheme(address string) string {
	address = strings.TrimSpace(address)
	if scheme, rest, isURL := strings.Cut(address, "://"); isURL && (strings.EqualFold(scheme, "mqtt") || strings.EqualFold(scheme, "tcp")) {
		return strings.TrimSuffix(rest, "/")
	}
	return address
}

// OnLoopbackIfBare gives a host to an address that is only a port.
func OnLoopbackIfBare(address string) string {
	if strings.Trim(address, "0123456789") == "" {
		return "127.0.0.1:" + address
	}
	return address
}

// Announce prints the addresses of a broker: on standard error, if standard output is for JSON.
func Announce(listeners []net.Listener, asJSON bool) {
	if bound, ok := listeners[0].Addr().(*net.TCPAddr); ok && !bound.IP.IsLoopback() {
		fmt.Fprintln(os.Stderr, "Warning: anyone who can reach this port can publish and subscribe")
	}
	where := os.Stdout
	if asJSON {
		where = os.Stderr
	}
	for _, listener := range listeners {
		_, _ = fmt.Fprintf(where, "%smqtt://%s\n", ListeningPrefix, listener.Addr())
	}
}
