//go:build linux

package acceptance

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"pulsegen/configs"
	"pulsegen/cross/internal/lab"
)

// libcoap starts a server that logs each message, and returns its URL too.
func libcoap(t *testing.T, scheme string) (*lab.Libcoap, string) {
	t.Helper()
	server := must(lab.StartLibcoap(t.TempDir(), []string{"stdbuf", "-oL"}, "-v", "7"))(t)
	t.Cleanup(server.Stop)
	return server, scheme + "://" + server.Address()
}

// coapLogged counts the messages in libcoap's log that match.
func coapLogged(t *testing.T, server *lab.Libcoap, pattern string) int {
	t.Helper()
	return len(regexp.MustCompile("v:1 "+pattern).FindAll(must(os.ReadFile(server.Log))(t), -1))
}

// runCoAP starts a run in which a busy test machine causes neither a fail nor a retransmission.
func runCoAP(t *testing.T, url, format string, args ...any) *process {
	t.Helper()
	return pulsegen(t, "run --out out %s --timeout 20s --ack-timeout 20s --target %s %s", busyMachine, url, fmt.Sprintf(format, args...))
}

func allSucceeded(op string, n int) string {
	return fmt.Sprintf("operations.%s.scheduled=%d operations.%[1]s.succeeded=%[2]d ", op, n)
}

func TestEveryCoAPPlanRuns(t *testing.T) {
	t.Parallel()
	type scaled struct{ flags, want string }
	scale := func(time, load float64) string { return fmt.Sprintf("--scale-time %g --scale-load %g ", time, load) }
	const tenMinutes, tenHours = 2.0 / 600, 2.0 / 36000 // each to 2 s
	plans := map[string]scaled{
		"post-get":       {scale(tenMinutes, 0.05) + "--waive read_delay", allSucceeded("post", 100) + allSucceeded("get", 100)},
		"flow":           {scale(0.1, 0.05), allSucceeded("put", 5) + allSucceeded("post", 50) + allSucceeded("delete", 5)},
		"recovery":       {scale(2.0/300, 0.05), allSucceeded("get", 100) + "availability.percent=100"},
		"kpi-validation": {scale(tenHours, 0.01) + "--repeat 1 --waive cpu,memory", "campaign.finished=true clients.peak=10"},
		"kpi-determination": {scale(tenHours, 0.002) + "--repeat 1 --waive cpu,memory",
			"campaign.design_objective_capacity.clients=10 campaign.design_objective_capacity.per_second=100 campaign.design_objective_capacity.at_least=true"},
	}
	for i, op := range []string{"get", "post", "put", "delete", "ping"} {
		plans[fmt.Sprint("load-00", i+1)] = scaled{scale(tenMinutes, 0.01), allSucceeded(op, 110)}
		plans[fmt.Sprint("endurance-00", i+1)] = scaled{scale(tenHours, 0.01), allSucceeded(op, 100)}
		plans[fmt.Sprint("stress-00", i+1)] = scaled{scale(tenMinutes, 0.01), allSucceeded(op, 38)}
	}
	for _, name := range configs.Names() {
		short, isCoAP := strings.CutPrefix(name, coapPlans)
		if !isCoAP {
			continue
		}
		c, known := plans[short]
		if !known {
			t.Fatalf("nothing is expected of %s", name)
		}
		for _, server := range []string{"libcoap", "built-in"} {
			t.Run(short+"/"+server, func(t *testing.T) {
				t.Parallel()
				flags := c.flags
				if server == "libcoap" {
					scheme := "coap"
					if strings.HasSuffix(short, "-005") { // over UDP, libcoap ignores pings that come this fast
						scheme = "coap+tcp"
					}
					_, url := libcoap(t, scheme)
					flags += " --target " + url
				}
				p := pulsegen(t, "run %s --out out --max-lag 10s --timeout 20s --waive delay,offered_rate,steady_state,host_load %s", name, flags)
				s := p.exits(undisturbedStatus(name), "not the standard's test").summary()
				s.has("as_published=false run.built_in_server=%t %s", server == "built-in", c.want)
				onlyLacksItsRestart(name, s)
			})
		}
	}
}

func TestLibcoapSeesEachOperationThatIsCounted(t *testing.T) {
	eachPlainCoAP(t, func(t *testing.T, scheme string) {
		ping := map[string]string{"coap": "t:CON c:0.00 ", "coap+tcp": "t:CON c:Ping "}[scheme]
		for op, request := range map[string]string{"get": "t:CON c:GET ", "post": "t:CON c:POST ", "put": "t:CON c:PUT ", "delete": "t:CON c:DELETE ", "ping": ping} {
			t.Run(op, func(t *testing.T) {
				t.Parallel()
				server, url := libcoap(t, scheme)
				clients := 3
				if op == "ping" && scheme == "coap" { // libcoap ignores a client's ping within 250 ms of its last reset
					clients = 30
				}
				runCoAP(t, url, "--op %s --clients %d --total-rate 30 --duration 1s --clean-up=false", op, clients).exits(0).summary().has("%s", allSucceeded(op, 30))
				if seen := coapLogged(t, server, request); seen != 30 {
					t.Errorf("libcoap logged %d of 30", seen)
				}
			})
		}
	})
}

