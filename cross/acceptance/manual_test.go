//go:build linux

package acceptance

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pulsegen/cross/internal/lab"
)

// manualStep says how to run one command of the manual, and what it must do.
type manualStep struct {
	flags  string // appended, to shorten it and to keep a busy machine from deciding it
	status int
	says   string
}

const (
	manualShort = busyMachine + " --scale-time 0.1"
	// manualMeters also scales the tutorial's plan down to 50 clients.
	manualMeters = manualShort + " --scale-load 0.1"
	// manualAnyLatency replaces a plan's limit on latency, which a busy machine could miss.
	manualAnyLatency = " --threshold 'latency = publish.response.p99 <= 1 min'"

	manualStartBroker = "mosquitto -c mosquitto.conf > mosquitto.log 2>&1 &"
	manualStopBroker  = "kill %mosquitto"
)

// manualMakeCommands are not run here: make test-dist installs, and make test is this test.
var manualMakeCommands = []string{"make install", "make run", "make test"}

func TestTheReadmesCommandsWork(t *testing.T) {
	t.Parallel()
	page := newManualPage(t, map[string]manualStep{
		"run --target BROKER --clients 100 --rate 10 --subscribers 1 --duration 10s --out first": {manualShort, 0, "1,000 of 1,000 received"},

		"plans":                    {"", 0, "etsi-mqtt-kpi-validation"},
		"plans plant > my.toml":    {"", 0, ""}, // the next step reads the file
		"check my.toml":            {"", 0, "# Clients: 212"},
		"run my.toml --out second": {busyMachine + " --scale-time 0.04 --scale-load 0.1 --waive cpu" + manualAnyLatency, 0, "Verdict: PASS"},
		"compare first second":     {"", 0, "change from A"},
		"calibrate":                {"--max-rate 1000", 0, "Timing noise"},

		"run etsi-mqtt-kpi-validation --target BROKER": {
			busyMachine + " --scale-time 0.00005 --scale-load 0.01 --repeat 1 --only-stage endurance --waive cpu,delay,steady_state", 0, "Verdict: PASS",
		},
		"run singlenode-p2p-1K-1K-1K-1K --target BROKER --scale-time 0.01": {
			busyMachine + " --duration 100s --scale-load 0.05 --waive steady_state", 0, "50 of 50 received",
		},
		// The threshold ends the search at its second load.
		"run capacity --target BROKER": {
			manualShort + " --scale-load 0.02 --pause 0s --search-precision 50% --waive achieved,response --threshold 'limit=load.scheduled<=60'", 0, "Verdict: PASS",
		},
		"conform broker --target BROKER": {"--timeout 4s --only 'CONNECT_00*'", 0, "9 pass"},
	})
	page.broker = mosquitto(t) // the README assumes that one is running
	page.follow("README.md")
}

func TestTheTutorialsCommandsWork(t *testing.T) {
	t.Parallel()
	newManualPage(t, map[string]manualStep{
		"version": {"", 0, "pulsegen "},
		"run --target BROKER --clients 100 --rate 10 --subscribers 1 --duration 10s --out first": {manualShort, 0, "all 1,000 acknowledged deliveries arrived"},

		"check meters.toml": {"", 0, "# Load:    20,000 publish operations, at 2,000/s"},
		"run meters.toml --duration 3s --threshold 'latency = publish.response.p99 <= 1 us' --out strict": {
			busyMachine + " --scale-time 0.4 --scale-load 0.1", 1, "threshold latency was missed",
		},
		"run meters.toml --repeat 3 --out baseline":                   {manualMeters + manualAnyLatency + " --pause 0s", 0, "3 of 3 runs passed"},
		"run meters.toml --mqtt-version 5 --driver paho --out paho":   {manualMeters + manualAnyLatency, 0, "200 of 200 received"},
		`report baseline --sut "Mosquitto 2.0.11" --network loopback`: {"", 0, "Its report is baseline/report.html"},
		"run meters.toml --out stopped":                               {manualMeters, 3, "(connection_refused): nothing listens there"},
	}).follow("docs/tutorial.md")
}

