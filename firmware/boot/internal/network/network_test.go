package network

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// site is a stack in virtual time, with one DHCP server that leases for 800 s.
type site struct {
	sync.Mutex
	began   time.Time
	wired   []port
	subnet  byte
	ignores map[question]bool
	events  []string
	said    strings.Builder
}

func (s *site) note(format string, args ...any) {
	s.events = append(s.events, fmt.Sprint(int(time.Since(s.began).Seconds()), " ", fmt.Sprintf(format, args...)))
}

func (s *site) ports() []port {
	s.Lock()
	defer s.Unlock()
	return append([]port(nil), s.wired...)
}

func (s *site) ask(_ context.Context, _ port, q question, held grant) (grant, error) {
	s.Lock()
	s.note("%s", q)
	silent, own := s.ignores[q], net.IPv4(10, 0, s.subnet, 7)
	s.Unlock()
	if silent {
		time.Sleep(6 * time.Second)
		return grant{}, errors.New("no answer")
	} else if q != discover && held.Address.Addr().String() != own.String() {
		return grant{}, errRefused
	}
	return grantOf(must(dhcpv4.New(dhcpv4.WithYourIP(own), dhcpv4.WithNetmask(net.CIDRMask(24, 32)), dhcpv4.WithLeaseTime(800))), time.Now()), nil
}

func (s *site) apply(p port, l Lease) error {
	s.Lock()
	defer s.Unlock()
	s.note("%s+%s", p.name, l.Address.Addr())
	return nil
}

func (s *site) remove(p port, l Lease) {
	s.Lock()
	defer s.Unlock()
	s.note("%s-%s", p.name, l.Address.Addr())
}

func (s *site) plug(i int, in bool) {
	s.wired[i].linked = in
	s.wired[i].linkChanges++
}

func (s *site) ignore(questions ...question) {
	clear(s.ignores)
	for _, q := range questions {
		s.ignores[q] = true
	}
}

func TestTheNetworkFollowsItsLeaseAndItsLink(t *testing.T) {
	type second int
	type changes map[second]func(*site)
	for name, c := range map[string]struct {
		static     string
		changes    changes
		until      second
		want, says string
	}{
		"it renews at half time": {until: 900, want: "400 renew, 400 eth0+10.0.1.7, 800 renew, 800 eth0+10.0.1.7"},
		"another server rebinds": {
			changes: changes{1: func(s *site) { s.ignore(renew) }}, until: 900, says: "the request to renew 10.0.1.7/24, which lasts for 6m34s more",
			want: "400 renew, 550 renew, 625 renew, 685 renew, 700 rebind, 700 eth0+10.0.1.7",
		},
		"the lease ends": {
			changes: changes{1: func(s *site) { s.ignore(renew, rebind) }}, until: 900, says: "no DHCP server has extended the lease",
			want: "400 renew, 550 renew, 625 renew, 685 renew, 700 rebind, 760 rebind, 800 eth0-10.0.1.7, 800 discover, 800 eth0+10.0.1.7",
		},
		"the network is renumbered": {
			changes: changes{1: func(s *site) { s.subnet = 2 }}, until: 500, says: "the DHCP server refuses it",
			want: "400 renew, 400 eth0-10.0.1.7, 400 discover, 400 eth0+10.0.2.7",
		},
		"a break keeps the address": {
			changes: changes{10: func(s *site) { s.plug(0, false) }, 20: func(s *site) { s.plug(0, true) }}, until: 300, says: "check the cable",
			want: "20 confirm, 20 eth0+10.0.1.7",
		},
		"the lease ends without a link": {
			changes: changes{10: func(s *site) { s.plug(0, false) }}, until: 900, want: "800 eth0-10.0.1.7",
		},
		"a quick move to another network": {
			changes: changes{10: func(s *site) { s.plug(0, false); s.subnet = 2; s.plug(0, true) }}, until: 300,
			want: "10 confirm, 10 eth0-10.0.1.7, 10 discover, 10 eth0+10.0.2.7",
		},
		"a slow switch, and a server that is silent to strangers": {
			changes: changes{
				10: func(s *site) { s.plug(0, false); s.subnet = 2; s.ignore(confirm, discover); s.plug(0, true) },
				25: func(s *site) { s.ignore(confirm) },
			}, until: 300,
			want: "10 confirm, 16 discover, 23 confirm, 29 discover, 29 eth0-10.0.1.7, 29 eth0+10.0.2.7",
		},
		"an adapter is plugged in anew": {
			changes: changes{10: func(s *site) { s.wired = nil }, 20: func(s *site) { s.wired = []port{{name: "eth0", index: 9, linked: true}} }}, until: 300,
			want: "10 eth0-10.0.1.7, 20 discover, 20 eth0+10.0.1.7", says: "the port is gone",
		},
		"a static address follows the cable": {
			static: "10.0.1.7/24", changes: changes{10: func(s *site) { s.plug(0, false) }, 20: func(s *site) { s.plug(1, true) }}, until: 900,
			want: "20 eth0-10.0.1.7, 20 eth1+10.0.1.7",
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := &site{began: time.Now(), subnet: 1, ignores: map[question]bool{}, wired: []port{{name: "eth0", index: 2, linked: true}, {name: "eth1", index: 3}}}
				n := keeper{stack: s, onLease: func(Lease) {}, logf: func(format string, args ...any) { fmt.Fprintf(&s.said, format+"\n", args...) }}
				n.static.Address, _ = netip.ParsePrefix(c.static)
				for at, change := range c.changes {
					time.AfterFunc(time.Duration(at)*time.Second+time.Millisecond, func() {
						s.Lock()
						defer s.Unlock()
						change(s)
					})
				}
				ctx, cancel := context.WithTimeout(t.Context(), time.Duration(c.until)*time.Second)
				defer cancel()
				n.maintain(ctx)
				if _, got, _ := strings.Cut(strings.Join(s.events, ", "), "0 eth0+10.0.1.7, "); got != c.want || !strings.Contains(s.said.String(), c.says) {
					t.Errorf("want %s\ngot  %s\n%s", c.want, got, &s.said)
				}
			})
		})
	}
}

