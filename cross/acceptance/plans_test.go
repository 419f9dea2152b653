//go:build linux

package acceptance

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// coapPlans starts the names of the plans that TestEveryCoAPPlanRuns covers.
const coapPlans = "etsi-coap-"

// undisturbedStatus is the exit status of a plan against a sound server. A recovery test with no restart is inconclusive.
func undisturbedStatus(plan string) int {
	if strings.HasSuffix(plan, "-recovery") {
		return 3
	}
	return 0
}

// onlyLacksItsRestart asserts why an undisturbed recovery test is inconclusive.
func onlyLacksItsRestart(plan string, s tree) {
	s.t.Helper()
	if strings.HasSuffix(plan, "-recovery") {
		s.faults("fault missed set-up")
	}
}

func TestEveryBuiltInPlanRuns(t *testing.T) {
	t.Parallel()
	// The scales of time and of load, and what must come of them.
	type scaled struct {
		time, load float64
		want       string
	}
	ok := func(op string, n int) string {
		return fmt.Sprintf("operations.%s.scheduled=%d operations.%[1]s.succeeded=%[2]d", op, n)
	}
	delivered := func(in, out int) string {
		return fmt.Sprintf("%s delivery.expected=%d delivery.received=%[2]d delivery.duplicated=0 delivery.foreign=0", ok("publish", in), out)
	}
	const tenMinutes, tenHours, halfHour = 2.0 / 600, 2.0 / 36000, 2.0 / 1800 // each to 2 s
	plans := map[string]scaled{
		"demo": {0.2, 0.1, delivered(100, 100)}, "publish": {0.05, 0.01, ok("publish", 150)}, "ping": {0.05, 0.1, ok("ping", 150)},
		"plant": {0.05, 0.1, delivered(153, 153)}, "connect": {0.05, 0.1, ok("connect", 30) + " " + ok("disconnect", 30)},
		"subscribe": {0.05, 0.1, ok("subscribe", 150) + " " + ok("unsubscribe", 150)},

		"bridge": {0.05, 0.1, delivered(15, 15)}, "slow-subscriber": {0.05, 0.1, delivered(75, 75)}, "listen": {0.02, 1, "foreign.per_second=0"},
		"offline-queue":   {0.2, 0.2, delivered(40, 40) + " absence.back=1 absence.sessions_resumed=1"},
		"reconnect-storm": {0.2, 0.02, ok("publish", 50) + " absence.back=10 absence.wills_received=10"},
		"retained-flood":  {0.2, 1, ok("retained", 2) + " cleanup.operations.publish.succeeded=1000"},
		"sparkplug":       {0.05, 0.1, delivered(75, 75) + " sparkplug.gaps=0 sparkplug.reborn=10"},

		"etsi-mqtt-load-001": {tenMinutes, 0.05, ok("connect", 22)}, "etsi-mqtt-endurance-001": {tenHours, 0.05, ok("connect", 20)},
		"etsi-mqtt-load-002": {tenMinutes, 0.01, ok("ping", 110)}, "etsi-mqtt-endurance-002": {tenHours, 0.01, ok("ping", 100)},
		"etsi-mqtt-load-003": {tenMinutes, 0.01, ok("publish", 110)}, "etsi-mqtt-endurance-003": {tenHours, 0.01, ok("publish", 100)},
		"etsi-mqtt-load-004": {tenMinutes, 0.01, ok("subscribe", 110)}, "etsi-mqtt-endurance-004": {tenHours, 0.01, ok("subscribe", 100)},
		"etsi-mqtt-stress-001": {tenMinutes, 0.01, ok("publish", 38)}, "etsi-mqtt-stress-002": {tenMinutes, 0.01, ok("ping", 38)},
		"etsi-mqtt-stress-003": {tenMinutes, 0.01, ok("publish", 38)}, "etsi-mqtt-stress-004": {tenMinutes, 0.01, ok("subscribe", 38)},
		"etsi-mqtt-stress-connect": {tenMinutes, 0.05, ok("connect", 19)},
		"etsi-mqtt-pubsub":         {tenMinutes, 0.2, delivered(400, 800)},
		"etsi-mqtt-flow":           {0.01, 0.05, ok("publish", 50) + " " + ok("connect", 5) + " " + ok("disconnect", 5)},
		"etsi-mqtt-recovery":       {2.0 / 300, 0.05, delivered(100, 100) + " availability.percent=100"},
		"etsi-mqtt-subscribers":    {0.02, 0.0002, "campaign.design_objective_capacity.subscribers=20 campaign.design_objective_capacity.at_least=true"},
		"etsi-mqtt-kpi-validation": {tenHours, 0.01, "campaign.finished=true delivery.lost=0 clients.subscribers=10"},
		"etsi-mqtt-kpi-determination": {tenHours, 0.002,
			"campaign.design_objective_capacity.clients=10 campaign.design_objective_capacity.per_second=100 campaign.design_objective_capacity.at_least=true"},
		"capacity": {0.1, 0.02, "campaign.finished=true campaign.design_objective_capacity.at_least=false"},

		"singlenode-conn-tcp-10K-100": {halfHour, 0.005, "clients.peak=50"}, "singlenode-conn-tcp-1M-5K": {halfHour, 0.00005, "clients.peak=50"},
		"simultaneous-conn-ssl-auth-1M-100K":   {halfHour, 0.00005, "clients.subscribers=50 run.filters=5 " + ok("tls", 50)},
		"singlenode-fanout-1-1K-1-1K":          {halfHour, 0.02, delivered(1, 20)},
		"singlenode-fanout-5-1000-5-250K":      {halfHour, 0.02, delivered(10, 200)},
		"singlenode-p2p-1K-1K-1K-1K":           {halfHour, 0.02, delivered(40, 40) + " clients.peak=40 run.topics=20"},
		"singlenode-p2p-50K-50K-50K-50K":       {halfHour, 0.0004, delivered(40, 40)},
		"singlenode-sharedsub-1K-5-1K-1K":      {halfHour, 0.04, delivered(80, 80)},
		"singlenode-sharedsub-50K-500-50K-50K": {halfHour, 0.004, delivered(400, 400) + " clients.subscribers=2"},
		"composite":                            {halfHour, 0.005, delivered(10, 10) + " clients.peak=60"},
	}
	// A busy test machine must not decide a verdict: thresholds and checks on time have tests in virtual time.
	const lenient = "--max-lag 10s --timeout 20s --waive latency,delay,cpu,connect_rate,offered_rate,steady_state,host_load"
	further := map[string]string{
		"slow-subscriber": unhurried, "offline-queue": unhurried, "reconnect-storm": unhurried, "retained-flood": unhurried,
		"sparkplug":                "--waive births",
		"etsi-mqtt-kpi-validation": "--repeat 2 --waive memory", "etsi-mqtt-kpi-determination": "--repeat 1 --waive memory", // the load test is over before a sample of usage
		"capacity": "--search-precision 50% --waive achieved,response --threshold publish.scheduled<100",
	}
	for i, line := range slices.Collect(strings.Lines(pulsegen(t, "plans").exits(0).stdout.String())) {
		name := strings.Fields(line)[0]
		if strings.HasPrefix(name, coapPlans) || name == "coap-observe" { // TestObserversHearOfEachChange has that
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			broker, c := securedBroker(t), plans[name]
			url := []string{broker.Plain, broker.TLS, broker.WS, broker.WSS}[i%4]
			if strings.Contains(name, "-ssl-") {
				url = broker.TLS
			}
			p := pulsegen(t, "run %s --out out %s %s --scale-time %g --scale-load %g %s", name, broker.Flags(url), lenient, c.time, c.load, further[name])
			s := p.exits(undisturbedStatus(name), "time was scaled by").summary()
			s.has("as_published=false %s", c.want)
			onlyLacksItsRestart(name, s)
			warning := "this is not the plan as written"
			if _, published := s.at("run").(map[string]any)["test"]; published {
				warning = "this is not the standard's test"
			}
			says(t, p.stdout.String(), warning)
		})
	}
}

