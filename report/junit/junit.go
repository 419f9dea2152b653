// Package junit writes test results as the JUnit XML that Jenkins and GitLab read.
//
// It does without encoding/xml, whose Marshal would put a case's output on one line, with &#xA; for each break.
package junit

import (
	"fmt"
	"io"
	"strings"
	"time"

	"pulsegen/report/internal/sheet"
)

// Outcome is how a Case ended.
type Outcome string

// The outcomes. Failure and Error turn a build red.
const (
	Passed  Outcome = ""
	Failure Outcome = "failure"
	Error   Outcome = "error"
	Skipped Outcome = "skipped"
)

// Suite is a list of cases.
type Suite struct {
	Name       string
	Started    time.Time // may be zero
	Time       time.Duration
	Properties []Property
	Cases      []Case
}

// Property is a fact about a Suite. One without a value is left out.
type Property struct{ Name, Value string }

// Case is one test. CI tells cases apart by Class and Name.
type Case struct {
	Class, Name string
	Time        time.Duration
	Outcome     Outcome
	Message     string   // why it did not pass
	Output      []string // lines
}

// Write writes one document. Characters that XML forbids or a reader would hide become escapes such as \x00.
func Write(w io.Writer, name string, suites ...Suite) error {
	var b strings.Builder
	b.WriteString(`<?xml version="1.0" encoding="UTF-8"?>` + "\n")
	fmt.Fprintf(&b, "<testsuites name=\"%s\" %s>\n", escape(name), totals(suites...))
	for _, s := range suites {
		s.write(&b)
	}
	b.WriteString("</testsuites>\n")
	_, err := io.WriteString(w, b.String())
	return err
}

// totals returns the attributes that testsuites and testsuite share. Jenkins's xUnit schema allows skipped only on the latter.
func totals(suites ...Suite) string {
	tests, failures, errors, elapsed := 0, 0, 0, time.Duration(0)
	for _, s := range suites {
		tests, elapsed = tests+len(s.Cases), elapsed+s.Time
		failures, errors = failures+s.count(Failure), errors+s.count(Error)
	}
	return fmt.Sprintf(`tests="%d" failures="%d" errors="%d" time="%.3f"`, tests, failures, errors, elapsed.Seconds())
}

func (s Suite) count(outcome Outcome) (n int) {
	for _, c := range s.Cases {
		if c.Outcome == outcome {
			n++
		}
	}
	return n
}

func (s Suite) write(b *strings.Builder) {
	fmt.Fprintf(b, `  <testsuite name="%s" %s skipped="%d"`, escape(s.Name), totals(s), s.count(Skipped))
	if !s.Started.IsZero() {
		fmt.Fprintf(b, ` timestamp="%s"`, s.Started.UTC().Format("2006-01-02T15:04:05"))
	}
	b.WriteString(">\n    <properties>\n")
	for _, p := range s.Properties {
		if p.Value != "" {
			fmt.Fprintf(b, "      <property name=\"%s\" value=\"%s\"/>\n", escape(p.Name), escape(p.Value))
		}
	}
	b.WriteString("    </properties>\n")
	for _, c := range s.Cases {
		c.write(b)
	}
	b.WriteString("  </testsuite>\n")
}

func (c Case) write(b *strings.Builder) {
	fmt.Fprintf(b, "    <testcase classname=\"%s\" name=\"%s\" time=\"%.3f\">\n", escape(c.Class), escape(c.Name), c.Time.Seconds())
	if c.Outcome != Passed { // some readers show the attribute, and some the content
		fmt.Fprintf(b, "      <%[1]s message=\"%[2]s\">%[2]s</%[1]s>\n", c.Outcome, escape(c.Message))
	}
	if len(c.Output) > 0 {
		b.WriteString("      <system-out>")
		for _, line := range c.Output {
			b.WriteString(escape(line) + "\n")
		}
		b.WriteString("</system-out>\n")
	}
	b.WriteString("    </testcase>\n")
}

var entities = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", `"`, "&quot;")

func escape(text string) string { return entities.Replace(sheet.Safe(text)) }