func TestAServersOwnTimesCountIfTheyAreInOrder(t *testing.T) {
	const forever = 1<<32 - 1
	for _, c := range []struct{ length, t1, t2, wantT1, wantT2 time.Duration }{
		{800, 100, 200, 100, 200}, {800, 900, 800, 400, 700}, {800, 0, 300, 300, 300}, {forever - 7, 0, 0, (forever - 7) / 2, (forever - 7) / 8 * 7},
	} {
		now := time.Now()
		g := grantOf(must(dhcpv4.New(dhcpv4.WithLeaseTime(uint32(c.length)),
			dhcpv4.WithOption(dhcpv4.OptRenewTimeValue(c.t1*time.Second)), dhcpv4.WithOption(dhcpv4.OptRebindingTimeValue(c.t2*time.Second)))), now)
		if t1, t2 := g.renewAt.Sub(now), g.rebindAt.Sub(now); t1 != c.wantT1*time.Second || t2 != c.wantT2*time.Second {
			t.Errorf("%d gives %s and %s", c, t1, t2)
		}
	}
}

func TestAStationHasALinkLocalAddressUntilDHCPAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &site{began: time.Now(), subnet: 1, ignores: map[question]bool{discover: true}, wired: []port{{name: "eth0", index: 2, linked: true}}}
		n := keeper{stack: s, onLease: func(Lease) {}, logf: func(string, ...any) {}, onAddress: func(_ port, a netip.Addr) { s.note("name at %s", a) }}
		n.linkLocal = func(port) (netip.Prefix, error) { return netip.ParsePrefix("169.254.7.7/16") }
		time.AfterFunc(100*time.Second, func() { s.Lock(); defer s.Unlock(); s.ignore() })
		ctx, cancel := context.WithTimeout(t.Context(), 300*time.Second)
		defer cancel()
		n.maintain(ctx)
		const want = "0 discover, 6 eth0+169.254.7.7, 6 name at 169.254.7.7, 66 discover, 126 discover, 126 eth0-169.254.7.7, 126 eth0+10.0.1.7, 126 name at 10.0.1.7"
		if got := strings.Join(s.events, ", "); got != want {
			t.Errorf("want %s\ngot  %s", want, got)
		}
	})
}