func TestOnlyAnUnchangedTestIsThePublishedOne(t *testing.T) {
	t.Parallel()
	broker := mosquitto(t)
	const open = "etsi-mqtt-load-003 --clients 2 --duration 1s" // annex A leaves these to the user
	unwaived := func(flags string) *process {
		return pulsegen(t, "run --out out --max-lag 10s --target mqtt://%s %s", broker.Address(), flags)
	}
	unwaived(open).exits(0, "TP_MQTT_Performance_Broker_Load_003").summary().has("as_published=true")
	unwaived(open+" --qos 2").exits(0, "not the standard's test").summary().has("as_published=false run.test.changed=[qos]")
	unwaived(open+" --waive host_load").exits(0, "check host_load was waived").summary().has("as_published=false")
	unwaived("etsi-mqtt-endurance-003 --clients 2 --duration 1s").exits(0, "an endurance test lasts at least").summary().has("as_published=false run.test.changed=[duration]")

	scaled := unwaived(open + " --scale-time 0.5").exits(0)
	unwaived(filepath.Join(scaled.Dir, "out", "resolved.toml")).exits(0).summary().has("as_published=false")
}

func TestTopologiesDeliverExactlyWhatTheyShould(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "mixed.toml")
	err := os.WriteFile(file, []byte(`
		duration = "1s"
		mqtt_version = "5"
		cores = 2
		group = [
			{name = "a", clients = 12, rate = 10, topic = "t/a/{client%4}/{client}"},
			{name = "b", clients = 3, rate = 10, topic = "t/b", payload_template = '{"n": {seq}, "s": "{stamp}"}'},
			{name = "all", clients = 2, subscribe = "t/#"},
			{name = "quarters", clients = 4, subscribe = "t/a/{client/2}/+"},
			{name = "pool", clients = 3, subscribe = "$share/x/t/+/#"},
			{name = "pools", clients = 4, subscribe = "$share/y{client%2}/t/b"},
		]`), 0o600)
	if err != nil {
		t.Fatal(err)
	}
	broker := mosquitto(t)
	for flags, deliveries := range map[string]int{
		file:                    2*150 + 4*30 + 150 + 2*30,
		file + " --driver paho": 2*150 + 4*30 + 150 + 2*30,
		"--clients 6 --rate 10 --duration 1s --topology point-to-point":                   60,
		"--clients 6 --rate 10 --duration 1s --topology point-to-point --subscribers 2":   20,
		"--clients 6 --rate 10 --duration 1s --topology fan-in --cores 2 --warmup 1s":     60,
		"--clients 6 --rate 10 --duration 1s --topology shared --subscribers 4 --cores 2": 60,
	} {
		run(t, broker, "%s", flags).exits(0).summary().has("delivery.expected=%d delivery.received=%[1]d delivery.duplicated=0 delivery.foreign=0", deliveries)
	}
}

