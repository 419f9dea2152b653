// Package usage measures what the host, the generator and the server's process
// use, from /proc and /sys. On other systems it knows only the generator's CPU time.
package usage

import (
	"net"
	"net/netip"
)

// Subject says what to watch besides the host and this process.
type Subject struct {
	// Target chooses the network interface. If it is on this machine and neither
	// PID nor Name is set, the server is the process that listens on it.
	Target netip.AddrPort
	PID    int
	Name   string
}

// route returns the interface that leads to target, and whether target is this machine.
func route(target netip.AddrPort) (name string, local bool) {
	// Connecting a UDP socket picks a route, and sends nothing.
	probe, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(target))
	if err != nil {
		return "", false
	}
	defer probe.Close()
	source, ok := probe.LocalAddr().(*net.UDPAddr)
	if !ok {
		return "", false
	}
	local = target.Addr().IsLoopback() || source.IP.Equal(target.Addr().AsSlice())
	interfaces, _ := net.Interfaces() // without them, the network is not measured
	for _, candidate := range interfaces {
		if local && candidate.Flags&net.FlagLoopback != 0 || !local && hasAddress(candidate, source.IP) {
			return candidate.Name, local
		}
	}
	return "", local
}

func hasAddress(candidate net.Interface, ip net.IP) bool {
	addresses, _ := candidate.Addrs()
	for _, address := range addresses {
		if network, ok := address.(*net.IPNet); ok && network.IP.Equal(ip) {
			return true
		}
	}
	return false
}
