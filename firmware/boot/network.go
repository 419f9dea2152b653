package boot

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"
)

const (
	// linkGrace is how long a port may take to appear and find its link before that is worth a line.
	linkGrace = 5 * time.Second
	// reminderInterval is the time between two lines about the same trouble.
	reminderInterval = 30 * time.Second
	// dhcpInterval is the time between two searches for a DHCP server, with a link-local address.
	dhcpInterval = time.Minute
	linkInterval = 500 * time.Millisecond
)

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
	apply(port, lease) error
	remove(port, lease)
}

// network gives the first Ethernet port that has a link an address, and keeps it.
type network struct {
	stack
	static lease
	logf   func(string, ...any)
	// onLease is given each lease that is taken or extended.
	onLease func(lease)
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

// reminder says what the trouble is when that is news, and again now and then.
type reminder struct {
	trouble string
	told    time.Time
}

func (r *reminder) tell(logf func(string, ...any), trouble string) {
	if trouble != r.trouble || time.Since(r.told) > reminderInterval {
		*r = reminder{trouble, time.Now()}
		logf("%s", trouble)
	}
}

func (n *network) maintain(ctx context.Context) {
	var r reminder
	for began := time.Now(); ctx.Err() == nil; pause(ctx, linkInterval) {
		if err := n.step(ctx); err == nil {
			r = reminder{}
		} else if time.Since(began) > linkGrace {
			r.tell(n.logf, fmt.Sprintf("no network: %v; trying again", err))
		}
	}
}

// step does what is due. A port keeps its address without a link, so that connections outlast a short break.
func (n *network) step(ctx context.Context) error {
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

func (n *network) holds() bool { return n.held.address.IsValid() }

func (n *network) join(ctx context.Context, p port) error {
	if n.static.address.IsValid() {
		return n.take(p, grant{lease: n.static})
	}
	got, err := n.ask(ctx, p, discover, grant{})
	if err != nil && n.linkLocal != nil && !n.holds() {
		got = grant{renewAt: time.Now().Add(dhcpInterval)}
		got.address, err = n.linkLocal(p)
	}
	if err != nil {
		return fmt.Errorf("no DHCP server gives %s an address, so start one or set address in %s", p.name, settingsFile)
	}
	return n.take(p, got)
}

// keep looks after the address of a port that has a link.
func (n *network) keep(ctx context.Context, p port) error {
	now := time.Now()
	if p.linkChanges != n.port.linkChanges {
		n.logf("%s has its link again", p.name)
		n.port, n.doubtedSince, n.askAt = p, now, now
	}
	if n.static.address.IsValid() || now.Before(n.askAt) {
		return nil
	}
	if n.linkLocal != nil && n.held.address.Addr().IsLinkLocalUnicast() && n.held.ends.IsZero() {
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
	n.logf("no DHCP server answers the request to %s %s, which lasts for %s more", q, n.held.address, time.Until(n.held.ends).Round(time.Second))
	return nil
}

func (n *network) take(p port, g grant) error {
	if len(n.static.dns) > 0 {
		g.dns = n.static.dns
	}
	news := g.address != n.held.address || p.index != n.port.index
	if news && n.holds() {
		n.drop("the board has moved")
	}
	if err := n.apply(p, g.lease); err != nil {
		return err
	}
	n.port, n.held, n.askAt, n.doubtedSince = p, g, g.renewAt, time.Time{}
	if news {
		n.logf("%s has the address %s", p.name, g.address)
	}
	if news && n.onAddress != nil {
		n.onAddress(p, g.address.Addr())
	}
	n.onLease(g.lease)
	return nil
}

func (n *network) drop(why string) {
	n.logf("%s gives up the address %s, as %s", n.port.name, n.held.address, why)
	n.remove(n.port, n.held.lease)
	n.held = grant{}
}

// pause waits, and reports whether ctx has outlasted that.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
