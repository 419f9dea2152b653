//go:build linux

package acceptance

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

const fewNodes = "sparkplug --clients 4 --devices 3 --duration 2s --waive latency,births,offered_rate "

func TestSparkplugStaysInItsOwnGroup(t *testing.T) {
	t.Parallel()
	for _, flags := range []string{"--mqtt-version 3.1.1 --driver portable", "--mqtt-version 5 --cores 2"} {
		broker := mosquitto(t)
		s := run(t, broker, fewNodes+"--run-id own --timeout 20s %s", flags).exits(0, "4 of 4 edge nodes answered").summary()
		kinds := map[string]int{}
		for _, found := range regexp.MustCompile(`Received PUBLISH from \S+ \(d0, (q\d, r\d), m\d+, '([^']*)'`).FindAllStringSubmatch(string(must(os.ReadFile(broker.Log))(t)), -1) {
			rest, own := strings.CutPrefix(found[2], "spBv1.0/pulsegen-own/")
			if !own || found[1] != "q0, r0" {
				t.Errorf("%s: %s", flags, found[0])
			}
			kind, _, _ := strings.Cut(rest, "/")
			kinds[kind]++
		}
		births := kinds["NBIRTH"] // twice for each node, unless a stall has let the request overtake its first data
		s.has("delivery.received=40 delivery.foreign=0 sparkplug.births_sent=%d sparkplug.births_received=%[1]d sparkplug.gaps=0 sparkplug.deaths_sent=4", 4*births)
		if len(kinds) != 5 || births > 8 || kinds["DBIRTH"] != 3*births || kinds["DDATA"] != 40 || kinds["NCMD"] != 4 || kinds["NDEATH"] != 4 {
			t.Errorf("%s: Mosquitto received %v", flags, kinds)
		}
	}
}

func TestARebirthThatTheRulesDenyFails(t *testing.T) {
	t.Parallel()
	rules := planFile(t, "topic read spBv1.0/#\ntopic write spBv1.0/+/NBIRTH/#\ntopic write spBv1.0/+/DBIRTH/#\ntopic write spBv1.0/+/DDATA/#\n")
	run(t, mosquitto(t, "acl_file "+rules), fewNodes+"--timeout 4s").exits(1, "0 of 4 edge nodes answered the rebirth request")
}

func TestMosquittoPublishesTheWillsOfEdgeNodes(t *testing.T) {
	t.Parallel()
	run(t, mosquitto(t), fewNodes+"--duration 6s --rate 2 --timeout 20s --rebirth=false --leave-at 1s --leave-for 2s --leave-by power-cut").exits(0).summary().
		has("sparkplug.returns=4 sparkplug.deaths_received=4 sparkplug.gaps=0")
}
