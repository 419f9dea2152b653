//go:build linux

package acceptance

import (
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

func TestTheWayToAHeadroomFigureWorks(t *testing.T) {
	t.Parallel()
	// The threshold ends the search at about three times the traffic. A busy machine must not end it sooner.
	const lenient = busyMachine + " --timeout 20s --waive answers,latency,steady_state,offered_rate,host_load"
	page := newManualPage(t, map[string]manualStep{
		"learn --target BROKER --duration 5min > site.toml": {"--duration 6s", 0, "Listening to"},
		"check site.toml":          {"", 0, `baseline = "today's traffic"`},
		"run site.toml --out once": {lenient + " --duration 4s", 0, "Verdict: PASS"},
		"run site.toml --search capacity --out headroom": {
			lenient + " --duration 1s --pause 0s --search-precision 50% --threshold 'limit=publish.scheduled<=170'", 0, "times today's traffic",
		},
	})
	page.broker = mosquitto(t)
	at := page.broker.Address()
	client(t, "mosquitto_pub", at, "-t plant/config -r -q 1 -m %s", strings.Repeat("c", 5000)).exits(0)
	for _, flags := range []string{"-t plant/line1/flow -q 1", "-t plant/line2/flow -q 1", "-t plant/state -r"} {
		client(t, "mosquitto_pub", at, "%s -m %s --repeat 1000 --repeat-delay 0.05", flags, strings.Repeat("x", 100))
	}
	eventually(t, "the traffic", func() bool {
		return strings.Count(string(must(os.ReadFile(page.broker.Log))(t)), "Received PUBLISH") > 10
	})
	page.follow("docs/headroom.md")

	read := func(name string) string { return string(must(os.ReadFile(filepath.Join(page.dir, name)))(t)) }
	text, log := read("site.toml"), string(must(os.ReadFile(page.broker.Log))(t))
	says(t, text, `"plant/+/flow": 2 sources`, `"plant/state": 1 source`, "retain = true")
	says(t, text, "payload = 100\n")
	if strings.Contains(text, "config") || regexp.MustCompile(`Received PUBLISH from pg\S+ \([^)]*'plant/`).MatchString(log) {
		t.Errorf("a stored message was learned, or a learned topic published to:\n%s", text)
	}
	heard := must(strconv.ParseFloat(regexp.MustCompile(`# (\d+) messages`).FindStringSubmatch(text)[1], 64))(t) / 6
	if got := parse(t, []byte(read("once/summary.json"))).number("operations.publish.scheduled") / 4; math.Abs(got/heard-1) > 0.05 {
		t.Errorf("%g/s were heard, and %g/s are made", heard, got)
	}
	found := parse(t, []byte(read("headroom/summary.json")))
	if offered := found.number("campaign.design_objective_capacity.multiple") * heard; offered < 80 || offered > 180 {
		t.Errorf("%v", found.at("campaign.design_objective_capacity"))
	}
	head, _, _ := strings.Cut(read("headroom/report.html"), "Test report")
	says(t, head, "The server holds", "limited by threshold limit")
}

func TestLearnSaysWhyItLearnedNothing(t *testing.T) {
	t.Parallel()
	broker := securedBroker(t)
	pulsegen(t, "learn --duration 1s %s", broker.Flags(broker.TLS)).exits(3, "no message came on #")
	pulsegen(t, "learn --duration 1s --target %s", broker.Plain).exits(3, "not_authorized")
	pulsegen(t, "learn --target %s --filter $share/scada/#", broker.Plain).exits(2, "take messages away")
	pulsegen(t, "learn").exits(2, "--target")
}
