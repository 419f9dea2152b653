package socket

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/spec"
	"pulsegen/report/units"
)

// Route is the two ends of a connection.
type Route struct {
	From     netip.Addr // the zero value leaves it to the system
	To       netip.AddrPort
	Target   int // which of the plan's that is
	Datagram bool
	Who      driver.Who
	// ReadRate, if not 0, is the most that is read in a second.
	ReadRate units.Bytes
}

// sipInterval is how often a slow reader reads.
const sipInterval = 20 * time.Millisecond

func sipSize(rate units.Bytes) int { return max(int(rate/units.Bytes(time.Second/sipInterval)), 1) }

func timeToRead(size int, rate units.Bytes) time.Duration {
	return time.Duration(size) * time.Second / time.Duration(rate)
}

// Routes deals clients out evenly over the targets, and each target's over the
// sources. A client keeps its route, since its server keeps its session.
type Routes struct {
	Targets []netip.AddrPort
	Sources []netip.Addr
	// Datagram makes every route UDP.
	Datagram bool
	// Before holds, for each group, how many clients the groups before it have.
	Before []int
	// Groups, if not nil, have their own targets and read rates.
	Groups []spec.Group
	// Own, if not nil, numbers the clients of this node among themselves, so that it uses all its sources.
	Own func(driver.Who) int
}

// Of returns a client's route. Without targets, as in a simulation, it has no addresses.
func (r *Routes) Of(who driver.Who) (route Route) {
	route.Datagram, route.Who = r.Datagram, who
	if len(r.Targets) == 0 {
		return route
	}
	var own []int
	if r.Groups != nil {
		own, route.ReadRate = r.Groups[who.Group].Targets, r.Groups[who.Group].ReadRate
	}
	place := r.Before[who.Group] + int(who.Member)
	route.Target = spec.TargetOf(own, len(r.Targets), place)
	route.To = r.Targets[route.Target]
	if len(r.Sources) > 0 {
		if r.Own != nil {
			place = r.Own(who)
		}
		route.From = r.Sources[place/cmp.Or(len(own), len(r.Targets))%len(r.Sources)]
	}
	return route
}

// DialTCP connects through Go's net package. The round trip is the kernel's, or 0 if it tells none.
func DialTCP(ctx context.Context, route Route) (conn *net.TCPConn, roundTrip time.Duration, err error) {
	dialer := net.Dialer{KeepAlive: -1, Control: beforeBind}
	var from netip.AddrPort
	if route.From.IsValid() {
		from = netip.AddrPortFrom(route.From, 0)
	}
	if conn, err = dialer.DialTCP(ctx, "tcp", from, route.To); err != nil {
		return nil, 0, err
	}
	if local, ok := conn.LocalAddr().(*net.TCPAddr); ok && selfConnected(local.AddrPort(), route.To) {
		_ = conn.Close() // it never carried data
		return nil, 0, errSelfConnect
	}
	_ = conn.SetLinger(-1) // a connection that has ended already shows when it is read
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { roundTrip = kernelRoundTrip(int(fd)) }) // without it, there is none
	}
	return conn, roundTrip, nil
}

// CountRoundTrip records a round trip, if the kernel told one.
func CountRoundTrip(meter *driver.Meter, roundTrip time.Duration) {
	if roundTrip > 0 {
		meter.RoundTrips = append(meter.RoundTrips, roundTrip)
	}
}

// LookUp resolves the target once, so that no name server is in the figures.
func LookUp(ctx context.Context, target spec.Target, sources []netip.Addr) (netip.AddrPort, error) {
	const timeout = 5 * time.Second
	if ip, err := netip.ParseAddr(target.Host); err == nil {
		return netip.AddrPortFrom(ip.Unmap(), target.Port), nil
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", target.Host)
	if err != nil {
		return netip.AddrPort{}, fmt.Errorf("cannot find the target (%w); check its spelling, or give its IP address", err)
	}
	// A name such as localhost has both kinds, and servers listen on IPv4 more often.
	four := len(sources) == 0 || sources[0].Is4()
	first := max(slices.IndexFunc(ips, func(ip netip.Addr) bool { return ip.Unmap().Is4() == four }), 0)
	return netip.AddrPortFrom(ips[first].Unmap(), target.Port), nil
}
