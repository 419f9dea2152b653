package boot

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
	"unicode/utf16"

	"pulsegen/gen/plan"
	"pulsegen/report/journal"
)

var program = Program{Flags: func(command string) (names []string) {
	switch command {
	case "agent":
		return []string{"control", "control-ca-file", "control-user", "allow-target", "pps-out", "fleet-dir"}
	case "web":
		return []string{"listen", "allow-target"}
	}
	for _, s := range plan.Settings() {
		names = append(names, s.Flag())
	}
	return names
}}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestTheShippedFileRunsTheDemoHoweverItIsSaved(t *testing.T) {
	text := string(must(os.ReadFile(settingsFile)))
	want := must(parseSettings([]byte(text), program))
	if j := must(newJob(want)); fmt.Sprint(j.into("X")) != "[run --out=X -- demo]" || j.needsNetwork() {
		t.Errorf("the job is %q", j.words)
	}
	notepad := "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n")
	var wide []byte
	for _, unit := range utf16.Encode([]rune(notepad)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	shouted := strings.NewReplacer(`action = "run"`, ` Action=" RUN "`, "\n[run]", "\n[Run]", "when_done", "When-Done").Replace(text)
	for _, saved := range []string{notepad, string(wide), shouted} {
		if got, err := parseSettings([]byte(saved), program); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%.20q: %+v, %v", saved, got, err)
		}
	}
}

func TestEveryExampleInTheShippedFileIsTaken(t *testing.T) {
	text := strings.NewReplacer(`address = "dhcp"`, "", `action = "run"`, `action = "fleet"`).Replace(string(must(os.ReadFile(settingsFile))))
	s := must(parseSettings(regexp.MustCompile(`(?m)^# (\w+ = )`).ReplaceAll([]byte(text), []byte("$1")), program))
	j := must(newJob(s))
	if s.name != "line-3" || fmt.Sprint(s.static.Address, s.static.Gateway, s.static.DNS) != "192.0.2.10/24 192.0.2.1 [192.0.2.1]" || !j.needsNetwork() {
		t.Errorf("%+v", s)
	}
	for _, word := range []string{"--pps=GPIO18", "--gps=/dev/serial0", "--pps-out=GPIO17"} {
		if !slices.Contains(j.words, word) {
			t.Errorf("%q lacks %s", j.words, word)
		}
	}
	if strings.Contains(fmt.Sprint(j.words), "anyone") || !strings.Contains(j.environment[0], "=anyone") {
		t.Errorf("%q, with %q", j.words, j.environment)
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		"":                                      "has no settings",
		"\n\nactoin = 'run'":                    "pulsegen.toml:3: actoin: there is no such key here; did you mean action?",
		"action = 'walk'":                       "one of run, fleet",
		"action = “run":                         "curly quotes",
		"address = '192.0.2.1'":                 "length of its prefix",
		"gateway = '192.0.2.1'":                 "static address",
		"name = 'my board'":                     "letters, digits",
		"\ngps = 'http://receiver'":             "pulsegen.toml:2: gps: ",
		"plan = 'demo'":                         "below [run]",
		"[run]\naddress = 'dhcp'":               "above the first heading",
		"[run]\nout = 'x'":                      "folder results",
		"[fleet]\ncontrl = 'x'":                 "did you mean control?",
		"[agent]":                               "the headings are [run], [fleet], [monitor]",
		"[run]\nclients = 'many'":               "--clients",
		"[run]\nplan = 'dmeo'":                  "did you mean demo?",
		"[fleet]\ncontrol_password = hush-hush": "not valid TOML",
	} {
		s, err := parseSettings([]byte(text), program)
		if err == nil {
			_, err = newJob(s)
		}
		if said := fmt.Sprint(err); !strings.Contains(said, want) || strings.Contains(said, "hush") {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestAResultGetsANewFolderUnlessItsCampaignIsUnfinished(t *testing.T) {
	t.Chdir(t.TempDir())
	j := must(newJob(must(parseSettings([]byte("[run]\nplan = 'demo'\nrepeat = 2"), program))))
	for _, dir := range []string{"0002-x", "0009-demo", "20260101-120000-agent"} {
		if err := os.MkdirAll(filepath.Join(resultsDir, dir), 0o755); err != nil {
			t.Fatal(err)
		}
	}
	ledger := journal.Ledger{}
	for text, want := range map[string]string{j.plan.TOML(): "0009-demo", "another plan": "0010-demo"} {
		ledger.Plan = text
		if err := ledger.Save(filepath.Join(resultsDir, "0009-demo")); err != nil || filepath.Base(j.folder()) != want {
			t.Errorf("the folder is %s, want %s (%v)", j.folder(), want, err)
		}
	}
	if dirs := withoutReport(); len(dirs) != 1 || filepath.Base(dirs[0]) != "0009-demo" {
		t.Errorf("%q need a report", dirs)
	}
}

func TestOnlyAPulseWithoutASecondGetsDHCPsTimeServer(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := os.WriteFile("pulse.toml", []byte("pps = 'GPIO18'"), 0o644); err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]bool{
		"pps = 'GPIO18'":                                true,
		"[run]\nplan = 'pulse.toml'":                    true,
		"action = 'fleet'\npps = 'GPIO18'":              true,
		"action = 'monitor'\n[monitor]\npps = 'GPIO18'": true,
		"action = 'run'":                                false,
		"action = 'fleet'":                              false,
		"pps = 'GPIO18'\ngps = '/dev/serial0'":          false,
		"pps = 'GPIO18'\ntime_server = '192.0.2.9'":     false,
		"pps = 'GPIO18'\n[run]\nclock_within = '10ms'":  false,
	} {
		j := must(newJob(must(parseSettings([]byte(text), program))))
		if words := j.withTimeServer("192.0.2.1").words; slices.Contains(words, "--time-server=192.0.2.1") != want {
			t.Errorf("%q gives %q", text, words)
		}
		if words := j.withTimeServer("").words; !slices.Equal(words, j.words) {
			t.Errorf("without an answer, %q gives %q", text, words)
		}
	}
}

func TestACampaignGoesOnWithOrWithoutATimeServerAsItBegan(t *testing.T) {
	t.Chdir(t.TempDir())
	j := must(newJob(must(parseSettings([]byte("pps = 'GPIO18'\n[run]\nplan = 'demo'\nrepeat = 2"), program))))
	dir := j.folder()
	for _, began := range []job{j.withTimeServer("192.0.2.1"), j} {
		ledger := journal.Ledger{Plan: began.plan.TOML()}
		if err := errors.Join(os.MkdirAll(dir, 0o755), ledger.Save(dir)); err != nil {
			t.Fatal(err)
		}
		if again := j.withTimeServer("192.0.2.1"); again.folder() != dir || !slices.Equal(again.words, began.words) {
			t.Errorf("%q goes on as %q, in %s", began.words, again.words, again.folder())
		}
	}
}

func TestAStoppedScreenHoldsNothingUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		far, near := io.Pipe()
		s, began := newScreen(near), time.Now()
		for n := range 3 * screenBacklog {
			s.show(fmt.Sprint(n))
		}
		s.drain(began.Add(time.Second))
		if waited := time.Since(began); waited != time.Second {
			t.Errorf("it has taken %s", waited)
		}
		go func() {
			s.drain(began.Add(time.Hour))
			s.show("last")
			s.drain(began.Add(time.Hour))
			s.close()
		}()
		if shown := string(must(io.ReadAll(far))); !strings.HasPrefix(shown, "0\n1\n") || !strings.HasSuffix(shown, "\nlast\n") {
			t.Errorf("once it goes on, it shows %q", shown)
		}
	})
}

