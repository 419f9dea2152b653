package plan

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"pulsegen/configs"
	"pulsegen/gen/mqtt"
)

var update = flag.Bool("update", false, "rewrite the golden files")

// flagsOf reads "key=value key=value", with ~ for a space in a value.
func flagsOf(text string) Flags {
	flags := Flags{}
	for setting := range strings.FieldsSeq(text) {
		key, value, _ := strings.Cut(setting, "=")
		flags[key] = append(flags[key], strings.ReplaceAll(value, "~", " "))
	}
	return flags
}

func resolve(file, flags string) (*Plan, error) {
	if file == "" {
		return Resolve(Source{}, flagsOf(flags))
	}
	return Resolve(Source{"p.toml", []byte(file)}, flagsOf(flags))
}

func mustResolve(t *testing.T, file, flags string) *Plan {
	t.Helper()
	p, err := resolve(file, flags)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func sample(t *testing.T) string {
	t.Helper()
	text, err := os.ReadFile("testdata/format1.toml")
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestFormat1StillMeansTheSame(t *testing.T) {
	for _, name := range []string{"testdata/format1", "testdata/format1-stages"} {
		text, err := os.ReadFile(name + ".toml")
		if err != nil {
			t.Fatal(err)
		}
		// The samples name no tick. Its default has become auto, which is 500us on the server's machine.
		got := strings.ReplaceAll(mustResolve(t, string(text), "").TOML(), `tick = "auto"`, `tick = "500us"`)
		golden := name + ".resolved.toml"
		if *update {
			_ = os.WriteFile(golden, []byte(got), 0o644)
		}
		if want, err := os.ReadFile(golden); err != nil || got != string(want) {
			t.Errorf("%v:\n%s", err, got)
		}
	}
}

func TestDefaults(t *testing.T) {
	p := mustResolve(t, "", "")
	g := p.Groups[0]
	if len(p.Groups) != 1 || g.Op != Publish || g.Payload != 16 || g.MQTT.QoS != 1 || g.MQTT.Version != mqtt.V311 || !g.MQTT.CleanSession ||
		p.ConnectRate != 1000 || p.Timeout != 5*time.Second || p.Generator.Tick != 500*time.Microsecond || !p.Target.IsZero() {
		t.Errorf("%+v", p)
	}
}

// outline gives each group as name:op:clients:total rate:qos.
func outline(p *Plan) string {
	var groups []string
	for i := range p.Groups {
		g := &p.Groups[i]
		groups = append(groups, fmt.Sprintf("%s:%s:%d:%v:%d", g.Name, g.Op, g.Clients, p.Rate(g), g.MQTT.QoS))
	}
	return strings.Join(groups, " ")
}

func TestWhoOverridesWhom(t *testing.T) {
	const groups = "rate = 2\nqos = 0\n[[group]]\nclients = 3\n[[group]]\nname = 'b'\nclients = 4\ntotal_rate = 1\nqos = 2\n[[group]]\nname = 'ears'\nclients = 5\nsubscribe = '#'\n"
	for _, c := range []struct{ file, flags, want string }{
		{"", "clients=3 rate=0.1", "clients:publish:3:0.3:1"},
		{"clients = 4\nrate = 5", "total_rate=7", "clients:publish:4:7:1"},
		{"clients = 4\ntotal_rate = 5", "rate=7", "clients:publish:4:28:1"},
		{"clients = 4\nrate = 5", "op=idle", "clients:idle:4:0:1"},
		{"subscribers = 1\nqos = 2", "subscribers=3", "clients:publish:10:10:2 subscribers:idle:3:0:2"},
		{"subscribers = 1", "subscribers=0", "clients:publish:10:10:1"},
		{"clients = 100\nrate = 5\nsubscribers = 1", "scale_load=0.1", "clients:publish:10:50:1 subscribers:idle:1:0:1"},
		{groups, "", "group1:publish:3:6:0 b:publish:4:1:2 ears:idle:5:0:0"},
		{groups, "clients=1 rate=9 qos=1", "group1:publish:1:9:1 b:publish:1:9:1 ears:idle:5:0:1"},
		{"[[group]]\nsubscribe = '#'\nclients = 2", "clients=6", "group1:idle:6:0:1"},
		{"group = [{clients = 1}, {clients = 2}]", "", "group1:publish:1:1:1 group2:publish:2:2:1"},
	} {
		if got := outline(mustResolve(t, c.file, c.flags)); got != c.want {
			t.Errorf("%q with %q: %s, want %s", c.file, c.flags, got, c.want)
		}
	}
}

func TestFormsThatPeopleType(t *testing.T) {
	for typed, plain := range map[string]string{
		"duration=10~min":                  "duration=600s",
		"duration=1m30s":                   "duration=90s",
		"duration=1.5~Hours":               "duration=90m",
		"tick=250~µs":                      "tick=0.25ms",
		"payload=4~KiB":                    "payload=4096",
		"payload=1.5kB":                    "payload=1500",
		"rate=120/min":                     "rate=2",
		"clients=1_000":                    "clients=1e3",
		"keep_alive=90":                    "keep_alive=1m30s",
		"op=PING mqtt_version=v5.0":        "op=ping mqtt_version=5",
		"target=localhost":                 "target=mqtt://localhost:1883",
		"target=TCP://localhost:99/":       "target=localhost:99",
		"target=::1":                       "target=mqtt://[::1]:1883",
		"target=mqtt://u:p%40ss@localhost": "target=localhost user=u password=p@ss",
		"threshold=publish.delay.max<1s":   "threshold=publish.delay.max~<~1000~ms",
	} {
		a, b := mustResolve(t, "", typed), mustResolve(t, "", plain)
		if a.TOML() != b.TOML() || a.Groups[0].MQTT.Password.Reveal() != b.Groups[0].MQTT.Password.Reveal() {
			t.Errorf("%s gives\n%s", typed, a.TOML())
		}
	}
}

func TestFilesAsEditorsSaveThem(t *testing.T) {
	clean := sample(t)
	crlf := strings.ReplaceAll(clean, "\n", "\r\n")
	little, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(crlf)
	big, _ := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(clean)
	otherCase := strings.NewReplacer("[[group]]", "[[Group]]", "connect_rate", "  Connect-Rate", "[thresholds]", "[ Thresholds ]").Replace(clean)
	for i, variant := range []string{"\ufeff" + crlf, little, big, otherCase} {
		if mustResolve(t, variant, "").TOML() != mustResolve(t, clean, "").TOML() {
			t.Errorf("variant %d reads differently", i)
		}
	}
}

func TestPasswordsComeFromFilesAndTheEnvironmentAndAreNeverShown(t *testing.T) {
	const password = "s3cret word"
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "pw.txt"), []byte("\ufeff"+password+"\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PULSEGEN_TEST_PASSWORD", password)
	for _, setting := range []string{"password = 's3cret word'", "password_file = 'pw.txt'", "password_env = 'PULSEGEN_TEST_PASSWORD'"} {
		p, err := Resolve(Source{filepath.Join(dir, "p.toml"), []byte("user = 'u'\n" + setting)}, nil)
		if err != nil {
			t.Fatal(err)
		}
		encoded, _ := json.Marshal(p)
		if shown := fmt.Sprintf("%s %+v %#v %s", p.TOML(), p, p, encoded); p.Groups[0].MQTT.Password.Reveal() != password || strings.Contains(shown, "s3cret") {
			t.Errorf("%s: %s", setting, shown)
		}
	}
	for _, c := range [][2]string{
		{"password = secretword", ""}, {"password = \"secretword", ""}, {"pasword = 'secretword'", ""}, {"password_env = 'secretword'", ""},
		{"target = mqtt://u:secretword@h", ""}, {"", "target=mqtt://u:secretword@h:x"}, {"", "target=ftp://u:secretword@h"}, {"", "target=u:secretword/%@h"},
	} {
		if _, err := resolve(c[0], c[1]); err == nil || strings.Contains(err.Error(), "secretword") {
			t.Errorf("%q: %v", c, err)
		}
	}
}

func TestEverySettingIsInTheManual(t *testing.T) {
	pages, _ := filepath.Glob("../../docs/*.md")
	var manual string
	for _, page := range pages {
		text, err := os.ReadFile(page)
		if err != nil {
			t.Fatal(err)
		}
		manual += string(text)
	}
	for _, s := range Settings() {
		if !strings.Contains(manual, "`"+s.Key+"`") {
			t.Errorf("docs/ does not have %s", s.Key)
		}
	}
}

func TestTheKPIPlansHaveTheStandardsNumbers(t *testing.T) {
	for name, want := range map[string][]string{
		"etsi-mqtt-kpi-determination": {
			"10 × 10m0s: 1000 clients, step-up 1000 to 5000; 1000 to 10000 in 10",
			"10 × 10h0m0s: 5000 clients, step-down 1000 to 1000; 50000 to 0 in 0",
		},
		"etsi-mqtt-kpi-validation": {
			"10 × 10m0s: 1000 clients, none 0 to 0; 1000 to 5000 in 5",
			"10 × 10h0m0s: 1000 clients, none 0 to 0; 5000 to 0 in 0",
		},
	} {
		text, _ := configs.Text(name)
		var got []string
		for _, p := range mustResolve(t, string(text), "").Stages {
			c, g := p.Campaign, p.Lead()
			got = append(got, fmt.Sprintf("%d × %s: %d clients, %s %d to %d; %v to %v in %d",
				c.Repeat, p.Duration, g.Clients, c.Search, c.Step, c.Limit, g.Shape.Base, g.Shape.Peak, g.Shape.Steps))
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: %q", name, got)
		}
	}
}
