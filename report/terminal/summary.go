// Package terminal shows a run to a person: its progress, and its summary.
package terminal

import (
	"fmt"
	"io"

	"pulsegen/report/compare"
	"pulsegen/report/internal/content"
	"pulsegen/report/internal/sheet"
	"pulsegen/report/result"
)

// Safe returns text with everything that a terminal would act on written as an
// escape, line breaks included. All text from a user or a server goes through it.
func Safe(text string) string { return sheet.Safe(text) }

// WriteSummary prints s, with the verdict last, where the eye is when a run ends.
func WriteSummary(w io.Writer, s *result.Summary) error {
	return write(w, s, ", run "+s.Run.ID, append(content.Measurements(s), content.Checks(s)))
}

// WriteCampaign prints the summary of a campaign, with the verdict last.
func WriteCampaign(w io.Writer, s *result.Summary) error {
	var blocks []sheet.Block
	for _, stage := range s.Campaign.Stages {
		blocks = append(blocks, content.Stage(stage)...)
	}
	return write(w, s, "", append(blocks, content.Checks(s), sheet.Paragraph(content.Capacity(s.Campaign))))
}

func write(w io.Writer, s *result.Summary, which string, blocks []sheet.Block) error {
	heading := Safe(fmt.Sprintf("%s against %s%s", s.Run.Name, content.Target(&s.Run), which))
	if s.Run.Title != "" {
		heading += "\n" + Safe(s.Run.Title)
	}
	blocks = append(blocks, sheet.Warnings(s.Warnings), sheet.Verdict{Word: string(s.Verdict), Reasons: s.Reasons})
	_, err := fmt.Fprintf(w, "\n%s\n%s%s", heading, content.SetUp(&s.Run).Lines(), sheet.Text(blocks...))
	return err
}

// WriteComparison prints results side by side.
func WriteComparison(w io.Writer, c *compare.Comparison) error {
	_, err := io.WriteString(w, sheet.Text(content.Compared(c), content.Figures(c), content.Limits(c), content.Differences(c),
		sheet.Warnings(c.Warnings), content.Regressions(c)))
	return err
}
