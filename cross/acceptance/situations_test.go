//go:build linux

package acceptance

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"pulsegen/cross/internal/lab"
)

// unhurried keeps a busy test machine from deciding a verdict.
const unhurried = "--max-lag 10s --timeout 20s --waive latency,others,devices,drain,back,notice,complete,offered_rate,host_load"

func planFile(t *testing.T, format string, args ...any) string {
	path := filepath.Join(t.TempDir(), "plan.toml")
	check(t, os.WriteFile(path, fmt.Appendf(nil, format, args...), 0o600))
	return path
}

func TestABridgeIsMeasuredFromEndToEnd(t *testing.T) {
	t.Parallel()
	edge, alone := securedBroker(t), mosquitto(t)
	plain := strings.TrimPrefix(edge.Plain, "mqtt://")
	centre := mosquitto(t, "connection up", "address "+plain, "remote_username "+lab.User, "remote_password "+lab.Password, "topic pulsegen/# in 1")
	eventually(t, "the bridge", func() bool { return strings.Contains(string(must(os.ReadFile(centre.Log))(t)), "Received SUBACK") })

	const scale = " --scale-time 0.05 --scale-load 0.1 --out out "
	for _, driver := range []string{"epoll", "portable", "paho"} {
		p := pulsegen(t, "run bridge %s --target mqtt://%s --driver %s --mqtt-version 5 --threshold target.2.delivery.received>=15"+scale+unhurried, edge.Flags(edge.TLS), centre.Address(), driver)
		p.exits(0, "deliveries from it").summary().has("delivery.received=15 operations.tls.succeeded=2 operations.connect.succeeded=3 " +
			"targets.0.operations.publish.succeeded=15 targets.1.inbound.received=15 groups.1.inbound.expected=15")
	}
	pulsegen(t, "run bridge --target mqtt://%s --target mqtt://%s --max-lag 10s --timeout 2s"+scale, centre.Address(), alone.Address()).exits(1, "15 of 15 deliveries")
}

func TestMosquittosLimitOnQueuedMessagesIsFound(t *testing.T) {
	t.Parallel()
	broker := mosquitto(t, "max_queued_messages 10", "max_inflight_messages 1")
	run(t, broker, "offline-queue --scale-time 0.2 --timeout 3s").exits(1, "absence.kept").summary().has("absence.kept=50 absence.sessions_resumed=5")
	run(t, broker, "retained-flood --retained 40 --duration 1s --timeout 3s --threshold complete=retained.delay.max<=2s").exits(1, "only 11 of 40 retained messages")
	client(t, "mosquitto_sub", broker.Address(), "-t # --retained-only -W 1 -v").exits(27, "Timed out")
}

func TestAWillThatTheRulesDenyIsMissed(t *testing.T) {
	t.Parallel()
	rules := planFile(t, "topic readwrite pulsegen/+/devices/#\ntopic write pulsegen/+/offline/#\n")
	run(t, mosquitto(t, "acl_file "+rules), "reconnect-storm --scale-time 0.1 --clients 5").exits(1, "0 of 5 deliveries of wills")
}

func TestASlowReaderReadsAtItsRate(t *testing.T) {
	t.Parallel()
	for _, driver := range []string{"epoll", "portable"} {
		began := time.Now()
		s := run(t, mosquitto(t), "slow-subscriber --duration 2s --clients 2 --driver %s %s", driver, unhurried).exits(0).summary()
		s.has("delivery.expected=300 delivery.received=300 groups.2.inbound.expected=100")
		// Each takes over a KiB, and it reads ten a second.
		if got := s.number("groups.2.inbound.received"); got < 1 || got > 10*time.Since(began).Seconds() {
			t.Errorf("%s: the slow reader had %g messages in %s", driver, got, time.Since(began))
		}
	}
}

func TestShardsShareAStorm(t *testing.T) {
	t.Parallel()
	broker, start := mosquitto(t), time.Now().Add(6*time.Second).Format(time.RFC3339)
	var shards []*process
	for shard := range 2 {
		shards = append(shards, run(t, broker, "reconnect-storm --scale-time 0.2 --clients 10 --timeout 2s --run-id storm --start-at %s --shard %d/2 "+
			"--waive back,notice,offered_rate --threshold group.devices.delivery.lost<=0", start, shard))
	}
	merge := "merge --out out"
	for _, p := range shards {
		merge += " " + filepath.Join(p.exits(0).Dir, "out")
	}
	pulsegen(t, "%s", merge).exits(0).summary().has("absence.left=10 absence.back=10 absence.wills_expected=10 absence.wills_received=10 " +
		"groups.0.operations.publish.succeeded=50 groups.0.delivery.expected=50 groups.1.inbound.received=50")
}

func TestListenHearsAnotherClient(t *testing.T) {
	t.Parallel()
	broker := mosquitto(t)
	client(t, "mosquitto_pub", broker.Address(), "-t old -m x -r -q 1").exits(0)
	p := run(t, broker, "listen --duration 5s")
	p.await("load 1/")
	client(t, "mosquitto_pub", broker.Address(), "-t new -m 0123456789 --repeat 20").exits(0)
	p.exits(0, "Not ours").summary().has("foreign.messages=20 foreign.bytes=200 foreign.retained=1 foreign.per_second=4")
	if log := string(must(os.ReadFile(broker.Log))(t)); strings.Contains(log, "Received PUBLISH from pg") {
		t.Error("it has published")
	}
}

func TestObserversHearOfEachChange(t *testing.T) {
	t.Parallel()
	const flags = " --duration 2s --ack-timeout 10s --max-lag 10s --timeout 4s --waive latency,host_load,offered_rate --out out"
	for _, scheme := range []string{"coap", "coap+tcp", ""} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			target := ""
			if scheme != "" {
				_, url := libcoap(t, scheme)
				target = "--target " + url
			}
			s := pulsegen(t, "run coap-observe %s"+flags, target).exits(0, "all 50 observers had the last state").summary()
			s.has("operations.put.succeeded=10 operations.unsubscribe.succeeded=50 cleanup.operations.delete.succeeded=1")
			if timed, skipped := s.number("notifications.latency_ms.count"), s.number("notifications.skipped"); timed+skipped != 500 {
				t.Errorf("%g were timed and %g skipped, of 500", timed, skipped)
			}
		})
	}
}

func TestLibcoapsOwnResourcesAreObserved(t *testing.T) {
	t.Parallel()
	_, url := libcoap(t, "coap")
	observe := func(path string) *process {
		return pulsegen(t, "run --out out --max-lag 10s --target %s --clients 2 --duration 3s --observe %s", url, path)
	}
	if s := observe("time").exits(0).summary(); s.number("notifications.received") < 2 || s.number("notifications.latency_ms.count") != 0 {
		t.Errorf("%v", s.at("notifications"))
	}
	observe(".well-known/core").exits(1, "not_observable")
}
