//go:build linux

package acceptance

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"pulsegen/cross/internal/lab"
)

const (
	// mosquittoFails are the failures of Mosquitto 2.0.11, which docs/conformance.md explains. Another version may fail fewer.
	mosquittoFails = "PUBLISH_001 PUBLISH_008 PUBACK_001 PUBREC_001 PUBCOMP_001 PINGREQ_001"
	neverSeen      = "CONNACK_010 PUBLISH_009"
	needALogin     = "CONNECT_032 CONNACK_008 CONNACK_009"
)

// suite runs the broker suite, and returns the purposes by their verdicts.
func suite(t *testing.T, flags string) (verdicts map[string]string, said string) {
	t.Helper()
	p := pulsegen(t, "conform broker --json --timeout 4s --parallel 8 --out %s %s", filepath.Join(t.TempDir(), "out"), flags)
	for p.lines.Scan() {
		said += p.lines.Text()
	}
	_ = p.Wait() // the verdicts say how it ended
	verdicts = map[string]string{}
	results := parse(t, p.stdout.Bytes()).at("results").([]any)
	for _, result := range results {
		r := tree{t, result}
		verdict := r.at("verdict").(string)
		verdicts[verdict] = strings.TrimSpace(verdicts[verdict] + " " + strings.TrimPrefix(r.at("id").(string), "TP_MQTT_BROKER_"))
	}
	if failed := verdicts["fail"] != ""; len(results) != 121 || failed != (p.ProcessState.ExitCode() == 1) {
		t.Errorf("%d results, and exit status %d", len(results), p.ProcessState.ExitCode())
	}
	return verdicts, said + p.stdout.String()
}

func checkMosquitto(t *testing.T, verdicts map[string]string, notApplicable string) {
	t.Helper()
	for id := range strings.FieldsSeq(verdicts["fail"]) {
		if !strings.Contains(mosquittoFails, id) {
			t.Errorf("Mosquitto fails %s", id)
		}
	}
	// Its WebSocket listener takes most of a minute for 2 MiB.
	if strings.Replace(verdicts["inconclusive"], " FEAT_REMLEN_004", "", 1) != neverSeen+" FEAT_PUBSUB_005" || verdicts["not-applicable"] != notApplicable {
		t.Errorf("inconclusive: %s; not applicable: %s", verdicts["inconclusive"], verdicts["not-applicable"])
	}
}

func TestMosquittoGetsTheSameVerdictsTenTimesAndIsLeftClean(t *testing.T) {
	t.Parallel()
	broker := mosquitto(t)
	all := make([]string, 10)
	t.Run("runs", func(t *testing.T) {
		for i := range all {
			t.Run(fmt.Sprint(i), func(t *testing.T) {
				t.Parallel()
				verdicts, _ := suite(t, "--target "+broker.Address())
				checkMosquitto(t, verdicts, needALogin+" PUBLISH_012 SUBACK_006")
				all[i] = fmt.Sprint(verdicts)
			})
		}
	})
	for _, verdicts := range all {
		if verdicts != all[0] {
			t.Errorf("one run has %s, and another %s", all[0], verdicts)
		}
	}
	// Mosquitto keeps a count for only a minute after it has changed, so one session is made now.
	client(t, "mosquitto_sub", broker.Address(), "-c -i witness -t witness -E").exits(0)
	// Retained messages come in the order of the filters, so any that was left would be the first.
	const clean = "$SYS/broker/clients/disconnected 1\n"
	var left string
	for try := 0; try < 5 && left != clean; try++ {
		time.Sleep(2500 * time.Millisecond) // for $SYS to catch up
		left = client(t, "mosquitto_sub", broker.Address(), "-v -C 1 -W 60 -t # -t $pulsegen/# -t $SYS/broker/clients/disconnected").exits(0).output()
	}
	if left != clean {
		t.Errorf("left on the broker:\n%s", left)
	}
}

