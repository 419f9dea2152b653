//go:build linux

package acceptance

import (
	"fmt"
	"net"
	"os"
	"testing"
)

// While a server on our own machine is down, the kernel may give its port to a client, which then reaches itself.
func TestAClientLeavesTheServersPortFree(t *testing.T) {
	t.Parallel()
	if !inNamespace(t) {
		return
	}
	for i, c := range []struct{ scheme, host, flags string }{
		{"mqtt", "127.0.0.1", "--driver epoll"},
		{"mqtt", "127.0.0.1", "--driver epoll --source 127.0.0.1"},
		{"mqtt", "0.0.0.0", "--driver epoll"},
		{"mqtt", "127.0.0.1", "--driver portable"},
		{"mqtt", "127.0.0.1", "--driver portable --source 127.0.0.1"},
		{"mqtt", "127.0.0.1", "--driver paho --mqtt-version 5"},
		{"mqtts", "127.0.0.1", "--driver epoll"},
		{"coap", "127.0.0.1", "--driver epoll"},
		{"coap", "127.0.0.1", "--driver portable"},
		{"coap+tcp", "127.0.0.1", "--driver epoll"},
	} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			port := 40000 + i
			check(t, os.WriteFile("/proc/sys/net/ipv4/ip_local_port_range", fmt.Appendf(nil, "%d %[1]d", port), 0o600))
			pulsegen(t, "run --out out %s --clients 1 --duration 1s --target %s://%s:%d %s", busyMachine, c.scheme, c.host, port, c.flags).
				exits(3, "connection_refused", "nothing listens there")

			// A connection to itself that was closed in the ordinary way would hold the port for a minute, in TIME_WAIT.
			check(t, must(net.Listen("tcp", fmt.Sprint("127.0.0.1:", port)))(t).Close())
		})
	}
}
