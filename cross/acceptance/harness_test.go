//go:build linux

package acceptance

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"pulsegen/cross/internal/lab"
	"pulsegen/cross/internal/netns"
	"pulsegen/report/result"
)

// patience bounds every program that a test starts.
const patience = 90 * time.Second

const binaryVariable = "PULSEGEN_TEST_BINARY"

var binary string

// build makes pulsegen, with the race detector if the tests have it. Its version is devel.
func build(path string, flags ...string) error {
	info, _ := debug.ReadBuildInfo()
	race := slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
	command := exec.Command("go", slices.Concat([]string{"build", "-buildvcs=false", fmt.Sprint("-race=", race), "-o", path}, flags, []string{"pulsegen/firmware/pulsegen"})...)
	command.Stderr = os.Stderr
	return command.Run()
}

func TestMain(m *testing.M) {
	if netns.Inside() { // inNamespace has started us again
		binary = os.Getenv(binaryVariable)
		os.Exit(netns.Main(m.Run))
	}
	dir, err := os.MkdirTemp("", "pulsegen-acceptance")
	if err == nil {
		binary = filepath.Join(dir, "pulsegen")
		err = build(binary)
	}
	status := 1
	if err == nil {
		status = m.Run()
	} else {
		fmt.Fprintln(os.Stderr, "cannot build pulsegen:", err)
	}
	_ = os.RemoveAll(dir)
	os.Exit(status)
}

// inNamespace runs the test again in a network namespace, and reports whether this is that run.
func inNamespace(t *testing.T) bool {
	if netns.Inside() {
		return true
	}
	_, cases, _ := strings.Cut(flag.Lookup("test.run").Value.String(), "/")
	child := must(netns.Command("-test.v", "-test.timeout=8m", "-test.parallel=6", "-test.run=^"+t.Name()+"$/"+cases))(t)
	child.Env = append(child.Env, binaryVariable+"="+binary)
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	said, err := child.CombinedOutput()
	t.Logf("%s", said)
	if err != nil || !bytes.Contains(said, []byte("--- PASS: "+t.Name()+"/")) {
		t.Errorf("in a network namespace, which takes root or user namespaces: %v", err)
	}
	return false
}

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func mosquitto(t *testing.T, settings ...string) *lab.Mosquitto {
	t.Helper()
	broker := must(lab.StartMosquitto(t.TempDir(), nil, append(settings, "log_type debug")...))(t)
	t.Cleanup(broker.Stop)
	return broker
}

// process is a program that a test has started, in a folder of its own.
type process struct {
	*exec.Cmd
	t      *testing.T
	stdout bytes.Buffer
	stderr strings.Builder // as far as it has been read
	lines  *bufio.Scanner
}

// launch takes the arguments as one line. With merged, standard output goes the way of standard error.
func launch(t *testing.T, merged bool, command []string, format string, args ...any) *process {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	p := &process{Cmd: exec.CommandContext(ctx, command[0], append(command[1:], strings.Fields(fmt.Sprintf(format, args...))...)...), t: t}
	p.Dir, p.Stdout = t.TempDir(), &p.stdout
	p.Env = append(os.Environ(), "GORACE=atexit_sleep_ms=0")
	p.lines = bufio.NewScanner(must(p.StderrPipe())(t))
	if merged {
		p.Stdout = p.Stderr
	}
	if err := p.Start(); err != nil {
		cancel()
		t.Fatal(err)
	}
	t.Cleanup(func() { cancel(); _ = p.Wait() })
	return p
}

func pulsegen(t *testing.T, format string, args ...any) *process {
	t.Helper()
	return launch(t, false, []string{binary}, format, args...)
}

// busyMachine keeps a busy test machine from deciding a verdict. With its waiver, no run is as published.
const busyMachine = "--max-lag 10s --waive host_load"

// run starts a run whose verdict does not depend on how busy the test machine is.
func run(t *testing.T, broker *lab.Mosquitto, format string, args ...any) *process {
	t.Helper()
	return pulsegen(t, "run --out out %s --target mqtt://%s %s", busyMachine, broker.Address(), fmt.Sprintf(format, args...))
}

