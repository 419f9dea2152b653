package render

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"pulsegen/report/internal/content"
	"pulsegen/report/internal/sheet"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

const dateLayout = "2006-01-02 15:04:05 UTC"

// leadParagraph says in a sentence or two what the verdict stands on.
func leadParagraph(s *result.Summary) string {
	var judged, met int
	for _, j := range s.Thresholds {
		if j.Outcome != result.Waived {
			judged++
		}
		if j.Outcome == result.Met {
			met++
		}
	}
	var text string
	switch found := content.Capacity(s.Campaign); {
	case s.Verdict == result.Inconclusive && content.Headroom(s.Campaign) != "":
		return found + "."
	case s.Verdict == result.Inconclusive:
		text = "This result neither passes nor fails the server."
	case found != "":
		return found + "."
	case s.Campaign != nil && s.Verdict == result.Pass:
		text = "Every run passed."
	case s.Verdict == result.Fail:
		text = "The server did not meet the test's criteria."
	case judged == 0:
		text = "The planned test took place, and every check was met."
	case judged == 1:
		text = "The threshold was met."
	case judged == 2:
		text = "Both thresholds were met."
	default:
		text = fmt.Sprintf("All %d thresholds were met.", met)
	}
	op := s.Run.Measures()[0]
	if o := s.Operations[op]; o != nil && o.Delay.Count > 0 && o.PerSecond != nil && s.Campaign == nil && len(s.Run.Rates) == 1 {
		text += fmt.Sprintf(" With %s, %s ran at a mean of %s, and 99 %% of the answers came within %s ms.", content.Counted(s.Clients.Peak, "client"), op, o.PerSecond, o.Delay.P99)
	}
	return text
}

// purpose is the head of the test report of ETSI TS 103 597-3, table 4.
func purpose(s *result.Summary) sheet.Facts {
	run, about := &s.Run, &s.Run.About
	var f sheet.Facts
	f.Add("Test number", cmp.Or(about.TestNumber, run.Test.Purpose, run.Name))
	f.Add("Category", "Performance")
	f.Add("Type", capitalize(testType(s)))
	if run.Test.Named() {
		fidelity := "; changed, so this is not the published test"
		if s.AsPublished {
			fidelity = "; run as published"
		}
		f.Add("Standard", strings.Trim(run.Test.Standard+", "+run.Test.Purpose, ", ")+fidelity)
	}
	objective := "Find out whether the server carries the load below, for its whole duration, within the criteria."
	if s.Campaign != nil && slices.ContainsFunc(s.Campaign.Stages, func(s *result.Stage) bool { return s.Search != "none" }) {
		objective = "Find the highest load that the server carries within the criteria."
	}
	f.Add("Objective", cmp.Or(about.Objective, objective))
	f.Add("Preconditions", cmp.Or(about.Preconditions, "The server is running, and accepts the clients' connections."))
	expected := "Every operation succeeds, no connection is lost, and every acknowledged message reaches its subscribers."
	if slices.ContainsFunc(s.Thresholds, func(j result.Judgement) bool { return j.Outcome != result.Waived }) {
		expected = "The server answers the load, and meets each check below."
	}
	f.Add("Expected behaviour", cmp.Or(about.Expected, expected))
	return f
}

// testType follows the plan, or else the categories of ETSI TS 103 597-3, 6.4.0.
func testType(s *result.Summary) string {
	switch {
	case s.Run.Test.Type != "":
		return s.Run.Test.Type + " testing"
	case s.Campaign != nil:
		return "campaign of " + content.Counted(int64(len(trials(s.Campaign))), "run")
	case slices.ContainsFunc(s.Run.Profile, func(s record.Stretch) bool { return s.Spike }):
		return "stress testing"
	}
	return "load testing"
}

func span(s units.Seconds) string {
	if s < 120 {
		return content.Seconds(s)
	}
	text := strings.NewReplacer("h", " h ", "m", " min ", "s", " s").Replace(s.Duration().Round(time.Second).String())
	return strings.TrimSuffix(strings.TrimSuffix(text, " 0 s"), " 0 min")
}

func parameters(s *result.Summary) []sheet.Block {
	run := &s.Run
	var f sheet.Facts
	f.Add("Server", strings.TrimPrefix(run.About.SUT+", "+content.Target(run), ", "))
	f.Add("Started", run.Started.UTC().Format(dateLayout))
	duration := span(s.Load) + " of load"
	if s.Campaign != nil {
		duration += " in all"
	} else if s.Load < run.Duration-0.001 {
		duration += ", of a planned " + span(run.Duration)
	}
	f.Add("Duration", fmt.Sprintf("%s; an operation times out after %s", duration, span(units.Seconds(run.Timeout/1000))))
	f = append(f, slices.DeleteFunc(content.SetUp(run), func(f sheet.Fact) bool { return f.Label == "Test" })...)
	if len(run.Groups) == 0 {
		f.Add("Load", content.Load(run))
	}
	if s.Campaign != nil {
		return []sheet.Block{f, groups(s, "Group, in the first run")}
	}
	return []sheet.Block{f, groups(s, "Group")}
}

func groups(s *result.Summary, heading string) sheet.Table {
	t := sheet.Table{Left: 5}
	t.Add(heading, "clients", "operation", "mean rate in all", "settings")
	for _, g := range s.Run.Groups {
		rate := "-"
		if g.Rate > 0 {
			rate = g.Rate.String()
		}
		t.Add(g.Name, units.Thousands(g.Clients), g.Does, rate, strings.Join(g.Details, ", "))
	}
	return t
}
