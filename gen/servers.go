package gen

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"pulsegen/gen/internal/socket"
	"pulsegen/gen/internal/sutusage"
	"pulsegen/gen/plan"
	"pulsegen/hwclock"
	"pulsegen/report/record"
	"pulsegen/report/usage"
)

// servers are a plan's targets, as found on the network and on this machine.
type servers struct {
	addresses []netip.AddrPort
	unknown   error // a name could not be looked up, and nothing can be sent
	monitor   *usage.Monitor
	remote    bool // none is on this machine
}

// findServers gives p the built-in server if it has no target, and describes the servers in run.
func findServers(ctx context.Context, p *plan.Plan, builtIn BuiltIn, run *record.Run) (s servers, err error) {
	run.BuiltIn = p.Target.IsZero()
	if run.BuiltIn {
		p.Target, p.Server.PID = builtIn.Target, builtIn.PID
	}
	if p.Target.IsZero() {
		return s, errors.New("the plan has no target, and no built-in server was given")
	}
	targets := p.Targets()
	for _, target := range targets {
		address, unknown := socket.LookUp(ctx, target, p.Transport.Sources)
		s.addresses, s.unknown = append(s.addresses, address), cmp.Or(s.unknown, unknown)
		if err := checkRoute(target, address, p.Transport.Sources); err != nil {
			return s, err
		}
		if len(targets) > 1 {
			run.Targets = append(run.Targets, target.String())
		}
	}
	if s.monitor, err = usage.NewMonitor(usage.Subject{Target: s.addresses[0], Datagram: p.Datagrams(), PID: p.Server.PID, Name: p.Server.Name}, time.Now()); err != nil {
		return s, err
	}
	run.Target, run.Watch = p.Target.String(), s.monitor.Watched()
	// A server in a container has an address of its own, and is known by its process.
	s.remote = run.Watch.ServerPID == 0 && !slices.ContainsFunc(s.addresses, isOwn)
	sutusage.Describe(p, &run.Watch)
	return s, nil
}

// isOwn reports whether an address is one of this machine's.
func isOwn(target netip.AddrPort) bool {
	ip := target.Addr()
	own, _ := net.InterfaceAddrs() // without them, only loopback is known
	return ip.IsLoopback() || ip.IsUnspecified() || slices.ContainsFunc(own, func(a net.Addr) bool {
		network, ok := a.(*net.IPNet)
		return ok && network.IP.Equal(ip.AsSlice())
	})
}

// checkRoute finds sources that cannot reach a target.
func checkRoute(target plan.Target, address netip.AddrPort, sources []netip.Addr) error {
	if len(sources) == 0 || !address.IsValid() {
		return nil
	}
	if address.Addr().Is4() != sources[0].Is4() {
		return fmt.Errorf("%s cannot be reached from %s, as one is IPv4 and the other IPv6; change --source", target, sources[0])
	}
	if i := slices.IndexFunc(sources, netip.Addr.IsLoopback); i >= 0 && !address.Addr().IsLoopback() {
		return fmt.Errorf("%s is not on loopback, and the source %s is; give --source addresses of the interface that leads there", target, sources[i])
	}
	return nil
}

func (s *servers) drivers(p *plan.Plan, kind plan.Driver, clock hwclock.Clock) driverMaker {
	return newDrivers(p, kind, s.addresses, clock)
}
