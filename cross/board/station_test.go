//go:build linux && emulated

package board

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strings"
	"testing"

	"github.com/insomniacslk/dhcp/dhcpv4"

	"pulsegen/cross/internal/lab"
)

func TestAStationWithoutDHCPIsFoundByItsNameAndRunsATest(t *testing.T) {
	const token = "on-the-card-only"
	var editor dhcpEditor
	editor.set(func(*dhcpv4.DHCPv4) bool { return false })
	c := newCard(t)
	c.save("pulsegen.toml", "action = 'web'\nname = 'bench'\n[web]\ntoken = '%s'\n", token)
	// QEMU's own network is the laptop at the cable's other end.
	m := c.virt(512, editor.start(t)...)
	m.Options = append(m.Options, "-netdev", "user,id=net,ipv6=off,net=169.254.0.0/16")
	b := c.boot(m)
	b.await("The station is at http://0.0.0.0:80/")
	address := regexp.MustCompile(`has the address (169\.254\.\d+\.\d+)/16`).FindStringSubmatch(b.Console())
	if address == nil {
		t.Fatal("the board has no link-local address")
	}
	port := must(lab.FreePort())(t)
	for _, forward := range []string{"tcp:127.0.0.1:%d-%s:80", "udp:127.0.0.1:%d-%s:5353"} {
		check(t, b.MonitorWith("human-monitor-command", map[string]any{"command-line": "hostfwd_add net " + fmt.Sprintf(forward, port, address[1])}))
	}
	resolver := net.Resolver{PreferGo: true, Dial: func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "udp", fmt.Sprint("127.0.0.1:", port))
	}}
	eventually(t, "the board's name", func() bool {
		found, _ := resolver.LookupNetIP(t.Context(), "ip4", "Bench.local.")
		return len(found) == 1 && found[0].Unmap() == netip.MustParseAddr(address[1])
	})

	must(lab.Drive(t.TempDir(), fmt.Sprintf("http://127.0.0.1:%d/", port), func(tab *lab.Tab) {
		for _, step := range [][2]string{
			{"document.forms[0]?.token", "document.forms[0].token.value = '" + token + "'; document.querySelector('button').click()"},
			{"document.forms[0]?.plan?.value && document.body.innerText.includes('" + address[1] + "')", "document.forms[0].plan.value = 'demo'; document.forms[0].clients.value = 5; document.forms[0].rate.value = 2; document.getElementById('check').click()"},
			{"!document.getElementById('start').disabled", "document.getElementById('start').click()"},
			{"document.getElementById('report')", "document.getElementById('report').click()"},
			{"document.body?.innerText.includes('Test report')", "0"},
		} {
			eventually(t, step[0], func() bool { return string(tab.Evaluate("Boolean("+step[0]+")")) == "true" })
			tab.Evaluate(step[1])
		}
	}))(t)
	if strings.Contains(b.Console(), token) {
		t.Error("the console shows the token")
	}
}
