//go:build linux

package acceptance

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"pulsegen/cross/internal/lab"
)

func securedBroker(t *testing.T, logins ...string) *lab.Secured {
	t.Helper()
	broker := must(lab.StartSecured(t.TempDir(), nil, logins, "log_type debug", "log_type notice"))(t)
	t.Cleanup(broker.Stop)
	return broker
}

// eachDriver runs a test once for each driver, with the start of a command line that uses it.
func eachDriver(t *testing.T, test func(t *testing.T, run string)) {
	t.Parallel()
	for _, driver := range []string{"epoll", "portable", "paho --mqtt-version 5"} {
		t.Run(driver[:4], func(t *testing.T) {
			t.Parallel()
			test(t, "run --out out "+busyMachine+" --driver "+driver)
		})
	}
}

func TestEveryTransportCarriesTheLoad(t *testing.T) {
	eachDriver(t, func(t *testing.T, run string) {
		broker := securedBroker(t)
		for i, c := range []struct{ url, handshakes string }{
			{broker.TLS, "operations.tls.succeeded=7 operations.tls.delay_ms.count=7"},
			{broker.Mutual, "operations.tls.succeeded=7"},
			{broker.WS, "operations.websocket.succeeded=7 operations.websocket.delay_ms.count=7"},
			{broker.WSS, "operations.tls.succeeded=7 operations.websocket.succeeded=7"},
		} {
			s := pulsegen(t, "%s %s --clients 5 --subscribers 2 --rate 20 --duration 500ms --payload 300", run, broker.Flags(c.url)).exits(0).summary()
			s.has("%s operations.connect.succeeded=7 operations.publish.succeeded=50 operations.disconnect.succeeded=7 delivery.received=100", c.handshakes)
			s.has("round_trip.source=kernel")
			if seen := brokerCount(t, broker.Mosquitto); seen != 50*(i+1) {
				t.Errorf("after %s, Mosquitto has seen %d messages", c.url, seen)
			}
		}
	})
}

func TestChurnMakesEveryHandshakeAnew(t *testing.T) {
	eachDriver(t, func(t *testing.T, run string) {
		broker := securedBroker(t)
		s := pulsegen(t, "%s %s --op connect --total-rate 40 --duration 500ms", run, broker.Flags(broker.WSS)).exits(0).summary()
		s.has("operations.tls.succeeded=20 operations.websocket.succeeded=20 operations.connect.succeeded=20 operations.disconnect.succeeded=20")
	})
}

func TestCertificateErrorsNameTheCause(t *testing.T) {
	eachDriver(t, func(t *testing.T, run string) {
		broker := securedBroker(t)
		stranger := must(lab.NewAuthority(t.TempDir(), "stranger"))(t)
		foreign := must(stranger.Issue(lab.Certificate{Name: "foreign"}))(t)
		dated := func(from, until int) string {
			year := func(n int) time.Time { return time.Date(n, 1, 2, 0, 0, 0, 0, time.UTC) }
			pair := must(broker.Authority.Issue(lab.Certificate{Name: fmt.Sprint(from), Hosts: []string{"127.0.0.1"}, From: year(from), Until: year(until)}))(t)
			port := must(lab.FreePort())(t)
			mosquitto(t, fmt.Sprintf("listener %d 127.0.0.1", port), "certfile "+pair.CertFile, "keyfile "+pair.KeyFile)
			return fmt.Sprintf("mqtts://127.0.0.1:%d --ca-file %s", port, broker.CAFile)
		}
		trusting := " --ca-file " + broker.CAFile
		for target, words := range map[string][]string{
			broker.TLS: {"unknown_authority", "CN=lab-authority", "--ca-file"},
			broker.WSS + " --ca-file " + stranger.File:   {"unknown_authority", "the CA file does not hold"},
			broker.TLS + trusting + " --server-name odd": {"wrong_server_name", "is for localhost, 127.0.0.1, and not for odd"},
			dated(2001, 2002):        {"certificate_expired", "from 2001-01-02 00:00 to 2002-01-02"},
			dated(2201, 2202):        {"certificate_not_yet_valid", "from 2201-01-02", "set the clock"},
			broker.Mutual + trusting: {"client_certificate_required", "--cert-file"},
			broker.Mutual + trusting + " --cert-file " + foreign.CertFile + " --key-file " + foreign.KeyFile: {"client_certificate_refused", "CN=stranger"},
			"mqtts://" + broker.Address():                   {"if its port is not for TLS, use mqtt://"},
			strings.Replace(broker.TLS, "mqtts", "mqtt", 1): {"mqtts:// is TLS"},
		} {
			pulsegen(t, "%s --duration 1h --target %s", run, target).exits(3, words...)
		}
	})
}

func TestFilesAndNamesForTLS(t *testing.T) {
	t.Parallel()
	broker := securedBroker(t)
	other := must(broker.Authority.Issue(lab.Certificate{Name: "other"}))(t)
	pulsegen(t, "check %s --key-file %s", broker.Flags(broker.Mutual), other.KeyFile).exits(2, "does not belong to the certificate")
	pulsegen(t, "check %s --cert-file %s", broker.Flags(broker.TLS), other.CertFile).exits(2, "set key_file")
	pulsegen(t, "check %s --ca-file %s", broker.Flags(broker.TLS), other.KeyFile).exits(2, "holds no certificate")
	pulsegen(t, "check %s --insecure", broker.Flags(broker.Plain)).exits(0, "nothing is encrypted")
	const run = "run --max-lag 10s --duration 100ms"
	pulsegen(t, "%s %s --server-name localhost", run, broker.Flags(broker.TLS)).exits(0)
	pulsegen(t, "%s %s --server-name odd --insecure", run, broker.Flags(broker.TLS)).exits(0, "the server's certificate is not checked")
}

