package network

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// Config says how a board joins its network.
type Config struct {
	Name string // the board's
	// Static is used if it has an address. Otherwise DHCP gives one.
	Static Lease
	// ZeroConf has the board answer to NAME.local, and take a link-local address while DHCP gives none.
	ZeroConf bool
	// OnLease is given each lease that is taken or extended.
	OnLease func(Lease)
	Logf    func(string, ...any)
}

// Maintain keeps the board in its network until ctx ends.
func Maintain(ctx context.Context, c Config) {
	n := &keeper{stack: &kernelStack{c.Name, c.Logf}, static: c.Static, logf: c.Logf, onLease: c.OnLease}
	if c.ZeroConf {
		n.linkLocal, n.onAddress = freeLinkLocal, announcer(c.Name, c.Logf)
	}
	n.maintain(ctx)
}

// kernelStack is the stack of a real board.
type kernelStack struct {
	name string // the board's
	logf func(string, ...any)
}

func (*kernelStack) ports() (ports []port) {
	for _, found := range EthernetPorts() {
		p := port{name: found.Name, index: found.Index, hardware: found.HardwareAddr, linked: found.Flags&net.FlagRunning != 0}
		if found.Flags&net.FlagUp == 0 {
			p.fault = raiseLink(p.index)
		}
		count, _ := os.ReadFile("/sys/class/net/" + p.name + "/carrier_changes") // the port may be gone
		p.linkChanges, _ = strconv.Atoi(strings.TrimSpace(string(count)))
		ports = append(ports, p)
	}
	return ports
}

// EthernetPorts returns the interfaces that can have an address.
func EthernetPorts() (ports []net.Interface) {
	all, _ := net.Interfaces() // then there is no network, which is said
	for _, port := range all {
		if port.Flags&net.FlagLoopback == 0 && len(port.HardwareAddr) == 6 {
			ports = append(ports, port)
		}
	}
	return ports
}

func (s *kernelStack) apply(p port, l Lease) error {
	if err := changeAddress(unix.RTM_NEWADDR, p.index, l.Address); err != nil {
		return fmt.Errorf("%s does not take the address %s: %w", p.name, l.Address, err)
	}
	if l.Gateway.IsValid() {
		if err := setGateway(p.index, l.Gateway); err != nil {
			s.logf("the gateway %s is not used: %v", l.Gateway, err)
		}
	}
	var resolver strings.Builder
	for _, server := range l.DNS {
		fmt.Fprintln(&resolver, "nameserver", server)
	}
	if l.Domain != "" {
		fmt.Fprintln(&resolver, "search", l.Domain)
	}
	return os.WriteFile("/etc/resolv.conf", []byte(resolver.String()), 0o644)
}

func (*kernelStack) remove(p port, l Lease) {
	_ = changeAddress(unix.RTM_DELADDR, p.index, l.Address) // the port may be gone
}

// RaiseLoopback also gives the board's own names an address.
func RaiseLoopback(name string) error {
	return errors.Join(unix.Sethostname([]byte(name)), raiseLink(1), os.MkdirAll("/etc", 0o755),
		os.WriteFile("/etc/hosts", []byte("127.0.0.1 localhost "+name+"\n::1 localhost\n"), 0o644))
}
