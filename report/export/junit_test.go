package export

import (
	"bytes"
	"encoding/xml"
	"strings"
	"testing"

	"pulsegen/report/record"
	"pulsegen/report/result"
)

// readJUnit returns "name=outcome" for each case, and the first one's message.
func readJUnit(t *testing.T, s *result.Summary) (cases, message string) {
	t.Helper()
	var text, again bytes.Buffer
	if JUnit(&text, s) != nil || JUnit(&again, s) != nil || text.String() != again.String() {
		t.Fatal("two writings fail, or differ")
	}
	var doc struct {
		Tests    int `xml:"tests,attr"`
		Failures int `xml:"failures,attr"`
		Errors   int `xml:"errors,attr"`
		Cases    []struct {
			Name   string `xml:"name,attr"`
			Output string `xml:"system-out"`
			End    struct {
				XMLName xml.Name
				Message string `xml:"message,attr"`
			} `xml:",any"`
		} `xml:"testsuite>testcase"`
	}
	if err := xml.Unmarshal(text.Bytes(), &doc); err != nil {
		t.Fatalf("%v:\n%s", err, &text)
	}
	if red := doc.Failures+doc.Errors > 0; red == (s.Verdict == result.Pass) || doc.Tests != len(doc.Cases) {
		t.Errorf("wrong totals for %s:\n%s", s.Verdict, &text)
	}
	for _, c := range doc.Cases {
		cases += c.Name + "=" + c.End.XMLName.Local + ";"
	}
	return cases, doc.Cases[0].End.Message
}

func TestJUnitOfARun(t *testing.T) {
	const hostile = "</failure>]]>&\"'\x00\x1b\xff\uffff\n"
	s := &result.Summary{
		Verdict: result.Inconclusive, Reasons: []string{hostile}, Warnings: []string{hostile},
		Run: record.Run{Name: hostile, Title: hostile},
		Thresholds: []result.Judgement{
			{Name: "a", Outcome: result.Met}, {Name: "b", Outcome: result.Missed, Value: new(2.0)},
			{Name: "c", Outcome: result.NotMeasured}, {Name: "d", Outcome: result.Waived},
		},
	}
	cases, message := readJUnit(t, s)
	if cases != "verdict=error;threshold a=;threshold b=failure;threshold c=error;threshold d=skipped;" ||
		!strings.HasPrefix(message, `inconclusive: </failure>]]>&"'\x00\x1b`) {
		t.Errorf("%s\n%s", cases, message)
	}
}

func TestJUnitOfACampaign(t *testing.T) {
	loads := []*result.Point{{Runs: []result.Trial{
		{Folder: "1", Verdict: result.Pass, Figures: map[result.Metric]float64{"publish.rate": 1, "clients.peak": 2}}, {Folder: "2", Verdict: result.Fail},
	}}}
	for want, stages := range map[string][]*result.Stage{
		"verdict=;stage 1=;1=;2=skipped;":                               {{Search: "capacity", Verdict: new(result.Pass), Loads: loads}},
		"verdict=failure;stage a=failure;1=;2=failure;stage b=skipped;": {{Name: "a", Search: "none", Verdict: new(result.Fail), Loads: loads}, {Name: "b"}},
	} {
		s := &result.Summary{Verdict: *stages[0].Verdict, Campaign: &result.Campaign{Stages: stages}, Thresholds: []result.Judgement{{Outcome: result.Missed}}}
		if got, _ := readJUnit(t, s); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestJUnitHasACaseForEachCheck(t *testing.T) {
	checks := result.Checks{
		{Name: "clients", Layer: result.TestLayer, Outcome: result.Missed, Party: result.Server},
		{Name: "generator", Layer: result.TestLayer, Outcome: result.Missed, Party: result.Generator},
		{Name: "no_loss", Layer: result.ProtocolLayer, Outcome: result.Waived},
		{Name: "clients", Layer: result.ThresholdLayer, Outcome: result.Met},
	}
	cases, _ := readJUnit(t, &result.Summary{Verdict: checks.Verdict(), Checks: checks})
	if cases != "verdict=failure;clients=failure;generator=error;no_loss=skipped;threshold clients=;" {
		t.Error(cases)
	}
}