func TestConformanceOverEachTransportWithALogin(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	rules, pics := filepath.Join(dir, "acl"), filepath.Join(dir, "pics.toml")
	if os.WriteFile(rules, []byte("user "+lab.User+"\ntopic lab/#\ntopic $lab/#\n"), 0o600) != nil ||
		os.WriteFile(pics, []byte("\ufeffPICS_BROKER_LWT = true\r\ntopic_prefix = 'lab/x'\r\ndenied_topic = 'secret'\r\n"), 0o600) != nil {
		t.Fatal("cannot write the files")
	}
	broker := must(lab.StartSecured(dir, nil, nil, "acl_file "+rules))(t)
	t.Cleanup(broker.Stop)
	for _, url := range []string{broker.Mutual, broker.WSS} {
		verdicts, said := suite(t, broker.Flags(url)+" --pics "+pics)
		checkMosquitto(t, verdicts, "SUBACK_006")
		if strings.Contains(said, lab.Password) || strings.Contains(said, fmt.Sprintf("% x", lab.Password)) {
			t.Error("the result holds the password")
		}
	}
	for flags, words := range map[string]string{
		"--target " + broker.Plain + " --user tester --password wrong": "refuses the login",
		"--target " + broker.TLS:                                            "unknown_authority",
		fmt.Sprint("--target 127.0.0.1:", must(lab.FreePort())(t)):          "nothing listens there",
		"--target " + strings.Replace(broker.TLS, "mqtts://", "mqtt://", 1): "the scheme fits the port",
	} {
		if said := pulsegen(t, "conform broker %s", flags).exits(3, words).output(); strings.Count(said, "\n") != 1 {
			t.Errorf("%s says more than one line:\n%s", flags, said)
		}
	}
}

func TestTheBuiltInBrokerConforms(t *testing.T) {
	t.Parallel()
	if verdicts, _ := suite(t, ""); verdicts["fail"] != "" || verdicts["inconclusive"] != neverSeen {
		t.Errorf("it fails %q, and is inconclusive in %q", verdicts["fail"], verdicts["inconclusive"])
	}
	pulsegen(t, "conform broker NOSUCH").exits(2, "no test purpose matches")
	pulsegen(t, "conform brokr").exits(2, "no command")
	if said := pulsegen(t, "conform broker --list connect_01? --skip 019").exits(0).output(); strings.Count(said, "\n") != 9 {
		t.Errorf("the list is:\n%s", said)
	}
}

func TestConformanceOfNATS(t *testing.T) {
	t.Parallel()
	dir, address := t.TempDir(), fmt.Sprint("127.0.0.1:", must(lab.FreePort())(t))
	config := fmt.Sprintf("server_name: lab\nlisten: 127.0.0.1:%d\njetstream { store_dir: %q }\nmqtt { listen: %s }\n", must(lab.FreePort())(t), dir, address)
	if os.WriteFile(filepath.Join(dir, "conf"), []byte(config), 0o600) != nil || os.WriteFile(filepath.Join(dir, "pics"), []byte("qos_2 = false"), 0o600) != nil {
		t.Fatal("cannot write the files")
	}
	launch(t, false, []string{must(lab.Tool("nats-server"))(t)}, "-c %s -l %s", filepath.Join(dir, "conf"), filepath.Join(dir, "log"))
	for deadline := time.Now().Add(20 * time.Second); time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
		if conn, err := net.Dial("tcp", address); err == nil {
			_ = conn.Close()
			break
		}
	}
	verdicts, _ := suite(t, "--target "+address+" --pics "+filepath.Join(dir, "pics"))
	if passed := verdicts["pass"]; len(strings.Fields(passed)) < 70 || !strings.Contains(passed, "FEAT_LWT_001") || !strings.Contains(verdicts["not-applicable"], "PUBREL_001") {
		t.Errorf("%v", verdicts)
	}
}

func TestAPlanAsksForConformanceFirst(t *testing.T) {
	t.Parallel()
	// It may not retain, which the PICS does not say.
	broker, out := mosquitto(t, "retain_available false"), filepath.Join(t.TempDir(), "out")
	flags := fmt.Sprintf("run --target %s --out %s --conformance --duration 1s --max-lag 10s --conformance-skip CONN*,PUB*,*SUB*,PING*,DISC*,LWT,KEEPALIVE,QOS,REMLEN", broker.Address(), out)
	pulsegen(t, "%s", flags).exits(3, "There is no load")
	if _, err := os.Stat(filepath.Join(out, "summary.json")); err == nil {
		t.Error("there was a load")
	}
	pulsegen(t, "%s,RTND", strings.Replace(flags, ",REMLEN", "", 1)).exits(0, "It passes 4 purposes", "PASS")
	for _, file := range []string{"summary.json", "conformance/conformance.xml", "conformance-2/conformance.html"} {
		must(os.Stat(filepath.Join(out, file)))(t)
	}
}
