package judge

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"pulsegen/report/result"
	"pulsegen/report/units"
)

// Campaign gathers the runs of a campaign, to give their sum its checks and warnings. The zero value is ready.
type Campaign struct {
	runs     int
	warnings []campaignWarning
}

// campaignWarning is a warning as its first run worded it.
type campaignWarning struct {
	kind, text, first string
	runs              int
	alike             bool // every run worded it so
}

var figures = regexp.MustCompile(`\d[\d,.]*`)

// Add takes the warnings of a run. A probe of a search is meant to overload the server, so what fails in one is no news.
func (c *Campaign) Add(folder string, run *result.Summary, probe bool) {
	c.runs++
	var seen []string
	for _, text := range run.Warnings {
		kind := figures.ReplaceAllString(text, "0")
		if slices.Contains(seen, kind) {
			kind = text
		}
		seen = append(seen, kind)
		switch i := slices.IndexFunc(c.warnings, func(w campaignWarning) bool { return w.kind == kind }); {
		case probe && run.Verdict == result.Fail && slices.Contains(faults(run), text):
		case i < 0:
			c.warnings = append(c.warnings, campaignWarning{kind, text, folder, 1, true})
		default:
			c.warnings[i].runs++
			c.warnings[i].alike = c.warnings[i].alike && c.warnings[i].text == text
		}
	}
}

// Conclude gives s, which has the campaign's own verdict and reasons, its checks and warnings. The
// checks are one on the campaign, and those of the deciding run if that has the same verdict. decider may be nil.
func (c *Campaign) Conclude(s, decider *result.Summary) {
	own := met("%s, as planned", units.Counted(int64(c.runs), "run", "runs"))
	switch s.Verdict {
	case result.Fail:
		own = missed(result.Server, strings.Join(s.Reasons[:min(len(s.Reasons), 1)], ""), "")
	case result.Pass:
	default:
		own = missed(result.SetUp, strings.Join(s.Reasons[:min(len(s.Reasons), 1)], ""), "")
	}
	own.Name, own.Layer = result.CheckCampaign, result.TestLayer
	s.Checks, s.Thresholds, s.Warnings = result.Checks{own.Check}, []result.Judgement{}, []string{}
	if decider != nil {
		s.Thresholds = decider.Thresholds
		if decider.Verdict == s.Verdict || decider.Verdict == result.Pass {
			s.Checks = append(s.Checks, decider.Checks...)
		}
	}
	if i := slices.IndexFunc(s.Checks[1:], func(c result.Check) bool { return c.Verdict() == result.Inconclusive }); i >= 0 && s.Verdict == result.Inconclusive {
		s.Checks[0].Party = s.Checks[1+i].Party
	}
	s.Verdict = s.Checks.Verdict()
	for _, w := range c.warnings {
		switch {
		case w.runs == c.runs && w.alike:
			s.Warnings = append(s.Warnings, w.text)
		case w.runs == 1:
			s.Warnings = append(s.Warnings, fmt.Sprintf("in %s: %s", w.first, w.text))
		default:
			s.Warnings = append(s.Warnings, fmt.Sprintf("in %d of %d runs, first in %s: %s", w.runs, c.runs, w.first, w.text))
		}
	}
}
