package network

import (
	"cmp"
	"net"
	"net/netip"
	"strings"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
)

// question is what a DHCP client asks, by its state in RFC 2131, section 4.4.
type question string

const (
	discover question = "discover" // any server, for any address
	renew    question = "renew"    // the lease's own server, for more time
	rebind   question = "rebind"   // any server, for more time
	confirm  question = "confirm"  // any server, whether the address belongs to this network: INIT-REBOOT
)

// grant is a lease with its server and its times. A static one has neither.
type grant struct {
	Lease
	server                  netip.Addr
	renewAt, rebindAt, ends time.Time
}

// grantOf counts the lease's time from when it was asked for.
func grantOf(ack *dhcpv4.DHCPv4, asked time.Time) grant {
	length := max(ack.IPAddressLeaseTime(time.Hour), time.Minute)
	t2 := ack.IPAddressRebindingTime(0)
	if t2 <= 0 || t2 >= length {
		t2 = length - length/8
	}
	t1 := ack.IPAddressRenewalTime(0)
	if t1 <= 0 || t1 >= t2 {
		t1 = min(length/2, t2)
	}
	return grant{leaseOf(ack), cmp.Or(addresses(ack.ServerIdentifier())...), asked.Add(t1), asked.Add(t2), asked.Add(length)}
}

func leaseOf(ack *dhcpv4.DHCPv4) Lease {
	bits, _ := ack.SubnetMask().Size()
	if bits == 0 {
		bits, _ = ack.YourIPAddr.DefaultMask().Size()
	}
	return Lease{
		Address:     netip.PrefixFrom(cmp.Or(addresses(ack.YourIPAddr)...), bits),
		Gateway:     cmp.Or(addresses(ack.Router()...)...),
		DNS:         addresses(ack.DNS()...),
		Domain:      cmp.Or(strings.Fields(ack.DomainName())...),
		TimeServers: addresses(ack.NTPServers()...),
	}
}

func addresses(ips ...net.IP) (list []netip.Addr) {
	for _, ip := range ips {
		if address, ok := netip.AddrFromSlice(ip); ok {
			list = append(list, address.Unmap())
		}
	}
	return list
}

// extension returns how to ask for more time now, and when to ask again if no answer comes (section 4.4.5).
func (g grant) extension(now time.Time) (q question, again time.Time) {
	q, until := renew, g.rebindAt
	if !now.Before(g.rebindAt) {
		q, until = rebind, g.ends
	}
	left := until.Sub(now)
	return q, now.Add(min(max(left/2, time.Minute), left))
}
