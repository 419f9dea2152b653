package sheet

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

// Text lays blocks out for a terminal, each after an empty line.
func Text(blocks ...Block) string {
	var b strings.Builder
	for _, block := range nonEmpty(blocks) {
		var own strings.Builder
		block.text(&own)
		if own.Len() > 0 {
			b.WriteString("\n" + own.String())
		}
	}
	return b.String()
}

// Lines lays facts out for a terminal, with no empty line.
func (f Facts) Lines() string {
	var b strings.Builder
	f.text(&b)
	return b.String()
}

func (s Section) text(b *strings.Builder)    { b.WriteString(strings.TrimPrefix(Text(s.Blocks...), "\n")) }
func (s Subheading) text(b *strings.Builder) { Paragraph(s).text(b) }
func (p Paragraph) text(b *strings.Builder)  { b.WriteString(Safe(string(p)) + "\n") }
func (Note) text(*strings.Builder)           {}
func (c Code) text(b *strings.Builder) {
	b.WriteString(strings.Join(safeLines(string(c)), "\n") + "\n")
}
func (Figure) text(*strings.Builder)  {}
func (Figures) text(*strings.Builder) {}

func (w Warnings) text(b *strings.Builder) {
	for _, warning := range w {
		fmt.Fprintf(b, "Warning: %s\n", Safe(warning))
	}
}

func (v Verdict) text(b *strings.Builder) {
	fmt.Fprintf(b, "Verdict: %s\n", Safe(strings.ToUpper(v.Word)))
	for _, reason := range v.Reasons {
		fmt.Fprintf(b, "  %s\n", Safe(reason))
	}
}

func (f Facts) text(b *strings.Builder) {
	for _, fact := range f {
		fmt.Fprintf(b, "%-11s %s\n", Safe(fact.Label), Safe(fact.Text))
	}
}

func (t Table) text(b *strings.Builder) {
	widths := make([]int, len(t.Rows[0]))
	for _, row := range t.Rows {
		for i, cell := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(Safe(cell)))
		}
	}
	for _, row := range t.Rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			width := widths[i]
			if i < t.Left {
				width = -width
			}
			cells[i] = fmt.Sprintf("%*s", width, Safe(cell))
		}
		b.WriteString(strings.TrimRight(strings.Join(cells, "  "), " ") + "\n")
	}
}
