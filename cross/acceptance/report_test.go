//go:build linux

package acceptance

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pulsegen/cross/internal/lab"
)

const hostile = `</title></pre><script>alert(1)</script><img src="http://127.0.0.1:9/x" onerror=alert(2)>&amp;`

func browse(t *testing.T, path, expression string) *lab.Visit {
	t.Helper()
	return must(lab.Browse(t.TempDir(), path, expression))(t)
}

// looksAt opens a page, which must be quiet and whole, and returns its text.
func looksAt(t *testing.T, path string, charts int) string {
	t.Helper()
	visit := browse(t, path, `({
		text: document.body.innerText,
		active: document.querySelectorAll("script, img, iframe, object, [onerror]").length,
		charts: [...document.querySelectorAll("figure > svg")].filter(svg => svg.querySelector("path[stroke]").getTotalLength() >= 0 && svg.getBoundingClientRect().width > 200).length,
		tooWide: document.documentElement.scrollWidth > window.innerWidth})`)
	var page struct {
		Text           string
		Active, Charts int
		TooWide        bool
	}
	if err := json.Unmarshal(visit.Value, &page); err != nil || len(visit.Requests)+len(visit.Complaints)+page.Active > 0 || page.Charts < charts || page.TooWide {
		t.Errorf("%s: %v; requests %q; complaints %q; %d active elements, %d charts, too wide: %t", path, err, visit.Requests, visit.Complaints, page.Active, page.Charts, page.TooWide)
	}
	if !bytes.HasPrefix(visit.PDF, []byte("%PDF")) {
		t.Errorf("%s does not print", path)
	}
	return page.Text
}

func says(t *testing.T, text string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		var found bool
		_, text, found = strings.Cut(text, phrase)
		if !found {
			t.Fatalf("%q is missing, or comes too early", phrase)
		}
	}
}

func TestTheBrowserTestNoticesRequestsAndErrors(t *testing.T) {
	path := filepath.Join(t.TempDir(), "noisy.html")
	if err := os.WriteFile(path, []byte(`<img src="missing.png"><script>console.error("heard")</script>`), 0o600); err != nil {
		t.Fatal(err)
	}
	if visit := browse(t, path, "1"); len(visit.Requests) != 1 || !strings.Contains(strings.Join(visit.Complaints, ""), "heard") {
		t.Errorf("requests %q, complaints %q", visit.Requests, visit.Complaints)
	}
}

func TestReportsOpenInABrowserAndAreRebuiltAlike(t *testing.T) {
	broker, dir := mosquitto(t), t.TempDir()
	plan := filepath.Join(dir, "plan.toml")
	text := fmt.Sprintf("title = '%s'\ntester = '%[1]s'\ntopic = '%[1]s'\nclients = 5\nrate = 20\nsubscribers = 1\nduration = '2s'\npause = '10ms'\npassword = 'hunter2'\nuser = 'u'\n", hostile)
	if err := os.WriteFile(plan, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	runs := []*process{
		run(t, broker, "%s --threshold publish.delay.p99<=5s", plan),
		run(t, broker, "%s --rate 10 --threshold publish.delay.p99<=1us", plan),
		run(t, broker, "%s --repeat 2 --duration 1s", plan),
	}
	pass, fail, campaign := filepath.Join(runs[0].exits(0, "report.html").Dir, "out"), filepath.Join(runs[1].exits(1).Dir, "out"), filepath.Join(runs[2].exits(0).Dir, "out")

	says(t, looksAt(t, filepath.Join(pass, "report.html"), 9), hostile, "PASS", "Test report", "Objective", "Preconditions", "Expected behaviour", "QoS 1",
		"threshold publish.delay.p99\tmet", "publish.delay.p99 <= 5000 ms", "Over time", "Publish rate", "Distribution", "Full disclosure", "not stated", hostile, "Socket buffers", "pulsegen run", "[[group]]")
	says(t, looksAt(t, filepath.Join(campaign, "report.html"), 10), "PASS", "2 of 2 runs passed", "95 % interval", "Runs", "002", "Full disclosure")

	for _, result := range []string{pass, campaign} {
		made := map[string][]byte{}
		for _, path := range append(must(filepath.Glob(result+"/*.*"))(t), must(filepath.Glob(result+"/runs/*/*"))(t)...) {
			made[path] = must(os.ReadFile(path))(t)
			if bytes.Contains(made[path], []byte("hunter2")) {
				t.Errorf("%s has the password", path)
			}
			if name := filepath.Base(path); name != "journal.jsonl.gz" && name != "campaign.json" {
				_ = os.Remove(path)
			}
		}
		pulsegen(t, "report %s", result).exits(0, "Verdict: PASS")
		for path, before := range made {
			if !bytes.Equal(must(os.ReadFile(path))(t), before) {
				t.Errorf("%s was rebuilt differently", path)
			}
		}
	}

	pulsegen(t, "report %s --sut Mosquitto-2", pass).exits(0)
	pulsegen(t, "report %s --notes later", pass).exits(0)
	says(t, string(must(os.ReadFile(filepath.Join(pass, "report.md")))(t)), "Mosquitto-2", "**PASS**", "later")

	page := filepath.Join(dir, "both.html")
	pulsegen(t, "compare %s %s --out %s", pass, fail, page).exits(0, "the set-ups differ (group 1, ", "change from A")
	pulsegen(t, "compare %s %s --max-regression 10%% --metric publish.rate --out %s", pass, fail, page).exits(1, "B failed, and A passed", "(regression)")
	says(t, looksAt(t, page, 4), "A: Mosquitto-2", "FAIL", "the set-ups differ"[1:], "Test report", "publish.rate", "Distribution")
	parse(t, pulsegen(t, "compare %s %[1]s --max-regression 0 --json", campaign).exits(0).stdout.Bytes()).has("verdict=pass differences=[]")
	pulsegen(t, "compare %s %s", pass, dir).exits(2, "has no journal.jsonl.gz")
	pulsegen(t, "report %s", filepath.Dir(pass)).exits(2, "such as "+pass)
}
