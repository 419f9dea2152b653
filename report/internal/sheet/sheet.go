// Package sheet lays a result out once, for a terminal, HTML and Markdown.
// Blocks hold plain text, from anywhere. Each output escapes all of it.
package sheet

import (
	"strings"

	"pulsegen/report/internal/chart"
)

// Sheet is a document.
type Sheet struct {
	Title string
	// Byline stands under the title.
	Byline []string
	Blocks []Block
}

// Block is a part of a Sheet.
type Block interface {
	// Empty blocks are left out, and so are headings with nothing under them.
	empty() bool
	text(*strings.Builder)
	html(*strings.Builder)
	markdown(*strings.Builder)
}

type (
	// Section is a heading with what stands under it.
	Section struct {
		Title  string
		Blocks []Block
	}
	// Subheading divides a section.
	Subheading string
	// Paragraph is a sentence or a few.
	Paragraph string
	// Note is a paragraph in small print, on how to read what is beside it.
	Note string
	// Code is lines that keep their layout.
	Code string
	// Warnings are listed one by one.
	Warnings []string
	// Verdict is an outcome, and what led to it.
	Verdict struct {
		Word    string
		Lead    string // left out on a terminal
		Reasons []string
	}
	// Facts are lines with a label. One without goes on from the line before.
	Facts []Fact
	// Table has a heading in its first row. Its first Left columns are words, and the rest figures.
	Table struct {
		Left int
		Rows [][]string
		// Links holds, by row, the relative path of a page that its first cell leads to.
		Links map[int]string
	}
	// Figure is a chart, which only HTML shows.
	Figure struct{ *chart.Chart }
	// Figures stand side by side.
	Figures []Figure
)

// Fact is a line of Facts.
type Fact struct{ Label, Text string }

// Add appends a row.
func (t *Table) Add(cells ...string) { t.Rows = append(t.Rows, cells) }

// Add appends a fact, unless it has no text.
func (f *Facts) Add(label, text string) {
	if text != "" {
		*f = append(*f, Fact{label, text})
	}
}

// NewSection returns a Section.
func NewSection(title string, blocks ...Block) Section { return Section{title, blocks} }

func (s Section) empty() bool    { return len(nonEmpty(s.Blocks)) == 0 }
func (s Subheading) empty() bool { return s == "" }
func (p Paragraph) empty() bool  { return p == "" }
func (n Note) empty() bool       { return n == "" }
func (c Code) empty() bool       { return c == "" }
func (w Warnings) empty() bool   { return len(w) == 0 }
func (v Verdict) empty() bool    { return v.Word == "" }
func (f Facts) empty() bool      { return len(f) == 0 }
func (t Table) empty() bool      { return len(t.Rows) < 2 }
func (f Figure) empty() bool     { return f.Chart == nil || f.Empty() }
func (f Figures) empty() bool    { return len(nonEmpty(f)) == 0 }

func nonEmpty[B Block](blocks []B) (kept []B) {
	for _, b := range blocks {
		if !b.empty() {
			kept = append(kept, b)
		}
	}
	return kept
}