var (
	manualCodeBlock = regexp.MustCompile("(?ms)^ *```(\\w*)\n(.*?)^ *```$")
	manualComment   = regexp.MustCompile(`(^|\s+)#.*`)
	manualFileName  = regexp.MustCompile(`^# (\w+\.\w+)\n`)
	manualURL       = regexp.MustCompile(`[\w+]+://[^\s"']+`)
)

// manualPage follows a page as a reader would, in one folder and against a broker of the test's own.
type manualPage struct {
	t      *testing.T
	dir    string
	broker *lab.Mosquitto
	// steps has the commands that have not run yet, without "pulsegen" and with BROKER for any URL.
	steps map[string]manualStep
}

func newManualPage(t *testing.T, steps map[string]manualStep) *manualPage {
	t.Helper()
	return &manualPage{t: t, dir: t.TempDir(), steps: steps}
}

// follow runs the page's sh blocks, and saves each block that begins with the name of a file.
func (m *manualPage) follow(path string) {
	page := string(must(os.ReadFile(filepath.Join("..", "..", path)))(m.t))
	for _, block := range manualCodeBlock.FindAllStringSubmatch(page, -1) {
		language, text := block[1], block[2]
		name := manualFileName.FindStringSubmatch(text)
		switch {
		case language == "sh":
			for line := range strings.Lines(text) {
				m.do(strings.TrimSpace(manualComment.ReplaceAllString(line, "")))
			}
		case name != nil:
			err := os.WriteFile(filepath.Join(m.dir, name[1]), []byte(m.aim(text)), 0o600)
			if err != nil {
				m.t.Fatal(err)
			}
		case language != "" || strings.HasPrefix(text, "pulsegen "):
			m.t.Errorf("%s has a block that is neither sh, a named file nor output:\n%s", path, block[0])
		}
	}
	for command := range m.steps {
		m.t.Errorf("%s does not have the command: pulsegen %s", path, command)
	}
}

// aim replaces every URL with that of the test's broker, so that no example address is ever used.
func (m *manualPage) aim(text string) string {
	return manualURL.ReplaceAllStringFunc(text, func(url string) string {
		if m.broker == nil || !strings.HasPrefix(url, "mqtt://") {
			m.t.Fatalf("there is no broker to stand in for %s", url)
		}
		return "mqtt://" + m.broker.Address()
	})
}

func (m *manualPage) do(line string) {
	switch {
	case line == "" || slices.Contains(manualMakeCommands, line):
	case line == manualStartBroker:
		settings := strings.Split(string(must(os.ReadFile(filepath.Join(m.dir, "mosquitto.conf")))(m.t)), "\n")
		m.broker = mosquitto(m.t, slices.DeleteFunc(settings, func(s string) bool { return strings.HasPrefix(s, "listener") })...)
	case line == manualStopBroker:
		m.broker.Stop()
	default:
		m.runPulsegen(line)
	}
}

func (m *manualPage) runPulsegen(line string) {
	arguments, isPulsegen := strings.CutPrefix(line, "pulsegen ")
	key := manualURL.ReplaceAllString(arguments, "BROKER")
	step, known := m.steps[key]
	if !isPulsegen || !known {
		m.t.Fatalf("this test does not know how to run: %s", line)
	}
	delete(m.steps, key)
	arguments = m.aim(arguments)
	// A plan file could name its target in a form that is no URL.
	if strings.HasPrefix(key, "run meters.toml") {
		plan := string(must(os.ReadFile(filepath.Join(m.dir, "meters.toml")))(m.t))
		if !strings.Contains(plan, `target = "mqtt://`+m.broker.Address()+`"`) {
			m.t.Fatalf("the plan does not aim at the test's broker:\n%s", plan)
		}
	}
	// A shell reads the quotes and redirections, as the reader's would.
	script := `cd "$1" && exec "$0" ` + arguments + " " + step.flags
	launch(m.t, false, []string{"sh", "-c", script, binary, m.dir}, "").exits(step.status, step.says)
}
