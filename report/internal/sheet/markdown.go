package sheet

import (
	"fmt"
	"regexp"
	"strings"
)

// Markdown returns s as CommonMark with GitHub's tables, and without its charts.
func (s *Sheet) Markdown() string {
	var b strings.Builder
	fmt.Fprintf(&b, "# %s\n\n%s\n", inline(s.Title), inline(strings.Join(s.Byline, " · ")))
	writeMarkdown(&b, s.Blocks)
	return b.String()
}

func writeMarkdown(b *strings.Builder, blocks []Block) {
	for _, block := range nonEmpty(blocks) {
		block.markdown(b)
	}
}

// markup matches what could begin emphasis, a link, a tag, a cell or, at the start, another kind of block.
var markup = regexp.MustCompile("[\\\\`*\\[\\]|~&#$]|\\b_+|_+\\b|<[^= ]|^[-+>=]|^\\d+[.)]( |$)")

var punctuation = regexp.MustCompile(`[[:punct:]]`)

func inline(text string) string {
	return markup.ReplaceAllStringFunc(strings.TrimSpace(Safe(text)), func(match string) string {
		return punctuation.ReplaceAllString(match, `\$0`)
	})
}

func (s Section) markdown(b *strings.Builder) {
	var body strings.Builder
	writeMarkdown(&body, s.Blocks)
	if body.Len() > 0 {
		fmt.Fprintf(b, "\n## %s\n%s", inline(s.Title), &body)
	}
}

func (s Subheading) markdown(b *strings.Builder) { fmt.Fprintf(b, "\n### %s\n", inline(string(s))) }
func (p Paragraph) markdown(b *strings.Builder)  { fmt.Fprintf(b, "\n%s\n", inline(string(p))) }
func (Note) markdown(*strings.Builder)           {}
func (Figure) markdown(*strings.Builder)         {}
func (Figures) markdown(*strings.Builder)        {}

func (c Code) markdown(b *strings.Builder) {
	fence := "```"
	for strings.Contains(string(c), fence) {
		fence += "`"
	}
	fmt.Fprintf(b, "\n%s\n%s\n%[1]s\n", fence, strings.Join(safeLines(string(c)), "\n"))
}

func list(b *strings.Builder, items []string) {
	if len(items) > 0 {
		b.WriteByte('\n')
	}
	for _, item := range items {
		fmt.Fprintf(b, "- %s\n", inline(item))
	}
}

func (w Warnings) markdown(b *strings.Builder) {
	b.WriteString("\n**Warnings**\n")
	list(b, w)
}

func (v Verdict) markdown(b *strings.Builder) {
	fmt.Fprintf(b, "\n%s\n", strings.TrimSpace("**"+inline(strings.ToUpper(v.Word))+"** "+inline(v.Lead)))
	list(b, v.Reasons)
}

func (f Facts) markdown(b *strings.Builder) {
	b.WriteByte('\n')
	for _, fact := range f {
		lines := safeLines(fact.Text)
		if fact.Label != "" {
			fmt.Fprintf(b, "- **%s:** %s\n", inline(fact.Label), inline(lines[0]))
			lines = lines[1:]
		}
		for _, line := range lines {
			fmt.Fprintf(b, "  - %s\n", inline(line))
		}
	}
}

func (t Table) markdown(b *strings.Builder) {
	for r, row := range t.Rows {
		b.WriteString("\n|")
		for _, cell := range row {
			if cell != "-" {
				cell = inline(cell)
			}
			b.WriteString(" " + cell + " |")
		}
		if r == 0 {
			left := min(t.Left, len(row))
			b.WriteString("\n|" + strings.Repeat("---|", left) + strings.Repeat("--:|", len(row)-left))
		}
	}
	b.WriteByte('\n')
}
