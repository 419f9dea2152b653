package conformance

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"pulsegen/report/internal/sheet"
)

// wentWrong tells whether the purpose is inconclusive because something went wrong.
func (r *Result) wentWrong() bool { return r.Verdict == Inconclusive && !r.Unobservable }

// why is the shortest account of the verdict.
func (r *Result) why() string {
	if r.Reason == "" && r.Expected != "" {
		return "expected " + r.Expected + ", got " + r.Got
	}
	return r.Reason
}

func (r *Result) facts() (f sheet.Facts) {
	f.Add("Purpose", r.Objective)
	f.Add("Statements", strings.Join(r.Statements, ", "))
	f.Add("Source", string(r.Source))
	f.Add("Expected", sheet.Safe(r.Expected))
	f.Add("Got", sheet.Safe(r.Got))
	said := fmt.Sprintf("expected %s, and got %s", r.Expected, r.Got) // a reason may end by repeating those
	f.Add("Reason", sheet.Safe(strings.TrimSuffix(strings.TrimSuffix(r.Reason, said), ": ")))
	f.Add("Note", r.Note)
	return f
}

// transcript has a line for each event, and under it the bytes. A peer's text cannot begin a line.
func (r *Result) transcript() (lines []string) {
	width := 0
	for _, e := range r.Exchange {
		width = max(width, len(e.Connection))
	}
	for _, e := range r.Exchange {
		lines = append(lines, strings.TrimRight(sheet.Safe(fmt.Sprintf("%-*s %-8s %s", width, e.Connection, e.What, e.Decoded)), " "))
		if e.Hex != "" {
			lines = append(lines, strings.Repeat(" ", width+10)+sheet.Safe(e.Hex))
		}
	}
	return lines
}

func (r *Report) title() string { return "MQTT 3.1.1 " + r.Suite + " conformance: " + r.Subject }

func (r *Report) verdict() sheet.Verdict {
	v := sheet.Verdict{Word: string(r.Verdict), Reasons: []string{fmt.Sprintf("%d passed, %d failed, %d inconclusive, %d not applicable, in %.1f s",
		r.Counts[Pass], r.Counts[Fail], r.Counts[Inconclusive], r.Counts[NotApplicable], float64(r.Length))}}
	v.Lead = "Against the test purposes of " + string(ETSI) + " and the " + string(Testware) + " catalogue."
	var failed, undecided []string
	for _, result := range r.Results {
		if result.Verdict == Fail {
			failed = append(failed, result.ID)
		} else if result.wentWrong() {
			undecided = append(undecided, result.ID)
		}
	}
	if failed != nil {
		v.Reasons = append(v.Reasons, "failed: "+abbreviate(failed))
	}
	if undecided != nil {
		v.Reasons = append(v.Reasons, "could not be carried out: "+abbreviate(undecided))
	}
	return v
}

func abbreviate(ids []string) string {
	const most = 8
	if len(ids) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(ids[:most], ", "), len(ids)-most)
	}
	return strings.Join(ids, ", ")
}

// details tells all about each failure, and then about each purpose that went wrong.
func (r *Report) details() (blocks []sheet.Block) {
	for _, verdict := range []Verdict{Fail, Inconclusive} {
		for _, result := range r.Results {
			if result.Verdict == verdict && (verdict == Fail || result.wentWrong()) {
				blocks = append(blocks, sheet.Subheading(result.ID+": "+string(verdict)), result.facts(), sheet.Code(strings.Join(result.transcript(), "\n")))
			}
		}
	}
	return blocks
}

// remarks holds what details does not: the other verdicts' reasons and notes.
func (r *Report) remarks() sheet.Table {
	t := sheet.Table{Left: 2, Rows: [][]string{{"Purpose", "Note"}}}
	for _, result := range r.Results {
		if result.Verdict == Fail || result.wentWrong() {
			continue
		}
		if why := result.why(); why != "" {
			t.Add(result.ID, why)
		}
		if result.Note != "" && result.Verdict != NotApplicable {
			t.Add(result.ID, result.Note)
		}
	}
	return t
}

// claims lists the PICS that are set to want.
func (r *Report) claims(want bool) string {
	return strings.Join(slices.DeleteFunc(slices.Sorted(maps.Keys(r.PICS)), func(name string) bool { return r.PICS[name] != want }), ", ")
}

func (r *Report) page() *sheet.Sheet {
	all := sheet.Table{Left: 5, Rows: [][]string{{"Purpose", "Verdict", "Objective", "Statements", "Source"}}}
	for _, result := range r.Results {
		all.Add(result.ID, string(result.Verdict), result.Objective, cmp.Or(strings.Join(result.Statements, ", "), "-"), string(result.Source))
	}
	var pics sheet.Facts
	pics.Add("Supported", r.claims(true))
	pics.Add("Not supported", r.claims(false))
	return &sheet.Sheet{
		Title:  r.title(),
		Byline: []string{r.Started.UTC().Format(time.DateTime) + " UTC", "pulsegen " + r.Version},
		Blocks: []sheet.Block{
			r.verdict(), sheet.Warnings(r.Warnings),
			sheet.NewSection("What went wrong", r.details()...),
			sheet.NewSection("Test purposes", all),
			sheet.NewSection("Notes", r.remarks()),
			sheet.NewSection("What the implementation was said to support (PICS)", pics),
		},
	}
}
