package render

import (
	"cmp"
	"slices"
	"strings"

	"pulsegen/report/internal/content"
	"pulsegen/report/internal/sheet"
	"pulsegen/report/result"
)

// page lays the report of a run or a campaign out.
func (r *Result) page() *sheet.Sheet {
	s := r.Summary
	page := &sheet.Sheet{
		Title:  cmp.Or(s.Run.Title, "Performance test: "+subject(s)),
		Byline: []string{"Plan " + s.Run.Name + " against " + cmp.Or(s.Run.About.SUT, content.Target(&s.Run)), s.Run.Started.UTC().Format(dateLayout)},
	}
	if s.Campaign == nil {
		page.Byline = append(page.Byline, "run "+s.Run.ID)
	}
	add := func(blocks ...sheet.Block) { page.Blocks = append(page.Blocks, blocks...) }
	add(sheet.Verdict{Word: string(s.Verdict), Lead: leadParagraph(s), Reasons: s.Reasons}, sheet.Warnings(s.Warnings))
	test := slices.Concat([]sheet.Block{purpose(s)}, parameters(s))
	if s.Campaign == nil {
		add(sheet.NewSection("Test report", append(test, content.Checks(s))...))
		add(sheet.NewSection("Over time", overTime(r.timeline, s)...), r.distribution())
		add(sheet.NewSection("Measurements", content.Measurements(s)...))
	} else {
		add(r.campaign(test)...)
	}
	add(r.disclosure())
	return page
}

// subject stands in for a title.
func subject(s *result.Summary) string {
	var ops []string
	for _, op := range s.Run.Measures() {
		ops = append(ops, string(op))
	}
	return strings.Join(ops, ", ") + " with " + content.Counted(s.Run.Clients, "client")
}

// StyleSheet returns the report's CSS, for pages that are to look like it.
func StyleSheet() string { return sheet.Style() }
