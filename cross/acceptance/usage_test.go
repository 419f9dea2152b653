//go:build linux

package acceptance

import (
	"bytes"
	"compress/gzip"
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"pulsegen/cross/internal/lab"
	"pulsegen/report/result"
)

const (
	lightLoad = "--clients 2 --rate 10 --timeout 30s"
	anyCPU    = "--threshold cpu=server.cpu.mean<=100%"
)

func secretFile(t *testing.T, secret string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "secret")
	if err := os.WriteFile(path, []byte(secret+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func reporter(t *testing.T, start func(string) (*lab.Reporter, error)) *lab.Reporter {
	t.Helper()
	r := must(start(t.TempDir()))(t)
	t.Cleanup(r.Stop)
	return r
}

// revealsNone looks in the output, and in every file of the result.
func (p *process) revealsNone(secrets ...string) {
	t := p.t
	t.Helper()
	all := []byte(p.output())
	for _, path := range must(filepath.Glob(filepath.Join(p.Dir, "out", "*.*")))(t) {
		text := must(os.ReadFile(path))(t)
		if unzipped, err := gzip.NewReader(bytes.NewReader(text)); err == nil {
			text = must(io.ReadAll(unzipped))(t)
		}
		all = append(all, text...)
	}
	for _, secret := range secrets {
		if bytes.Contains(all, []byte(secret)) {
			t.Errorf("%v reveals %s", p.Args[1:], secret)
		}
	}
}

// column returns one of the windows' CSV file, with NaN for an empty cell.
func (p *process) column(name string) (values []float64) {
	p.t.Helper()
	rows := must(csv.NewReader(bytes.NewReader(must(os.ReadFile(filepath.Join(p.Dir, "out", "windows.csv")))(p.t))).ReadAll())(p.t)
	for _, row := range rows[1:] {
		value, err := strconv.ParseFloat(row[slices.Index(rows[0], name)], 64)
		if err != nil {
			value = math.NaN()
		}
		values = append(values, value)
	}
	return values
}

// cpuDifference compares the box's mean CPU with that of /proc over the same time. A reading comes
// after its interval, and is seen up to two windows later; on a machine whose load varies, that matters.
func (p *process) cpuDifference(interval int) float64 {
	box, proc, least := p.column("server_cpu_share_percent"), p.column("host_cpu_share_percent"), math.Inf(1)
	for lag := interval - 1; lag <= interval+2; lag++ {
		var sum, count float64
		for i := lag; i < len(box); i++ {
			if d := box[i] - proc[i-lag]; !math.IsNaN(d) {
				sum, count = sum+d, count+1
			}
		}
		if count >= 10 {
			least = min(least, math.Abs(sum/count))
		}
	}
	return least
}

func TestABoxReadFromOutsideAgreesWithProc(t *testing.T) {
	t.Parallel()
	broker, agent := mosquitto(t), reporter(t, lab.StartSNMP).Address()
	sources := []struct {
		name, secrets string
		interval      int
		run           *process
	}{
		{name: "http://" + reporter(t, lab.StartNodeExporter).Address() + "/metrics", interval: 1},
		{name: "snmp://" + agent, secrets: "--snmp-password-file " + secretFile(t, lab.Community), interval: 5},
		{name: "snmp://" + agent + "?user=" + lab.User + "&auth=sha256", interval: 5,
			secrets: "--snmp-password-file " + secretFile(t, lab.Password) + " --snmp-privacy-file " + secretFile(t, lab.Privacy)},
	}
	for i, source := range sources {
		sources[i].run = run(t, broker, "%s --duration 40s --sut-usage %s %s", lightLoad, source.name, source.secrets)
	}
	for _, source := range sources {
		s := source.run.exits(0, "server (whole box)", "of the whole box, from "+source.name).summary()
		source.run.revealsNone(lab.Community, lab.Password, lab.Privacy)
		s.has("run.watched.source=%s", source.name)
		cpu := source.run.cpuDifference(source.interval)
		t.Logf("%s: CPU differs by %.2f points at %.0f %%", source.name, cpu, s.number("usage.server.cpu_share.mean"))
		if memory := s.number("usage.server.memory_share.mean") - s.number("usage.host.memory_share.mean"); cpu > 5 || math.Abs(memory) > 5 {
			t.Errorf("%s differs from /proc by %.1f points of CPU and %.1f of memory", source.name, cpu, memory)
		}
		if got := s.number("usage.source.interval_seconds.mean"); math.Abs(got-float64(source.interval)) > 1 {
			t.Errorf("%s has an interval of %g s", source.name, got)
		}
	}
}

func TestAnAgentWithOnlyHostResourcesTellsMemory(t *testing.T) {
	t.Parallel()
	s := run(t, mosquitto(t), "%s --duration 12s --sut-usage snmp://%s --snmp-password-file %s %s", lightLoad,
		reporter(t, lab.StartSNMP).Address(), secretFile(t, lab.HostResourcesCommunity), anyCPU).exits(3, "does not tell that").summary()
	s.has("usage.server=<nil> usage.server_partial.cpu_share=<nil>") // hrProcessorLoad needs a minute
	if d := s.number("usage.server_partial.memory_share.mean") - s.number("usage.host.memory_share.mean"); math.Abs(d) > 10 {
		t.Errorf("memory differs from /proc by %.1f points", d)
	}
}

func TestAWrongSNMPSecretIsNotMeasured(t *testing.T) {
	t.Parallel()
	const wrong = "n0t-the-secret"
	broker, agent := mosquitto(t), reporter(t, lab.StartSNMP).Address()
	runs := map[string]*process{}
	for login, remedy := range map[string]string{"": "check the address and the community", "?auth=sha256&user=" + lab.User: "both passwords"} {
		runs[remedy] = run(t, broker, "%s --duration 10s --sut-usage snmp://%s%s --snmp-password-file %s %s", lightLoad, agent, login, secretFile(t, wrong), anyCPU)
	}
	for remedy, p := range runs {
		p.exits(3, remedy, "not measured").summary().has("usage.server=<nil> operations.publish.succeeded=200")
		p.revealsNone(wrong)
	}
	for _, source := range []string{"snmp://" + wrong + "@" + agent, "snmp://" + agent + "?community=" + wrong, "snmp://" + agent + "/" + wrong} {
		run(t, broker, "--sut-usage %s", source).exits(2, "snmp_password_file").revealsNone(wrong)
	}
}

// scriptedBox is a node_exporter of one core that is 90 % busy. From its fifth answer on, fault may change its clock.
func scriptedBox(t *testing.T, fault func(http.ResponseWriter, *http.Request, float64) float64) string {
	var answers atomic.Int64
	began := time.Now()
	box := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		up := 1000 + time.Since(began).Seconds()
		if answers.Add(1) > 4 {
			up = fault(w, r, up)
		}
		_, _ = fmt.Fprintf(w, "node_cpu_seconds_total{cpu=\"0\",mode=\"idle\"} %g\nnode_cpu_seconds_total{cpu=\"0\",mode=\"user\"} %g\n", up/10, up*9/10)
	}))
	t.Cleanup(box.Close)
	return box.URL + "/metrics"
}