// client starts one of Mosquitto's, with its output line by line.
func client(t *testing.T, name, address, format string, args ...any) *process {
	t.Helper()
	return launch(t, true, []string{"stdbuf", "-oL", must(lab.Tool(name))(t)}, "-h 127.0.0.1 -p %s %s", strings.TrimPrefix(address, "127.0.0.1:"), fmt.Sprintf(format, args...))
}

// await reads standard error up to a line that holds text, and returns that line.
func (p *process) await(text string) string {
	p.t.Helper()
	for p.lines.Scan() {
		p.stderr.WriteString(p.lines.Text() + "\n")
		if strings.Contains(p.lines.Text(), text) {
			return p.lines.Text()
		}
	}
	p.t.Fatalf("%v never said %q:\n%s", p.Args, text, &p.stderr)
	return ""
}

// exits waits for the end, and looks for words in the output.
func (p *process) exits(want int, words ...string) *process {
	p.t.Helper()
	for p.lines.Scan() {
		p.stderr.WriteString(p.lines.Text() + "\n")
	}
	if err := p.Wait(); err != nil && !errors.As(err, new(*exec.ExitError)) || p.ProcessState.ExitCode() != want {
		p.t.Fatalf("%v: %v, want exit status %d:\n%s", p.Args[1:], err, want, p.output())
	}
	for _, phrase := range words {
		if !strings.Contains(p.output(), phrase) {
			p.t.Errorf("%v does not say %q:\n%s", p.Args[1:], phrase, p.output())
		}
	}
	return p
}

func (p *process) output() string { return p.stderr.String() + p.stdout.String() }

// tree is a JSON document.
type tree struct {
	t    *testing.T
	root any
}

func parse(t *testing.T, text []byte) tree {
	t.Helper()
	doc := tree{t: t}
	if err := json.Unmarshal(text, &doc.root); err != nil {
		t.Fatalf("%v:\n%s", err, text)
	}
	return doc
}

func (p *process) summary() tree {
	p.t.Helper()
	return parse(p.t, must(os.ReadFile(filepath.Join(p.Dir, "out", "summary.json")))(p.t))
}

// at takes keys and indexes joined by dots. Each must be there.
func (d tree) at(path string) any {
	d.t.Helper()
	value := d.root
	for key := range strings.SplitSeq(path, ".") {
		object, _ := value.(map[string]any)
		var found bool
		if list, ok := value.([]any); ok {
			object = map[string]any{}
			for i, item := range list {
				object[strconv.Itoa(i)] = item
			}
		}
		value, found = object[key]
		if !found {
			d.t.Fatalf("there is no %s", path)
		}
	}
	return value
}

func (d tree) number(path string) float64 {
	d.t.Helper()
	n, ok := d.at(path).(float64)
	if !ok {
		d.t.Fatalf("%s is %v", path, d.at(path))
	}
	return n
}

// has takes "path=value path=value".
func (d tree) has(format string, args ...any) {
	d.t.Helper()
	for claim := range strings.FieldsSeq(fmt.Sprintf(format, args...)) {
		if path, want, _ := strings.Cut(claim, "="); fmt.Sprint(d.at(path)) != want {
			d.t.Errorf("%s is %v, want %s", path, d.at(path), want)
		}
	}
}

// checks returns those of a summary.
func (d tree) checks() (list result.Checks) {
	d.t.Helper()
	if err := json.Unmarshal(must(json.Marshal(d.at("checks")))(d.t), &list); err != nil {
		d.t.Fatal(err)
	}
	return list
}

// faults takes "name outcome party" for each check of a summary that keeps it from passing, in their order.
func (d tree) faults(want ...string) {
	d.t.Helper()
	var got []string
	for _, c := range d.checks() {
		if c.Verdict() != result.Pass {
			got = append(got, fmt.Sprintf("%s %s %s", c.Name, c.Outcome, c.Party))
		}
	}
	if !slices.Equal(got, want) {
		d.t.Errorf("the checks at fault are %q, want %q; the reasons are %v", got, want, d.at("reasons"))
	}
}

// brokerCount returns how many PUBLISH packets Mosquitto has logged. Its $SYS
// counter will not do: version 2.0.11 leaves those of QoS 2 out.
func brokerCount(t *testing.T, broker *lab.Mosquitto) int {
	t.Helper()
	return bytes.Count(must(os.ReadFile(broker.Log))(t), []byte(": Received PUBLISH from "))
}
