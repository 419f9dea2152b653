// Package network gives a board an address and keeps it: a static one, a lease from DHCP or a link-local one.
package network

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"pulsegen/firmware/boot/internal/retry"
)

const (
	// LinkGrace is how long a port may take to appear and find its link before that is worth a line.
	LinkGrace = 5 * time.Second
	// dhcpInterval is the time between two searches for a DHCP server, with a link-local address.
	dhcpInterval = time.Minute
	linkInterval = 500 * time.Millisecond
)

// Lease is a board's place in its network.
type Lease struct {
	Address     netip.Prefix
	Gateway     netip.Addr
	DNS         []netip.Addr
	Domain      string
	TimeServers []netip.Addr
}

// port is an Ethernet port at one moment.
type port struct {
	name     string
	index    int
	hardware net.HardwareAddr //nolint:unused // only Linux asks DHCP
	linked   bool
	// linkChanges shows even a link that was down only between two looks.
	linkChanges int
	fault       error // why it does not come up
}

var errRefused = errors.New("the DHCP server refuses the address")

// stack is the kernel's network, with the servers behind it.
type stack interface {
	// ports also raises those that are down.
	ports() []port
	// ask returns errRefused if that is the answer, and another error after some seconds without one.
	ask(ctx context.Context, p port, q question, held grant) (grant, error)
	apply(port, Lease) error
	remove(port, Lease)
}

// keeper gives the first Ethernet port that has a link an address, and keeps it.
type keeper struct {
	stack
	static Lease
	logf   func(string, ...any)
	// onLease is given each lease that is taken or extended.
	onLease func(Lease)
	// onAddress, if not nil, is given each new address.
	onAddress func(port, netip.Addr)
	// linkLocal, if not nil, finds an address for a port that DHCP gives none.
	linkLocal func(port) (netip.Prefix, error)

	port  port
	held  grant
	askAt time.Time
	// doubtedSince, unless it is zero, is when the link came back, perhaps in another network.
	doubtedSince time.Time
}

func (n *keeper) maintain(ctx context.Context) {
	var r retry.Reminder
	for began := time.Now(); ctx.Err() == nil; retry.Pause(ctx, linkInterval) {
		if err := n.step(ctx); err == nil {
			r = retry.Reminder{}
		} else if time.Since(began) > LinkGrace {
			r.Tell(n.logf, fmt.Sprintf("no network: %v; trying again", err))
		}
	}
}

// step does what is due. A port keeps its address without a link, so that connections outlast a short break.
func (n *keeper) step(ctx context.Context) error {
	ports := n.ports()
	if n.holds() && !n.held.ends.IsZero() && !time.Now().Before(n.held.ends) {
		n.drop("no DHCP server has extended the lease")
	}
	if own := slices.IndexFunc(ports, func(p port) bool { return p.index == n.port.index }); n.holds() && own < 0 {
		n.drop("the port is gone")
	} else if n.holds() && ports[own].linked {
		return n.keep(ctx, ports[own])
	}
	if len(ports) == 0 {
		return errors.New("the board has no Ethernet port that this image has a driver for")
	}
	trouble := errors.New("no Ethernet port has a link, so check the cable")
	for _, p := range ports {
		if p.fault != nil {
			trouble = fmt.Errorf("%s does not come up: %w", p.name, p.fault)
		} else if p.linked {
			trouble = n.join(ctx, p)
		}
		if trouble == nil {
			break
		}
	}
	return trouble
}

func (n *keeper) holds() bool { return n.held.Address.IsValid() }

func (n *keeper) join(ctx context.Context, p port) error {
	if n.static.Address.IsValid() {
		return n.take(p, grant{Lease: n.static})
	}
	got, err := n.ask(ctx, p, discover, grant{})
	if err != nil && n.linkLocal != nil && !n.holds() {
		got = grant{renewAt: time.Now().Add(dhcpInterval)}
		got.Address, err = n.linkLocal(p)
	}
	if err != nil {
		return fmt.Errorf("no DHCP server gives %s an address, so start one or set address in pulsegen.toml", p.name)
	}
	return n.take(p, got)
}

// keep looks after the address of a port that has a link.
func (n *keeper) keep(ctx context.Context, p port) error {
	now := time.Now()
	if p.linkChanges != n.port.linkChanges {
		n.logf("%s has its link again", p.name)
		n.port, n.doubtedSince, n.askAt = p, now, now
	}
	if n.static.Address.IsValid() || now.Before(n.askAt) {
		return nil
	}
	if n.linkLocal != nil && n.held.Address.Addr().IsLinkLocalUnicast() && n.held.ends.IsZero() {
		n.askAt = now.Add(dhcpInterval)
		_ = n.join(ctx, p) // without a server, the address stays
		return nil
	}
	q, again := n.held.extension(now)
	if !n.doubtedSince.IsZero() { // a switch may pass nothing for the first half minute
		q, again = confirm, now.Add(min(now.Sub(n.doubtedSince)/2, time.Minute))
	}
	n.askAt = again
	got, err := n.ask(ctx, p, q, n.held)
	switch {
	case err == nil:
		return n.take(p, got)
	case errors.Is(err, errRefused):
		n.drop("the DHCP server refuses it")
		return n.join(ctx, p)
	case q == confirm: // a server that does not know the board stays silent
		return n.join(ctx, p)
	}
	n.logf("no DHCP server answers the request to %s %s, which lasts for %s more", q, n.held.Address, time.Until(n.held.ends).Round(time.Second))
	return nil
}

func (n *keeper) take(p port, g grant) error {
	if len(n.static.DNS) > 0 {
		g.DNS = n.static.DNS
	}
	news := g.Address != n.held.Address || p.index != n.port.index
	if news && n.holds() {
		n.drop("the board has moved")
	}
	if err := n.apply(p, g.Lease); err != nil {
		return err
	}
	n.port, n.held, n.askAt, n.doubtedSince = p, g, g.renewAt, time.Time{}
	if news {
		n.logf("%s has the address %s", p.name, g.Address)
	}
	if news && n.onAddress != nil {
		n.onAddress(p, g.Address.Addr())
	}
	n.onLease(g.Lease)
	return nil
}

func (n *keeper) drop(why string) {
	n.logf("%s gives up the address %s, as %s", n.port.name, n.held.Address, why)
	n.remove(n.port, n.held.Lease)
	n.held = grant{}
}
