//go:build linux

package acceptance

import (
	"archive/zip"
	"bytes"
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pulsegen/cross/internal/lab"
)

const webToken = "öffne-dich-100%-sesam"

// startStation returns its address, and the folder of its results.
func startStation(t *testing.T, scheme, flags string) (address, dir string) {
	t.Helper()
	dir, port := t.TempDir(), must(lab.FreePort())(t)
	station := launch(t, true, []string{"env", "TOKEN=" + webToken, binary}, "web --listen %d --dir %s --token-env TOKEN %s", port, dir, flags)
	t.Cleanup(func() { _ = station.Process.Kill() }) // it may have ended already
	station.await("The station is at " + scheme + "://127.0.0.1:")
	return fmt.Sprintf("%s://127.0.0.1:%d", scheme, port), dir
}

// tab is a page that a test works with.
type tab struct {
	*lab.Tab
	t *testing.T
}

func inBrowser(t *testing.T, address string, use func(tab)) {
	t.Helper()
	visit := must(lab.Drive(t.TempDir(), address, func(page *lab.Tab) { use(tab{page, t}) }))(t)
	for _, complaint := range visit.Complaints {
		// A refusal or a server that has ended is no fault of the page, and nor is a tip for password managers.
		if !strings.Contains(complaint, "Failed to load resource") && !strings.Contains(complaint, `"source":"recommendation"`) {
			t.Error(complaint)
		}
	}
	for _, request := range visit.Requests {
		if !strings.HasPrefix(request, address) && !strings.HasPrefix(request, "data:") {
			t.Errorf("the page asks for %s", request)
		}
	}
}

func (p tab) until(condition string) {
	p.t.Helper()
	eventually(p.t, condition, func() bool { return string(p.Evaluate("Boolean("+condition+")")) == "true" })
}

func (p tab) shows(text string) {
	p.t.Helper()
	p.until(fmt.Sprintf("document.body?.innerText.includes(%q)", text))
}

func (p tab) fill(name, text string) {
	p.Evaluate(fmt.Sprintf("document.forms[0].elements[%q].value = %q", name, text))
}

func (p tab) click(selector string) {
	p.t.Helper()
	p.until(fmt.Sprintf("document.querySelector('%s:not(:disabled)')?.offsetParent", selector))
	p.Evaluate(fmt.Sprintf("document.querySelector('%s').click()", selector))
}

// fits checks the page on a phone and a laptop. PULSEGEN_PICTURES names a folder for the pictures.
func (p tab) fits(name string) {
	p.t.Helper()
	for _, width := range []int{375, 1100} {
		picture := p.Picture(width)
		if wide := p.Evaluate("document.documentElement.scrollWidth > innerWidth"); string(wide) != "false" {
			p.t.Errorf("%s is wider than %d pixels: %s", name, width, wide)
		}
		if dir := os.Getenv("PULSEGEN_PICTURES"); dir != "" {
			check(p.t, os.WriteFile(filepath.Join(dir, fmt.Sprintf("%s-%d.png", name, width)), picture, 0o600))
		}
	}
}

