package export

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"pulsegen/report/internal/content"
	"pulsegen/report/junit"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

// JUnit writes s as JUnit XML. It has a failure or an error exactly if the verdict is not pass.
func JUnit(w io.Writer, s *result.Summary) error {
	class := "pulsegen." + strings.ReplaceAll(s.Run.Name, ".", "_") // Jenkins takes dots for packages
	suite := junit.Suite{
		Name: s.Run.Name, Started: s.Run.Started, Time: s.Load.Duration(), Properties: junitProperties(s),
		Cases: []junit.Case{verdictCase(class, s)},
	}
	for _, c := range content.ChecksOf(s) {
		suite.Cases = append(suite.Cases, checkCase(class, c))
	}
	if s.Campaign != nil {
		for _, stage := range s.Campaign.Stages {
			suite.Cases = append(suite.Cases, stageCases(class, stage, s.Reasons)...)
		}
	}
	return junit.Write(w, "pulsegen", suite)
}

func junitOutcome(v result.Verdict) junit.Outcome {
	switch v {
	case result.Pass:
		return junit.Passed
	case result.Fail:
		return junit.Failure
	default:
		return junit.Error
	}
}

func verdictMessage(v result.Verdict, reasons []string) string {
	return strings.TrimSuffix(string(v)+": "+strings.Join(reasons, "; "), ": ")
}

func verdictCase(class string, s *result.Summary) junit.Case {
	c := junit.Case{Class: class, Name: "verdict", Time: s.Load.Duration(), Outcome: junitOutcome(s.Verdict), Message: verdictMessage(s.Verdict, s.Reasons)}
	if found := content.Capacity(s.Campaign); found != "" {
		c.Output = append(c.Output, found)
	}
	for _, op := range record.Operations() {
		if o := s.Operations[op]; o != nil {
			line := fmt.Sprintf("%s: %d scheduled, %d succeeded, %d failed, %d unsent, %d pending", op, o.Scheduled, o.Succeeded, o.Failed, o.Unsent, o.Pending)
			if o.Delay.Count > 0 {
				line += fmt.Sprintf("; delay mean %s ms, p99 %s ms, max %s ms", content.Known(o.Delay.Mean), content.Known(o.Delay.P99), content.Known(o.Delay.Max))
			}
			c.Output = append(c.Output, line)
		}
	}
	if d := s.Delivery; d.Expected > 0 {
		c.Output = append(c.Output, fmt.Sprintf("deliveries: %d expected, %d received, %d lost", d.Expected, d.Received, d.Lost))
	}
	for _, warning := range s.Warnings {
		c.Output = append(c.Output, "Warning: "+warning)
	}
	return c
}

func checkCase(class string, c result.Check) junit.Case {
	text := strings.TrimSuffix(fmt.Sprintf("%s: %s; %s", c.Outcome, c.Evidence, c.Remedy), "; ")
	one := junit.Case{Class: class, Name: content.CheckName(c), Outcome: junitOutcome(c.Verdict()), Message: text, Output: []string{text}}
	if c.Outcome == result.Waived {
		one.Outcome = junit.Skipped
	}
	if c.Party != "" {
		one.Output = append(one.Output, "At fault: "+string(c.Party))
	}
	return one
}

// stageCases gives one case for the stage, and one for each of its runs.
func stageCases(class string, stage *result.Stage, reasons []string) []junit.Case {
	overall := junit.Case{Class: class, Name: "stage " + cmp.Or(stage.Name, "1"), Outcome: junit.Skipped, Message: "the campaign ended before this stage"}
	if stage.Verdict != nil {
		overall.Outcome, overall.Message = junitOutcome(*stage.Verdict), verdictMessage(*stage.Verdict, reasons)
	}
	if stage.Found != nil {
		overall.Output = []string{"Found: " + stage.Found.String()}
	}
	cases := []junit.Case{overall}
	for _, at := range stage.Loads {
		for _, run := range at.Runs {
			c := junit.Case{
				Class: class, Name: run.Folder, Outcome: junitOutcome(run.Verdict), Message: verdictMessage(run.Verdict, run.Reasons),
				Output: []string{fmt.Sprintf("%s, %s in all", content.Counted(at.Clients, "client"), at.Rate)},
			}
			if c.Outcome != junit.Passed && stage.Search != "none" {
				c.Outcome, c.Message = junit.Skipped, "a probe of the search; "+c.Message
			}
			for _, metric := range slices.Sorted(maps.Keys(run.Figures)) {
				c.Output = append(c.Output, strings.TrimSpace(fmt.Sprintf("%s: %s %s", metric, metric.Figure(run.Figures[metric]), metric.Unit())))
			}
			cases = append(cases, c)
		}
	}
	return cases
}

func junitProperties(s *result.Summary) (list []junit.Property) {
	add := func(name, value string) { list = append(list, junit.Property{Name: name, Value: value}) }
	run := &s.Run
	add("verdict", string(s.Verdict))
	add("title", run.Title)
	add("version", run.Version)
	add("target", content.Target(run))
	if s.Campaign == nil {
		add("run_id", run.ID)
		add("load", content.Load(run))
	}
	if run.Test.Named() {
		add("standard", run.Test.Standard)
		add("test_id", run.Test.Purpose)
		add("as_published", strconv.FormatBool(s.AsPublished))
	}
	for _, field := range run.About.Fields() {
		add(field.Key, *field.Text)
	}
	add("command", run.Command)
	return list
}