func TestASourceThatFailsIsNotMeasuredAndDelaysNothing(t *testing.T) {
	t.Parallel()
	broker, runs := mosquitto(t), map[string]*process{}
	var frozen atomic.Value
	for says, fault := range map[string]func(http.ResponseWriter, *http.Request, float64) float64{
		"did not answer in time": func(_ http.ResponseWriter, r *http.Request, up float64) float64 { <-r.Context().Done(); return up },
		"no new readings": func(_ http.ResponseWriter, _ *http.Request, up float64) float64 {
			frozen.CompareAndSwap(nil, up)
			return frozen.Load().(float64)
		},
		"counters went back": func(_ http.ResponseWriter, _ *http.Request, up float64) float64 { return up - 1000 },
		"connection failed":  func(http.ResponseWriter, *http.Request, float64) float64 { panic(http.ErrAbortHandler) },
	} {
		runs[says] = run(t, broker, "%s --duration 15s --sut-usage %s %s", lightLoad, scriptedBox(t, fault), anyCPU)
	}
	for says, p := range runs {
		s := p.exits(3, says, "the source was lost").summary()
		s.has("operations.publish.succeeded=300 load_seconds=15")
		if got := s.at("thresholds.0.outcome"); got != string(result.NotMeasured) {
			t.Errorf("%s: the threshold is %v", says, got)
		}
		if cpu := p.column("server_cpu_share_percent"); slices.ContainsFunc(cpu, func(share float64) bool { return share < 50 }) {
			t.Errorf("%s: the CPU was %v", says, cpu)
		}
	}
}

func TestABusyBoxStopsTheLoad(t *testing.T) {
	t.Parallel()
	box := scriptedBox(t, func(_ http.ResponseWriter, _ *http.Request, up float64) float64 { return up })
	p := launch(t, false, []string{binary, "run", "--threshold", "cpu=server.cpu.mean <= 60 % per 2s, stop"},
		"--out out %s %s --target mqtt://%s --duration 60s --sut-usage %s", busyMachine, lightLoad, mosquitto(t).Address(), box)
	s := p.exits(1, "threshold cpu").summary()
	s.has("usage.server_partial.memory_bytes=<nil>")
	if s.number("load_seconds") > 30 {
		t.Errorf("the load lasted %g s", s.number("load_seconds"))
	}
}

func TestTheBrokersCountsStandBesideOurs(t *testing.T) {
	t.Parallel()
	for _, version := range []string{"3.1.1", "5"} {
		broker := securedBroker(t)
		p := pulsegen(t, "run --out out %s %s %s --mqtt-version %s --qos 1 --warmup 1s --duration 5s --sut-usage sys %s",
			busyMachine, broker.Flags(broker.TLS), lightLoad, version, anyCPU)
		s := p.exits(3, "received 120 (we published 120), dropped 0", "broker's heap", "does not tell that").summary()
		s.has("usage.broker.received=120 usage.broker.partial=false usage.server_partial.cpu_share=<nil> usage.server_partial.memory_share=<nil>")
		if s.number("usage.server_partial.memory_bytes.min") < 1000 || slices.ContainsFunc(p.column("server_cpu_share_percent"), func(v float64) bool { return !math.IsNaN(v) }) {
			t.Errorf("%v", s.at("usage"))
		}
		p.revealsNone(lab.Password)
	}
}

func TestABrokerWithoutSysHasNoCounts(t *testing.T) {
	t.Parallel()
	p := run(t, mosquitto(t, "sys_interval 0"), "%s --duration 1s --sut-usage sys", lightLoad).exits(0, "its own counts were not measured")
	p.summary().has("usage.broker.received=<nil> usage.server=<nil>")
	if strings.Contains(p.output(), "dropped 0") {
		t.Error(p.output())
	}
}
