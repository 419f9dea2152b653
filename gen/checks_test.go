package gen

import (
	"context"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"pulsegen/gen/mqtt"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

// misses has, for each check, a run that misses it and no other.
var misses = []struct {
	check    string
	party    result.Party
	settings string
	trouble  func(*site)
}{
	{"clients", result.Server, "threshold=publish.achieved>=10%", func(s *site) { s.room = 9 }},
	{"connect_rate", result.Server, "plan=singlenode-conn-tcp-10K-100 scale_load=0.004 scale_time=0.01 connect_rate=20 timeout=10s", func(s *site) { s.capacity = 10 }},
	{"granted_qos", result.Server, "plan=singlenode-p2p-1K-1K-1K-1K scale_load=0.01 scale_time=0.01", func(s *site) { s.onlyQoS0 = true }},
	{"offered_rate", result.Server, "mqtt_version=5 timeout=30s", func(s *site) { s.capacity, s.Broker.Limits = 70, limit(mqtt.ReceiveMaximum, 1) }},
	{"steady_state", result.Server, "plan=etsi-mqtt-endurance-003 clients=10 rate=10 scale_time=0.0003", func(s *site) { s.capacity = 95 }},
	{"fault", result.SetUp, "threshold=recovery.time<=5s", func(*site) {}},
	{"timeout", result.SetUp, "threshold=publish.delay.max<=1s timeout=900ms", func(s *site) { s.ignoreEvery = 500 }},
	{"generator", result.Generator, "", func(s *site) { s.at(0.5, func() { s.Stall(500 * time.Millisecond) }) }},
	{"link", result.Network, "", func(s *site) { s.at(0.5, func() { s.SlowLink = true; s.Choke(time.Second) }) }},
	{"host_load", result.SetUp, "threshold=server.cpu.max<=80%", func(*site) {}},
	{"operations", result.Server, "", func(s *site) { s.ignoreEvery = 500 }},
	{"connections", result.Server, "op=idle", func(s *site) { s.at(0.5, s.Broker.Restart) }},
	{"no_loss", result.Server, "subscribers=1", func(s *site) { s.dropEvery = 500 }},
	{"exactly_once", result.Server, "subscribers=1 qos=2", func(s *site) { s.twice = true }},
	{"qos0_delivery", result.Server, "subscribers=1 qos=0", func(s *site) { s.dropEvery = 1 }},
	{"absence", result.Server, "op=idle leave_at=1s leave_for=1s threshold=clients.peak>=10", func(s *site) { s.at(0.15, func() { s.room = 5 }) }},
	{"wills", result.Server, "plan=reconnect-storm clients=10", func(s *site) { s.dropWillEvery = 10 }},
	{"observe", result.Server, "plan=coap-observe", func(s *site) { s.at(0.9, func() { s.dropEvery = 1 }) }},
	{"sparkplug", result.Server, "plan=sparkplug clients=10", func(s *site) { s.withhold("/NBIRTH/", 3) }},
	{"rebirth", result.Server, "plan=sparkplug clients=10", func(s *site) { s.withhold("/NCMD/", 3) }},
	{"properties", result.Server, "subscribers=1 mqtt_version=5 content_type=a", func(*site) {}}, // a site passes none on
	{"completed", result.SetUp, "", func(s *site) { s.at(0.5, func() { s.engine.Stop("the run was interrupted") }) }},
}

// runMiss runs the built-in plan that settings name, or else ten seconds of ten clients.
func runMiss(t *testing.T, check, settings string, trouble func(*site)) *finished {
	t.Helper()
	name := "publish"
	if rest, named := strings.CutPrefix(settings, "plan="); named {
		name, settings, _ = strings.Cut(rest, " ")
	} else {
		settings = "clients=10 duration=10s " + settings
	}
	rig := &rig{t: t, before: func(_ int, s *simulation) { trouble(newSite(s)) }}
	if check == "host_load" {
		rig.others = 85
	}
	r := &finished{t: t}
	if err := rig.once(context.Background(), builtIn(t, name, settings), r); err != nil {
		t.Fatal(err)
	}
	return r.finish()
}

func TestEachCheckIsMissedAndCanBeWaived(t *testing.T) {
	var tested []string
	for _, c := range misses {
		tested = append(tested, c.check)
		t.Run(c.check, func(t *testing.T) {
			find := func(r *finished) result.Check {
				i := slices.IndexFunc(r.Checks, func(found result.Check) bool { return found.Name == c.check && found.Layer != result.ThresholdLayer })
				if i < 0 {
					t.Fatalf("there is no such check: %+v", r.Checks)
				}
				return r.Checks[i]
			}
			r, want := runMiss(t, c.check, c.settings, c.trouble), result.Inconclusive
			if c.party == result.Server {
				want = result.Fail
			}
			if got := find(r); got.Outcome != result.Missed || got.Party != c.party || got.Evidence == "" || r.Verdict != want {
				t.Errorf("%s, with %+v: %s", r.Verdict, got, missed(r.Summary))
			}
			if c.check == "completed" {
				return
			}
			r = runMiss(t, c.check, c.settings+" waive="+c.check, c.trouble)
			// A time-out that hides a limit leaves its threshold open too.
			if got := find(r); got.Outcome != result.Waived || r.AsPublished || (r.Verdict == result.Pass) == (c.check == "timeout") {
				t.Errorf("waived: %s, with %+v: %s", r.Verdict, got, missed(r.Summary))
			}
		})
	}
	manual, err := os.ReadFile("../docs/checks.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range result.WaivableChecks() {
		if !slices.Contains(tested, name) || !strings.Contains(string(manual), "| `"+name+"` |") {
			t.Errorf("the check %s lacks a test, or a row in the manual", name)
		}
	}
}

func TestAThresholdOnAnotherQuantityReplacesNoCheck(t *testing.T) {
	for _, threshold := range []string{"publish.rate.offered>=1", "publish.rate.peak>=1", "publish.delay.p50<=1s", "clients.subscribers>=1"} {
		r := runMiss(t, "", "subscribers=1 threshold="+threshold, func(s *site) { s.ignoreEvery = 5 })
		r.verdict(result.Fail, "200 failed")
	}
}

func TestOnlyTheGeneratorsOwnLimitsAreOurs(t *testing.T) {
	for cause, want := range map[record.Cause]bool{
		"generator_late": true, "no_file_descriptors": true, "no_local_ports": true, "no_kernel_memory": true, "no_message_id": true, "link_full": true,
		"timeout": false, "socket_full": false, "not_connected": false, "connection_refused": false, "connection_reset": false, "quota_exceeded": false,
	} {
		if cause.Ours() != want {
			t.Errorf("%s: ours is %t", cause, !want)
		}
	}
}
