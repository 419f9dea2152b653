package plan

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/BurntSushi/toml"

	"pulsegen/gen/plan/internal/table"
	"pulsegen/report/textfile"
)

func TestWhatWouldCostTooMuchIsRefused(t *testing.T) {
	var thresholds strings.Builder
	for i := range table.MaxThresholds + 2 {
		fmt.Fprintf(&thresholds, "t%d = 'delivery.lost < 1'\n", i)
	}
	for _, c := range [][2]string{
		{"\ntitle = " + strings.Repeat("[", 100), "p.toml:2: this is nested"},
		{"title = " + strings.Repeat("{a=", 100), "nested"},
		{strings.Repeat("a.", 100) + "a = 1", "nested"},
		{"[" + strings.Repeat("'a'.", 100) + "a]", "nested"},
		{"['" + strings.Repeat("a", 2000) + "']", "key is longer"},
		{"[thresholds]\n" + thresholds.String(), "at most 1,000 thresholds"},
		{"target = [" + strings.Repeat("'localhost',", 4097) + "]", "at most 4096 targets"},
		{"topic_prefix = '" + strings.Repeat("p", 20_000) + "'\ntopic = '" + strings.Repeat("{prefix}", 10_000) + "'", "p.toml:2: topic: over all groups"},
		{"payload_template = '" + strings.Repeat("{seq}", 6000) + "'\n" + strings.Repeat("[[stage]]\n", 90), "over all groups and stages"},
		{"payload_template = '" + strings.Repeat("x", 400_000) + "'\n" + strings.Repeat("[[group]]\n", 8), "a result cannot hold"},
	} {
		if _, err := resolve(c[0], ""); err == nil || !strings.Contains(err.Error(), c[1]) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%.60q: %.300v, want %q", c[0], err, c[1])
		}
	}
}

func TestAPlanFromAWordProcessor(t *testing.T) {
	want := mustResolve(t, "duration = '10min'\npayload = 4096\nretain = true\nflow = '2 x publish'\n[thresholds]\nx = 'publish.delay.p99 <= 20 ms'", "").TOML()
	for _, text := range []string{
		"duration\u00a0=\u00a0“10\u00a0min”\npayload = ‘4\u202fKiB’\nretain = True\nflow = '2\u00a0x\u00a0publish'\n[thresholds]\nx = “publish.delay.p99\u00a0≤ 20\u00a0ms”",
		"# caf\xe9\r\nduration\xa0= \x9310\xa0min\x94\r\npayload = \x914 KiB\x92 # \xb5s\r\nretain = TRUE\r\nflow = '2 x publish'\r\n[thresholds]\r\nx = 'publish.delay.p99 <= 20 ms'",
	} {
		if got := mustResolve(t, text, "").TOML(); got != want {
			t.Errorf("%q comes to\n%s", text, got)
		}
	}
}

func TestASpaceAroundAPasswordIsKeptAndNamed(t *testing.T) {
	path := filepath.Join(t.TempDir(), "password")
	if err := os.WriteFile(path, []byte("\r\nsecret \r\n \r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	p, err := Resolve(Source{}, Flags{"user": {"u"}, "password_file": {path}, "subscribers": {"1"}})
	if err != nil {
		t.Fatal(err)
	}
	if p.Groups[0].MQTT.Password.Reveal() != "secret " || strings.Count(fmt.Sprint(p.Warnings), "ends with a space") != 1 {
		t.Error(p.Warnings)
	}
}

// FuzzStraighten checks that tidying changes the meaning of no valid file, and the line of nothing.
func FuzzStraighten(f *testing.F) {
	f.Add("a = \"“x”\\\"\" # ‘\nb = ['\\', '''\n#''''']\n[c.'d']\ne = {f = \"\"\"\\\n\"\"\"\", g = true}")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.ContainsAny(text, "\r\x00") || strings.Contains(text, "nan") {
			return
		}
		tidy := textfile.Straighten(text)
		if strings.Count(tidy, "\n") != strings.Count(text, "\n") {
			t.Errorf("%q becomes %q", text, tidy)
		}
		var before, after map[string]any
		if _, err := checkShape(tidy); err != nil {
			return
		}
		if _, err := toml.Decode(text, &before); err == nil {
			if _, err := toml.Decode(tidy, &after); err != nil || !reflect.DeepEqual(before, after) {
				t.Errorf("%q becomes %q: %v", text, tidy, err)
			}
		}
	})
}