func TestABrowserRunsATestOnAStation(t *testing.T) {
	t.Parallel()
	broker := mosquitto(t)
	address, dir := startStation(t, "http", "--allow-target "+broker.Address())
	inBrowser(t, address+"/", func(p tab) {
		p.fill("token", "a guess")
		p.click("button")
		p.shows("takes the station's token")
		p.fill("token", webToken)
		p.click("button")
		p.until("document.forms[0]?.plan?.value === 'publish'")
		p.shows("Free space")

		p.fill("clients", "<img src=x onerror=alert(1)>")
		p.click("#check")
		p.until("document.querySelector('[data-for=clients]').innerText.includes('<img src=x')")
		for name, text := range map[string]string{"clients": "20", "rate": "10", "duration": "10min", "subscribers": "1", "user": "u", "password": private, "target": "127.0.0.2:1883"} {
			p.fill(name, text)
		}
		p.click("#check")
		p.until("document.querySelector('[data-for=target]').innerText.includes('--allow-target')")
		p.fits("form")
		p.fill("target", broker.Address())
		p.click("#check")
		p.shows("120,000 publish operations")
		if n := brokerCount(t, broker); n > 0 || strings.Contains(string(p.Evaluate("document.body.textContent")), private) {
			t.Errorf("a check has sent %d messages, or shows the password", n)
		}

		p.click("#start")
		p.until("parseFloat(document.getElementById('achieved')?.innerText) > 0 && document.querySelector('progress').value >= 4")
		p.Evaluate("window.old = true; location.reload()")
		// A browser that comes back has the earlier seconds at once.
		p.until("!window.old && document.querySelector('progress')")
		if lines := p.Evaluate("document.querySelector('path.s0').getAttribute('d').split('L').length >= 3"); string(lines) != "true" {
			t.Error("the run so far is missing")
		}
		p.until("document.querySelector('progress').value >= 6")
		p.shows("connections")
		p.fits("running")
		p.click("#stop")
		p.shows("INCONCLUSIVE")
		p.until("document.querySelector('#results a')")
		p.fits("ended")
		p.click("#report")
		p.shows("Test report")
		p.until("getComputedStyle(document.querySelector('.verdict')).display === 'flex'")
	})
	summary := parse(t, must(os.ReadFile(filepath.Join(dir, "0001-publish", "summary.json")))(t))
	if sent, counted := int(summary.number("operations.publish.sent")), brokerCount(t, broker); sent != counted || sent < 1000 {
		t.Errorf("the result has %d messages, and the broker %d", sent, counted)
	}
	for _, path := range must(filepath.Glob(filepath.Join(dir, "*", "*")))(t) {
		if text := string(must(os.ReadFile(path))(t)); strings.Contains(text, private) || strings.Contains(text, webToken) {
			t.Errorf("%s holds a secret", path)
		}
	}
}

func TestTheLivePageOfAFleetLeadsToItsReport(t *testing.T) {
	t.Parallel()
	control, target, port := mosquitto(t), mosquitto(t), must(lab.FreePort())(t)
	for _, name := range []string{"ada", "bob"} {
		agent := launch(t, true, []string{binary}, "agent --control %s --no-auth --name %s --dir %s --allow-target %s", control.Address(), name, t.TempDir(), target.Address())
		t.Cleanup(func() { _ = agent.Process.Kill() }) // it may have ended already
		agent.await("is in the fleet")
	}
	run := pulsegen(t, "fleet run --control %s --target %s --clients 4 --rate 5 --duration 5min --web %d --out %s %s", control.Address(), target.Address(), port, t.TempDir(), busyMachine)
	run.await("The live page is at")
	inBrowser(t, fmt.Sprintf("http://127.0.0.1:%d/", port), func(p tab) {
		p.until("/ada\\s+load\\s+2\\s[^]*bob\\s+load\\s+2\\s/.test(document.body.innerText)")
		p.fits("fleet")
		if status := p.Evaluate("fetch('/stop', {method: 'POST'}).then(a => a.status)"); string(status) != "404" {
			t.Errorf("an order is answered with %s", status)
		}
		pulsegen(t, "fleet stop --control %s --patience 30s", control.Address()).exits(0, "ada has stopped")
		p.shows("Test report")
		p.shows("fleet stop")
	})
	run.exits(3)
}

