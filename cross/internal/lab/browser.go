package lab

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"time"
)

// Visit is what Chromium did with a page.
type Visit struct {
	// Requests lists every address that the page asked for, but its own and inline data.
	Requests []string
	// Complaints are the console's messages, exceptions and dialogs.
	Complaints []string
	// Value is that of the expression, as JSON.
	Value json.RawMessage
	PDF   []byte
}

// Tab is a page in the browser. It speaks the Chrome DevTools Protocol over the browser's two pipes.
type Tab struct {
	to      *os.File
	from    *bufio.Reader
	session string
	calls   int
	loaded  bool
	page    string
	visit   Visit
	err     error
}

// Browse opens the file at path in headless Chromium, works a JavaScript expression out in it, and prints it.
func Browse(dir, path, expression string) (*Visit, error) {
	return Drive(dir, (&url.URL{Scheme: "file", Path: path}).String(), func(tab *Tab) {
		var printed struct{ Data []byte }
		tab.visit.Value = tab.Evaluate(expression)
		tab.call("Page.printToPDF", params{}, &printed)
		tab.visit.PDF = printed.Data
	})
}

// Drive opens an address in headless Chromium, and lets use work with the page.
// The browser keeps its own files in dir, and can reach nothing but 127.0.0.1.
func Drive(dir, address string, use func(*Tab)) (*Visit, error) {
	program, err := Tool("chromium")
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), 4*time.Minute)
	defer cancel()
	browser := exec.CommandContext(ctx, program, "--headless", "--remote-debugging-pipe", "--user-data-dir="+dir, "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server",
		"--disable-gpu", "--hide-scrollbars", "--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update", "--disable-sync")
	if os.Geteuid() == 0 { // it does not start otherwise
		browser.Args = append(browser.Args, "--no-sandbox")
	}
	commands, to, err1 := os.Pipe()
	from, answers, err2 := os.Pipe()
	if err := errors.Join(err1, err2); err != nil {
		return nil, err
	}
	defer to.Close()
	defer from.Close()
	browser.ExtraFiles = []*os.File{commands, answers}
	deadline, _ := ctx.Deadline()
	if err := errors.Join(browser.Start(), commands.Close(), answers.Close(), from.SetReadDeadline(deadline)); err != nil {
		return nil, err
	}
	d := &Tab{to: to, from: bufio.NewReader(from), page: address}
	d.open()
	use(d)
	d.session = ""
	d.send("Browser.close", params{})
	if d.err != nil {
		cancel()
	}
	_ = browser.Wait() // how it ended says nothing about the page
	return &d.visit, d.err
}

type params = map[string]any

func (d *Tab) open() {
	var result struct{ TargetID, SessionID string }
	d.call("Target.createTarget", params{"url": "about:blank"}, &result)
	d.call("Target.attachToTarget", params{"targetId": result.TargetID, "flatten": true}, &result)
	d.session = result.SessionID
	for _, domain := range []string{"Page", "Network", "Log", "Runtime"} {
		d.call(domain+".enable", params{}, &result)
	}
	d.loaded = false
	d.call("Page.navigate", params{"url": d.page}, &result)
	for d.err == nil && !d.loaded {
		d.read()
	}
}

// Evaluate returns the value of a JavaScript expression, as JSON. It is empty while one page gives way to another.
func (d *Tab) Evaluate(expression string) json.RawMessage {
	var answer struct {
		Result struct{ Value json.RawMessage }
	}
	d.call("Runtime.evaluate", params{"expression": expression, "returnByValue": true, "awaitPromise": true}, &answer)
	if errors.Is(d.err, errRefused) {
		d.err = nil
	}
	return answer.Result.Value
}

// Picture returns the whole page as a PNG, on a screen of so many pixels across.
func (d *Tab) Picture(width int) []byte {
	var answer struct{ Data []byte }
	d.call("Emulation.setDeviceMetricsOverride", params{"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": false}, &answer)
	d.call("Page.captureScreenshot", params{"captureBeyondViewport": true}, &answer)
	return answer.Data
}

var errRefused = errors.New("the browser answers")

func (d *Tab) send(method string, with params) {
	d.calls++
	message := params{"id": d.calls, "method": method, "params": with}
	if d.session != "" {
		message["sessionId"] = d.session
	}
	if text, err := json.Marshal(message); d.err == nil {
		_, d.err = d.to.Write(append(text, 0))
		d.err = errors.Join(err, d.err)
	}
}

func (d *Tab) call(method string, with params, result any) {
	for d.send(method, with); d.err == nil; {
		if id, answer := d.read(); id == d.calls && d.err == nil {
			d.err = json.Unmarshal(answer, result)
			return
		}
	}
}

// read takes one message, and notes it if it is an event.
func (d *Tab) read() (id int, result json.RawMessage) {
	text, err := d.from.ReadBytes(0)
	if err != nil {
		d.err = fmt.Errorf("the browser stopped answering: %w", err)
		return 0, nil
	}
	var m struct {
		ID            int
		Method        string
		Result, Error json.RawMessage
		Params        struct{ Request struct{ URL string } }
	}
	d.err = json.Unmarshal(text[:len(text)-1], &m)
	if m.Error != nil {
		d.err = fmt.Errorf("%w %s", errRefused, m.Error)
	}
	switch address := m.Params.Request.URL; m.Method {
	case "Page.loadEventFired":
		d.loaded = true
	case "Network.requestWillBeSent":
		if address != d.page && address != "data:," {
			d.visit.Requests = append(d.visit.Requests, address)
		}
	case "Log.entryAdded", "Runtime.consoleAPICalled", "Runtime.exceptionThrown", "Page.javascriptDialogOpening":
		d.visit.Complaints = append(d.visit.Complaints, string(text))
	}
	return m.ID, m.Result
}