func TestEachClientHasItsOwnLogin(t *testing.T) {
	eachDriver(t, func(t *testing.T, run string) {
		broker := securedBroker(t, "d0:hush-0", "d1:hush-1", "d2:hush-2")
		table, secret := filepath.Join(t.TempDir(), "logins.csv"), filepath.Join(t.TempDir(), "secret")
		if err := errors.Join(os.WriteFile(secret, []byte("hush\n"), 0o600),
			os.WriteFile(table, []byte("\ufeffPassword;User\r\nhush-0;d0\r\nhush-1;d1\r\nhush-2;d2\r\n"), 0o600)); err != nil {
			t.Fatal(err)
		}
		for flags, status := range map[string]int{
			"--clients 2 --subscribers 1 --credentials-file " + table:                                        0,
			"--clients 3 --user d{client} --password-template {password}-{client} --password-file " + secret: 0,
			"--clients 3 --user d{client} --password-template hush-wrong{client}":                            3,
		} {
			p := pulsegen(t, "%s --target %s --duration 100ms %s", run, broker.Plain, flags).exits(status)
			written := p.output()
			for _, name := range []string{"summary.json", "resolved.toml"} {
				written += string(must(os.ReadFile(filepath.Join(p.Dir, "out", name)))(t))
			}
			if strings.Contains(written, "hush") {
				t.Errorf("%s shows a secret:\n%s", flags, written)
			}
		}
		for _, user := range []string{"d0", "d1", "d2"} {
			if n := logged(t, broker.Mosquitto, "u'"+user+"'"); n != 2 {
				t.Errorf("%s logged in %d times", user, n)
			}
		}
	})
}

func logged(t *testing.T, broker *lab.Mosquitto, text string) int {
	t.Helper()
	return bytes.Count(must(os.ReadFile(broker.Log))(t), []byte(text))
}

func TestClientsAreDealtOverTargetsAndSources(t *testing.T) {
	eachDriver(t, func(t *testing.T, run string) {
		first, second := mosquitto(t, "log_type notice"), mosquitto(t, "log_type notice")
		run += fmt.Sprintf(" --target %s --target %s", first.Address(), second.Address())
		s := pulsegen(t, "%s --source 127.0.0.2-127.0.0.3 --clients 12 --rate 10 --duration 500ms", run).exits(0).summary()
		if targets := fmt.Sprint(s.at("run.targets")); targets != fmt.Sprintf("[mqtt://%s mqtt://%s]", first.Address(), second.Address()) {
			t.Errorf("the targets are %s", targets)
		}
		for _, broker := range []*lab.Mosquitto{first, second} {
			from2, from3 := logged(t, broker, "connected from 127.0.0.2"), logged(t, broker, "connected from 127.0.0.3")
			if messages := brokerCount(t, broker); from2 != 3 || from3 != 3 || messages != 30 {
				t.Errorf("a broker had %d and %d clients, and %d messages", from2, from3, messages)
			}
		}
		pulsegen(t, "%s --clients 2 --subscribers 1 --rate 10 --duration 500ms --timeout 2s", run).exits(1, "as from one cluster").summary().has("delivery.received=5 delivery.lost=5")
		second.Stop()
		for _, op := range []string{"publish", "connect"} {
			pulsegen(t, "%s --op %s --duration 1h", run, op).exits(3, fmt.Sprintf("no client could connect to mqtt://%s (connection_refused)", second.Address()))
		}
	})
}

func TestASourceMustBeOurs(t *testing.T) {
	t.Parallel()
	// The address is one that is kept for documentation, and check only binds to it.
	pulsegen(t, "check --target 127.0.0.1 --source 203.0.113.77").exits(2, "203.0.113.77 is not an address of this machine")
	pulsegen(t, "run --target 127.0.0.1:%d --source ::1", must(lab.FreePort())(t)).exits(2, "change --source")
}

func TestServeCountsTheServersThatAClientHolds(t *testing.T) {
	t.Parallel()
	pulsegen(t, "serve --listen 0 --listeners 0").exits(2, "from 1 to 65535")
	server := pulsegen(t, "serve --listen 0 --listeners 5 --json")
	var targets []string
	for range 5 {
		targets = append(targets, "--target "+strings.TrimPrefix(server.await("Listening on "), "Listening on "))
	}
	// Several connections to one server count once, and servers that are held in turn do not add up.
	holder := pulsegen(t, "run --op idle --duration 1h --clients 6 %s", strings.Join(targets[:3], " "))
	server.await("127.0.0.1 holds 3 of 5 servers")
	_ = holder.Process.Kill()
	server.await("127.0.0.1 holds 0 of 5 servers; the peak is 3")
	pulsegen(t, "run --op idle --max-lag 10s --duration 10ms %s", strings.Join(targets[3:], " ")).exits(0)
	_ = server.Process.Signal(os.Interrupt)
	parse(t, server.exits(0).stdout.Bytes()).has("peak_servers=3")
}
