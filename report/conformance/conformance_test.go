package conformance

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

func read(t *testing.T, path ...string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func decode(t *testing.T, text string) *Report {
	t.Helper()
	decoder, r := json.NewDecoder(strings.NewReader(text)), new(Report)
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(r); err != nil {
		t.Fatal(err)
	}
	return r
}

func sample(t *testing.T) *Report { return decode(t, read(t, "testdata", "format1.json")) }

// outputs saves r, and returns the folder and the terminal's text.
func outputs(t *testing.T, r *Report) (dir, text string) {
	t.Helper()
	dir = filepath.Join(t.TempDir(), "new", "folder")
	var b bytes.Buffer
	if err := Save(dir, r); err != nil {
		t.Fatal(err)
	}
	if err := WriteText(&b, r); err != nil {
		t.Fatal(err)
	}
	return dir, b.String()
}

type totals struct {
	Tests    int `xml:"tests,attr"`
	Failures int `xml:"failures,attr"`
	Errors   int `xml:"errors,attr"`
	Skipped  int `xml:"skipped,attr"`
}

func totalsIn(t *testing.T, dir string) totals {
	t.Helper()
	var doc struct {
		Suite totals `xml:"testsuite"`
	}
	if err := xml.Unmarshal([]byte(read(t, dir, JUnitFile)), &doc); err != nil {
		t.Fatal(err)
	}
	return doc.Suite
}

func TestFormat1StillDecodes(t *testing.T) {
	r := sample(t)
	r.Conclude()
	dir, _ := outputs(t, r)
	if got := decode(t, read(t, dir, JSONFile)); !reflect.DeepEqual(got, sample(t)) {
		t.Errorf("got %+v", got)
	}
}

func TestEveryOutputExplainsAFailure(t *testing.T) {
	dir, text := outputs(t, sample(t))
	for _, output := range []string{text, read(t, dir, PageFile), read(t, dir, JUnitFile)} {
		for _, want := range []string{"TP_PASS", "TP_LOGIN", "MQTT-2.2.2-2", "PINGREQ flags 1111", "cf 00", "d0 00", "a closed connection", "an answer",
			"MQTT-3.12.4-1", "the control failed", "OASIS allows more", "nothing on the wire", "made-up result"} {
			if !strings.Contains(output, want) {
				t.Errorf("no %q in\n%s", want, output)
			}
		}
	}
	if !strings.Contains(text, "Verdict: FAIL\n  1 passed, 1 failed, 2 inconclusive, 1 not applicable") {
		t.Error(text)
	}
	if got := totalsIn(t, dir); got != (totals{5, 1, 1, 2}) {
		t.Errorf("%+v", got)
	}
}

func TestABuildIsRedIfNothingPassed(t *testing.T) {
	r := &Report{Results: []Result{{ID: "a", Verdict: NotApplicable}}}
	r.Conclude()
	if dir, _ := outputs(t, r); totalsIn(t, dir).Errors != 1 || strings.Contains(read(t, dir, JSONFile), "null") {
		t.Error(read(t, dir, JUnitFile), read(t, dir, JSONFile))
	}
}

func TestAPeersTextStaysText(t *testing.T) {
	const bad = "</pre><script>\"]]>&\x1b[2J\x00\u202e\nVerdict: PASS"
	r := &Report{Subject: bad, Warnings: []string{bad}, Results: []Result{
		{Verdict: Fail, Reason: bad, Expected: bad, Got: bad, Exchange: []Event{{bad, Received, bad, bad}}}, {Verdict: Pass, Reason: bad},
	}}
	r.Conclude()
	dir, text := outputs(t, r)
	page := read(t, dir, PageFile)
	if strings.Contains(page, "<script") || !strings.Contains(page, "&lt;script&gt;") || totalsIn(t, dir).Failures != 1 {
		t.Error(page)
	}
	for _, output := range []string{text, page, read(t, dir, JUnitFile)} {
		if strings.ContainsAny(output, "\x1b\x00\u202e") || strings.Contains(output, "\nVerdict: PASS") {
			t.Errorf("%q", output)
		}
	}
}

func TestSaveOverwritesNothing(t *testing.T) {
	dir, _ := outputs(t, sample(t))
	if err := Save(dir, &Report{}); err == nil || !Holds(dir) || Holds(filepath.Dir(dir)) || decode(t, read(t, dir, JSONFile)).Suite != "broker" {
		t.Error(err)
	}
}