func TestNonConfirmableRequestsGetTheirResponses(t *testing.T) {
	t.Parallel()
	server, url := libcoap(t, "coap")
	runCoAP(t, url, "--op put --confirmable=false --clients 3 --rate 10 --duration 1s").exits(0).summary().has("%s", allSucceeded("put", 30))
	if seen := coapLogged(t, server, "t:NON c:PUT "); seen != 30 {
		t.Errorf("libcoap logged %d of 30", seen)
	}
}

func TestTheDelayRunsToASeparateResponse(t *testing.T) {
	eachPlainCoAP(t, func(t *testing.T, scheme string) {
		_, url := libcoap(t, scheme)
		s := runCoAP(t, url+"/async?1", "--clients 2 --count 2").exits(0).summary() // it answers after that many seconds
		s.has("%s", allSucceeded("get", 2))
		if least := s.number("operations.get.delay_ms.min"); least < 900 {
			t.Errorf("the least delay is %v ms", least)
		}
	})
}

func TestFailuresAreCountedByCode(t *testing.T) {
	eachPlainCoAP(t, func(t *testing.T, scheme string) {
		_, url := libcoap(t, scheme)
		runCoAP(t, url+"/missing", "--clients 2 --rate 10 --count 4").exits(1, "4.04").summary().has("operations.get.succeeded=0 operations.get.failed=4")
		runCoAP(t, url+"/missing", "--clients 2 --rate 10 --count 4 --expect 4.04").exits(0).summary().has("%s", allSucceeded("get", 4))
	})
}

func TestABlockWiseTransferIsOneOperation(t *testing.T) {
	eachPlainCoAP(t, func(t *testing.T, scheme string) {
		server, url := libcoap(t, scheme)
		_, builtIn := serveCoAP(t, scheme)
		body, file := longBody(t)
		for _, resource := range []string{url + "/long", builtIn + "/long"} {
			const flags = "--clients 1 --rate 10 --count 2 --block-size 256"
			runCoAP(t, resource, "%s --op put --payload-file %s", flags, file).exits(0).summary().has("%s", allSucceeded("put", 2))
			runCoAP(t, resource, flags).exits(0).summary().has("%s", allSucceeded("get", 2))
			if got := readBack(t, "", resource); got != body {
				t.Errorf("%s: %d bytes came back as %q", resource, len(body), got)
			}
		}
		for _, last := range []string{"t:CON c:PUT .*Block1:19/_/256", "t:CON c:GET .*Block2:19/_/256"} {
			if seen := coapLogged(t, server, last); seen != 2 {
				t.Errorf("libcoap logged %q %d times", last, seen)
			}
		}
	})
}

func TestNothingIsLeftOnTheCoAPServer(t *testing.T) {
	eachPlainCoAP(t, func(t *testing.T, scheme string) {
		_, url := libcoap(t, scheme)
		left := func() int { return strings.Count(readBack(t, "", url+"/.well-known/core"), "</pulsegen/") }
		for _, op := range []string{"put", "post --create", "delete", "delete --create-ahead 1"} {
			runCoAP(t, url, "--op %s --clients 3 --rate 10 --count 6", op).exits(0)
			if n := left(); n != 0 {
				t.Errorf("%s left %d resources", op, n)
			}
		}
		runCoAP(t, url, "--op put --clients 3 --rate 10 --count 6 --clean-up=false").exits(0)
		if n := left(); n != 3 {
			t.Errorf("without a clean-up there are %d resources", n)
		}
	})
}

func TestAClosedCoAPPortIsExplained(t *testing.T) {
	eachPlainCoAP(t, func(t *testing.T, scheme string) {
		// The load would outlast the test's patience.
		pulsegen(t, "run --target %s://127.0.0.1:%d --duration 1h", scheme, must(lab.FreePort())(t)).exits(3, "refused")
	})
}

func TestCoAPShardsMergeIntoOneRun(t *testing.T) {
	t.Parallel()
	server, url := libcoap(t, "coap")
	start := time.Now().Add(6 * time.Second).UTC().Format(time.RFC3339)
	var shards []*process
	for i := range 2 {
		shards = append(shards, runCoAP(t, url, "--op post --create --clients 5 --rate 10 --duration 1s --shard %d/2 --run-id r --start-at %s", i, start))
	}
	merged := pulsegen(t, "merge %s %s --out out", filepath.Join(shards[0].exits(0).Dir, "out"), filepath.Join(shards[1].exits(0).Dir, "out"))
	merged.exits(0).summary().has("%s preparation.operations.put.succeeded=5 cleanup.operations.delete.succeeded=5", allSucceeded("post", 50))
	for client := range 5 {
		if seen := coapLogged(t, server, fmt.Sprintf(`t:CON c:POST .*Uri-Path:clients, Uri-Path:%d\b`, client)); seen != 10 {
			t.Errorf("libcoap logged %d POSTs of client %d", seen, client)
		}
	}
}
