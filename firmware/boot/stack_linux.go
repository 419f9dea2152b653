package boot

import (
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// kernelStack is the stack of a real board.
type kernelStack struct {
	name string // the board's
	logf func(string, ...any)
}

func (*kernelStack) ports() (ports []port) {
	for _, found := range ethernetPorts() {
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

func ethernetPorts() (ports []net.Interface) {
	all, _ := net.Interfaces() // then there is no network, which is said
	for _, port := range all {
		if port.Flags&net.FlagLoopback == 0 && len(port.HardwareAddr) == 6 {
			ports = append(ports, port)
		}
	}
	return ports
}

func (s *kernelStack) apply(p port, l lease) error {
	if err := changeAddress(unix.RTM_NEWADDR, p.index, l.address); err != nil {
		return fmt.Errorf("%s does not take the address %s: %w", p.name, l.address, err)
	}
	if l.gateway.IsValid() {
		if err := setGateway(p.index, l.gateway); err != nil {
			s.logf("the gateway %s is not used: %v", l.gateway, err)
		}
	}
	var resolver strings.Builder
	for _, server := range l.dns {
		fmt.Fprintln(&resolver, "nameserver", server)
	}
	if l.domain != "" {
		fmt.Fprintln(&resolver, "search", l.domain)
	}
	return os.WriteFile("/etc/resolv.conf", []byte(resolver.String()), 0o644)
}

func (*kernelStack) remove(p port, l lease) {
	_ = changeAddress(unix.RTM_DELADDR, p.index, l.address) // the port may be gone
}

// raiseLoopback also gives the board's own names an address.
func raiseLoopback(name string) error {
	return errors.Join(unix.Sethostname([]byte(name)), raiseLink(1), os.MkdirAll("/etc", 0o755),
		os.WriteFile("/etc/hosts", []byte("127.0.0.1 localhost "+name+"\n::1 localhost\n"), 0o644))
}
