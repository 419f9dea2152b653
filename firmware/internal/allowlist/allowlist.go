// Package allowlist restricts the targets of a plan to the servers that an agent may send to.
package allowlist

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"pulsegen/gen/plan"
)

// rule is one entry of an agent's list: a host name, or addresses. Port 0 is any.
type rule struct {
	host   string
	prefix netip.Prefix
	port   uint16
}

// List holds the servers that are allowed.
type List []rule

// Parse reads the entries of --allow-target.
func Parse(texts []string) (list List, _ error) {
	for _, text := range texts {
		var a rule
		bad := fmt.Errorf("--allow-target: cannot read %.80q; write HOST, HOST:PORT, or a network such as 192.0.2.0/24", text)
		if t, err := plan.ParseTarget(text); err == nil && strings.Contains(text, "://") {
			text, a.port = t.Host, t.Port
		} else if host, port, err := net.SplitHostPort(text); err == nil {
			n, err := strconv.ParseUint(port, 10, 16)
			if err != nil || n == 0 {
				return nil, bad
			}
			text, a.port = host, uint16(n)
		}
		if prefix, err := netip.ParsePrefix(text); err == nil {
			a.prefix = prefix
		} else if ip, err := netip.ParseAddr(strings.Trim(text, "[]")); err == nil {
			a.prefix = netip.PrefixFrom(ip.Unmap(), ip.Unmap().BitLen())
		} else if host := strings.ToLower(text); host != "" && strings.Trim(host, "abcdefghijklmnopqrstuvwxyz0123456789.-_") == "" {
			a.host = host
		} else {
			return nil, bad
		}
		list = append(list, a)
	}
	return list, nil
}

func lookUp(ctx context.Context, host string) ([]netip.Addr, error) {
	if ip, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{ip.Unmap()}, nil
	}
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	for i := range ips {
		ips[i] = ips[i].Unmap()
	}
	return ips, err
}

func (list List) hasName(t plan.Target) bool {
	return slices.ContainsFunc(list, func(a rule) bool {
		return (a.port == 0 || a.port == t.Port) && a.host != "" && strings.EqualFold(a.host, t.Host)
	})
}

func (list List) hasAddress(ctx context.Context, ip netip.Addr, port uint16) bool {
	return slices.ContainsFunc(list, func(a rule) bool {
		if a.port != 0 && a.port != port {
			return false
		} else if a.host == "" {
			return a.prefix.Contains(ip.WithZone(""))
		}
		ips, _ := lookUp(ctx, a.host) // a name that is unknown allows nothing
		return slices.Contains(ips, ip)
	})
}

// Restrict checks each target of p, which must have one. A name that is allowed only for its address gives
// way to that address, so that a second look-up cannot lead elsewhere.
func (list List) Restrict(ctx context.Context, p *plan.Plan) error {
	targets, sources := p.Targets(), p.Transport.Sources
	oneHost := !slices.ContainsFunc(targets, func(t plan.Target) bool { return t.Host != p.Target.Host })
	for i, t := range targets {
		ips, err := lookUp(ctx, t.Host)
		if err != nil {
			return fmt.Errorf("cannot find the target (%w); check its spelling, or give its IP address", err)
		} else if list.hasName(t) {
			continue
		}
		four := len(sources) == 0 || sources[0].Is4()
		ip := ips[max(slices.IndexFunc(ips, func(ip netip.Addr) bool { return ip.Is4() == four }), 0)]
		if !list.hasAddress(ctx, ip, t.Port) {
			return fmt.Errorf("the target %s (%s) is not allowed; add it to the agent's --allow-target", t, ip)
		}
		if _, err := netip.ParseAddr(t.Host); err == nil {
			continue
		}
		for _, settings := range allTLS(p) {
			if !t.Secure() || settings.ServerName != "" {
				continue
			}
			if !oneHost {
				return fmt.Errorf("%s is one of several names with TLS, and is allowed only by its address; add the name to the agent's --allow-target", t)
			}
			settings.ServerName = t.Host
		}
		targets[i].Host = ip.String()
	}
	p.Target, p.Transport.OtherTargets = targets[0], targets[1:]
	return nil
}

// allTLS returns the run's settings, and those of each group that has its own.
func allTLS(p *plan.Plan) []*plan.TLS {
	all := []*plan.TLS{&p.Transport.TLS}
	for i := range p.Groups {
		if own := p.Groups[i].TLS; own != nil {
			all = append(all, own)
		}
	}
	return all
}

// SameServer reports whether two addresses are known to lead to one listener.
func SameServer(ctx context.Context, a, b plan.Target) bool {
	if a.Port != b.Port {
		return false
	}
	these, _ := lookUp(ctx, a.Host)
	those, _ := lookUp(ctx, b.Host)
	return strings.EqualFold(a.Host, b.Host) || slices.ContainsFunc(these, func(ip netip.Addr) bool { return slices.Contains(those, ip) })
}