func TestAStationIsLocked(t *testing.T) {
	t.Parallel()
	ca := must(lab.NewAuthority(t.TempDir(), "ca"))(t)
	pair, trusted := must(ca.Issue(lab.Certificate{Name: "station", Hosts: []string{"127.0.0.1"}}))(t), x509.NewCertPool()
	trusted.AppendCertsFromPEM(must(os.ReadFile(ca.File))(t))
	address, dir := startStation(t, "https", "--cert-file "+pair.CertFile+" --key-file "+pair.KeyFile)
	web := &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: trusted}}}
	ask := func(want int, what, body string, headers ...string) string {
		t.Helper()
		method, path, _ := strings.Cut(what, " ")
		request := must(http.NewRequestWithContext(t.Context(), method, address+path, strings.NewReader(body)))(t)
		request.Header.Set("Authorization", "Bearer "+webToken)
		for i := 0; i < len(headers); i += 2 {
			request.Header.Set(headers[i], headers[i+1])
		}
		request.Host = cmp.Or(request.Header.Get("Host"), request.Host)
		answer, err := web.Do(request)
		check(t, err)
		defer answer.Body.Close()
		text := string(must(io.ReadAll(answer.Body))(t))
		if want != 0 && answer.StatusCode != want || !strings.Contains(answer.Header.Get("Content-Security-Policy"), "default-src 'none'") {
			t.Errorf("%s with %q: %s: %.300s", what, headers, answer.Status, text)
		}
		return text
	}
	form := func(file string) string {
		return string(must(json.Marshal(map[string]any{"plan": "my.toml", "file": []byte(file)}))(t))
	}
	for _, what := range []string{"GET /events", "GET /results", "GET /board", "GET /plans", "GET /station.js", "GET /compare", "GET /results/a/report.html", "POST /check", "POST /start", "POST /stop", "POST /login"} {
		ask(http.StatusUnauthorized, what, form("duration = '1s'"), "Authorization", "")
	}
	ask(http.StatusForbidden, "POST /start", form("duration = '1s'"), "Origin", "https://stranger.invalid")
	ask(http.StatusForbidden, "GET /results", "", "Host", "stranger.invalid")
	ask(http.StatusRequestEntityTooLarge, "POST /check", form(strings.Repeat("#", 1<<20+1)))
	says(t, ask(http.StatusUnprocessableEntity, "POST /start", `{"plan":"demo","settings":{"password_file":"x"}}`), "no field")
	for file, word := range map[string]string{
		"target = '127.0.0.1:1'": "station's --allow-target", "payload_file = '" + pair.KeyFile + "'": "--offer-dir", "user = 'u'\npassword_env = 'TOKEN'": "--offer-env",
		"led_pin = 'GPIO4'": "belongs to the station's machine", "[[stage]]\nname = 'a'\n[[stage]]\nname = 'b'\ntarget = '127.0.0.1:1'": "target",
	} {
		says(t, ask(http.StatusUnprocessableEntity, "POST /start", form(file)), word)
	}

	for _, folder := range []string{"0001-my", "0002-my"} {
		eventually(t, "the station to be free", func() bool { return strings.Contains(ask(0, "POST /start", form("duration = '5min'")), folder) })
		ask(http.StatusConflict, "POST /start", form("duration = '1s'"))
		eventually(t, "the run", func() bool { return strings.Contains(ask(http.StatusOK, "GET /results", ""), folder) })
		ask(http.StatusNoContent, "POST /stop", "")
	}
	eventually(t, "the comparison", func() bool {
		return strings.Contains(ask(0, "GET /compare?result=0001-my&result=0002-my", ""), "Comparison")
	})
	check(t, os.Symlink(pair.KeyFile, filepath.Join(dir, "0001-my", "link")))
	for _, path := range []string{"0001-my/link", "0001-my/..%2f0002-my/summary.json", "..%2f" + filepath.Base(dir) + "%2f0001-my"} {
		if text := ask(0, "GET /results/"+path, ""); len(text) > 100 {
			t.Errorf("%s gives %.100s", path, text)
		}
	}
	archive := []byte(ask(http.StatusOK, "GET /results/0001-my", ""))
	files := must(zip.NewReader(bytes.NewReader(archive), int64(len(archive))))(t)
	if got := must(io.ReadAll(must(files.Open("0001-my/summary.json"))(t)))(t); string(got) != ask(http.StatusOK, "GET /results/0001-my/summary.json", "") || bytes.Contains(archive, []byte("PRIVATE KEY")) {
		t.Error("the archive is not the result")
	}

	eventually(t, "the lock-out", func() bool {
		ask(0, "POST /login", "", "Authorization", "Bearer guess")
		return strings.Contains(ask(0, "POST /login", ""), "too many wrong tokens")
	})
}
