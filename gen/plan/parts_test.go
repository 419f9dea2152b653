package plan

import (
	"fmt"
	"strings"
	"testing"
)

const twoGroups = "[[group]]\nname = 'a.b'\n%s\n[[group]]\nname = 'sink'\nsubscribe = 'x'\n%s\n"

func TestGroupsFindTheirTargets(t *testing.T) {
	for _, c := range []struct{ top, first, second, want string }{
		{"target = 'edge'", "", "target = 'mqtts://centre'", "[mqtt://edge:1883 mqtts://centre:8883] [0] [1]"},
		{"", "target = 'edge'", "target = ['c1', 'edge']", "[mqtt://edge:1883 mqtt://c1:1883] [0] [1 0]"},
		{"target = ['n1', 'n2']", "", "target = 2", "[mqtt://n1:1883 mqtt://n2:1883] [0 1] [1]"},
		{"target = 'edge'", "", "target = 'edge'", "[mqtt://edge:1883] [] []"},
	} {
		p := mustResolve(t, c.top+"\n"+fmt.Sprintf(twoGroups, c.first, c.second), "")
		for _, p := range []*Plan{p, mustResolve(t, p.TOML(), "")} {
			if got := fmt.Sprint(p.Targets(), p.Groups[0].Targets, p.Groups[1].Targets); got != c.want {
				t.Errorf("%+v: %s", c, got)
			}
		}
	}
}

func TestSituationsThatCannotWorkAreRefused(t *testing.T) {
	for _, c := range []struct{ first, second, flags, want string }{
		{"", "target = 'centre'", "", "group a.b has no target"},
		{"", "target = 'coap://centre'", "target=edge", "cannot speak both"},
		{"", "target = ['mqtt://a', 'mqtts://b']", "target=edge", "one scheme"},
		{"", "", "threshold=group.c.publish.failed<1", "there is no group c; the plan has a.b, sink"},
		{"", "", "threshold=group.sink.publish.failed<1", "group sink does not publish"},
		{"", "", "threshold=target.2.publish.failed<1", "only if there are several"},
		{"", "target = 'centre'", "target=edge threshold=target.2.delivery.lost<1", "only received, rate and latency"},
		{"", "", "threshold=group.a.b.server.cpu.max<1%", "is not a metric"},
		{"leave_at = '1s'", "", "", "set leave_for"},
		{"leave_for = '10s'", "", "", "back before the load ends"},
		{"leave_for = '1s'", "", "count=99", "give a duration"},
		{"read_rate = '1 kB/s'", "", "", "only subscribes"},
		{"", "read_rate = 'fast'", "", "2 KiB/s"},
		{"retained = 5", "", "", "only op retained"},
		{"op = 'retained'\nqos = 0", "", "", "qos 1 or 2"},
	} {
		if _, err := resolve(fmt.Sprintf(twoGroups, c.first, c.second), c.flags); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: %v", c, err)
		}
	}
}