func TestNothingIsLeftOnTheBroker(t *testing.T) {
	eachDriver(t, func(t *testing.T, run string) {
		broker := mosquitto(t)
		// left asks Mosquitto's own client what is retained, and whether a kept session still gathers messages.
		left := func() string {
			client(t, "mosquitto_pub", broker.Address(), "-t pulsegen/r/clients/0 -q 1 -m queued").exits(0)
			client(t, "mosquitto_pub", broker.Address(), "-t zzz -q 1 -r -m end").exits(0)
			listener := client(t, "mosquitto_sub", broker.Address(), "-c -i subscribers0 -q 1 -t pulsegen/# -t zzz -v")
			listener.await("zzz end")
			_ = listener.Process.Kill()
			return listener.stderr.String()
		}
		flags := run + " --target " + broker.Address() + " --run-id r --client-id {group}{client} --clients 3 --duration 1s --subscribers 1 --retain --clean-session=false"

		pulsegen(t, "%s --clean-up=false", flags).exits(0)
		if got := left(); !strings.Contains(got, "queued") || !strings.Contains(got, "pulsegen/r/clients/2") {
			t.Errorf("without a clean-up, the broker has only:\n%q", got)
		}
		before := brokerCount(t, broker)
		s := pulsegen(t, "%s", flags).exits(0).summary()
		s.has("operations.publish.scheduled=3 operations.connect.scheduled=4 cleanup.operations.publish.succeeded=3 cleanup.operations.connect.succeeded=4")
		if seen := brokerCount(t, broker) - before; seen != 6 {
			t.Errorf("the broker saw %d messages", seen)
		}
		if got := left(); got != "zzz end\n" {
			t.Errorf("the broker still has:\n%q", got)
		}
	})
}

func TestTheSubscriberCountIsMosquittos(t *testing.T) {
	t.Parallel()
	broker := mosquitto(t, "max_connections 37")
	p := run(t, broker, "etsi-mqtt-subscribers --scale-load 0.01 --scale-time 0.02 --timeout 2s").exits(0)
	// Version 2.0.11 takes one more than it is told after a connection has closed, so its log is the oracle.
	granted := bytes.Count(must(os.ReadFile(broker.Log))(t), []byte("Sending SUBACK"))
	if granted < 37 || granted > 38 || !strings.Contains(p.output(), fmt.Sprintf("The server accepts %d subscribers", granted)) {
		t.Errorf("Mosquitto granted %d subscriptions:\n%s", granted, p.output())
	}
}

func TestAThresholdStopsTheLoadAndItsCampaign(t *testing.T) {
	t.Parallel()
	broker := mosquitto(t)
	p := run(t, broker, "etsi-mqtt-kpi-validation --only-stage endurance --scale-load 0.005 --timeout 2s")
	p.await("load 1/")
	_ = syscall.Kill(broker.PID(), syscall.SIGSTOP)
	p.await("drain")
	_ = syscall.Kill(broker.PID(), syscall.SIGCONT)
	p.exits(1, "threshold delay was missed", "1 of 1 runs failed").summary().has("campaign.finished=true")
}

func TestAKilledCampaignGoesOn(t *testing.T) {
	t.Parallel()
	broker, out := mosquitto(t), t.TempDir()
	start := func() *process { return run(t, broker, "--repeat 3 --pause 0s --duration 2s --out %s", out) }
	killed := start()
	killed.await("Run 2 of 3")
	killed.await("load 1/")
	_ = killed.Process.Kill()
	killed.exits(-1)

	start().exits(0, "Run 1 of 3 at 10 clients and 10/s: pass, kept from before", "3 of 3 runs passed", "95 % interval")
	parse(t, must(os.ReadFile(filepath.Join(out, "summary.json")))(t)).has("verdict=pass operations.publish.scheduled=60")
	if runs := must(os.ReadDir(filepath.Join(out, "runs")))(t); len(runs) != 4 {
		t.Errorf("%v", runs)
	}
	start().exits(2, "never overwritten")
	run(t, broker, "--out %s", out).exits(2, "never overwritten")
}