func TestTroubleWithPowerAndHeatIsSaidOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		flags := []string{"0", "0", "50000", "50000", "50000", "70002", "70002", "70005", "70000", "?"}
		ctx, stop := context.WithCancel(t.Context())
		var said []string
		watchHealth(ctx, func() ([]byte, error) {
			text := flags[0] + "\n"
			flags = flags[1:]
			if len(flags) == 0 {
				stop()
			}
			return []byte(text), nil
		}, func(format string, args ...any) { said = append(said, fmt.Sprintf(format, args...)) })
		want := []string{"no under-voltage", "power supply", "no under-voltage", "heat sink", "power supply", "no under-voltage", "cannot be seen"}
		if !slices.EqualFunc(said, want, strings.Contains) {
			t.Errorf("it has said %q", said)
		}
	})
}

func TestTheLEDCountsOutTheState(t *testing.T) {
	for s, want := range map[state]int{passed: 1, running: 2, failed: 2, inconclusive: 4, broken: 6, noNetwork: 16} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), 4*time.Second-blinkStep/2)
			defer cancel()
			flashes := 0
			err := blink(ctx, func(on bool) error {
				if on {
					flashes++
				}
				return nil
			}, func() state { return s })
			if err != nil || flashes != want {
				t.Errorf("%s lights up %d times in 4 s (%v)", s, flashes, err)
			}
		})
	}
}

func TestAStationNeedsATokenWhichIsInNoCommandLine(t *testing.T) {
	if _, err := parseSettings([]byte("action = 'web'"), program); !strings.Contains(fmt.Sprint(err), "set a token") {
		t.Error(err)
	}
	j := must(newJob(must(parseSettings([]byte("action = 'web'\n[web]\ntoken = 'sesame'"), program))))
	if fmt.Sprint(j.words, j.environment) != "[web --listen=0.0.0.0:80 --token-env=PULSEGEN_WEB_TOKEN] [PULSEGEN_WEB_TOKEN=sesame]" || !j.needsNetwork() {
		t.Errorf("%q, with %q", j.words, j.environment)
	}
}
