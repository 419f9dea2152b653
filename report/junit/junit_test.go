package junit

import (
	"encoding/xml"
	"slices"
	"strings"
	"testing"
	"time"
)

// Each attribute here is one that junit-10.xsd, of Jenkins's xUnit plugin, allows on its element, and none that it requires is missing.
func TestElementsHaveOnlyTheAttributesOfJenkinsSchema(t *testing.T) {
	var text strings.Builder
	suite := Suite{Name: "s", Started: time.Unix(0, 0), Time: 1234500 * time.Millisecond, Properties: []Property{{"p", "v"}}, Cases: []Case{
		{Class: "c", Name: "1", Outcome: Failure, Message: "m"}, {Class: "c", Name: "2", Outcome: Error, Message: "m"},
		{Class: "c", Name: "3", Outcome: Skipped, Message: "m", Output: []string{"line"}},
	}}
	if err := Write(&text, "all", suite); err != nil {
		t.Fatal(err)
	}
	var got []string
	decoder := xml.NewDecoder(strings.NewReader(text.String()))
	for token, err := decoder.Token(); err == nil; token, err = decoder.Token() {
		if start, ok := token.(xml.StartElement); ok {
			line := start.Name.Local
			for _, a := range start.Attr {
				line += " " + a.Name.Local + "=" + a.Value
			}
			got = append(got, line)
		}
	}
	want := []string{
		"testsuites name=all tests=3 failures=1 errors=1 time=1234.500",
		"testsuite name=s tests=3 failures=1 errors=1 time=1234.500 skipped=1 timestamp=1970-01-01T00:00:00",
		"properties", "property name=p value=v",
		"testcase classname=c name=1 time=0.000", "failure message=m",
		"testcase classname=c name=2 time=0.000", "error message=m",
		"testcase classname=c name=3 time=0.000", "skipped message=m", "system-out",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got\n%s", strings.Join(got, "\n"))
	}
}
