package sheet

import (
	_ "embed" // the style sheet
	"fmt"
	"html"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"
)

//go:embed style.css
var style string

// The page has no script and loads nothing. Its policy holds a browser to that.
const opening = `<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>%[1]s</title>
<style>
%[2]s</style>
</head>
<body>
<main>
<header><h1>%[1]s</h1><p>%[3]s</p></header>
`

// HTML returns s as one page that needs no other file.
func (s *Sheet) HTML() string {
	var b strings.Builder
	fmt.Fprintf(&b, opening, escape(s.Title), style, escape(strings.Join(s.Byline, " · ")))
	writeHTML(&b, s.Blocks)
	b.WriteString("</main>\n</body>\n</html>\n")
	return b.String()
}

func escape(text string) string { return html.EscapeString(Safe(text)) }

func escapeLines(text string) string { return html.EscapeString(strings.Join(safeLines(text), "\n")) }

func writeHTML[B Block](b *strings.Builder, blocks []B) {
	for _, block := range nonEmpty(blocks) {
		block.html(b)
	}
}

func (s Section) html(b *strings.Builder) {
	fmt.Fprintf(b, "<section>\n<h2>%s</h2>\n", escape(s.Title))
	writeHTML(b, s.Blocks)
	b.WriteString("</section>\n")
}

func (s Subheading) html(b *strings.Builder) { fmt.Fprintf(b, "<h3>%s</h3>\n", escape(string(s))) }
func (p Paragraph) html(b *strings.Builder)  { fmt.Fprintf(b, "<p>%s</p>\n", escape(string(p))) }
func (n Note) html(b *strings.Builder) {
	fmt.Fprintf(b, "<p class=\"note\">%s</p>\n", escape(string(n)))
}
func (c Code) html(b *strings.Builder)   { fmt.Fprintf(b, "<pre>%s</pre>\n", escapeLines(string(c))) }
func (f Figure) html(b *strings.Builder) { f.Draw(b, escape) }

func (f Figures) html(b *strings.Builder) {
	b.WriteString("<div class=\"pair\">\n")
	writeHTML(b, f)
	b.WriteString("</div>\n")
}

// sentences lists clauses that were worded for a terminal. One that begins with a name keeps its case.
func sentences(b *strings.Builder, clauses []string) {
	if len(clauses) == 0 {
		return
	}
	b.WriteString("<ul>")
	for _, clause := range clauses {
		word, _, _ := strings.Cut(clause, " ")
		if first, size := utf8.DecodeRuneInString(word); word != "" && !strings.ContainsAny(word, "._/-") {
			clause = string(unicode.ToUpper(first)) + clause[size:]
		}
		fmt.Fprintf(b, "<li>%s</li>", escape(clause))
	}
	b.WriteString("</ul>")
}

func (w Warnings) html(b *strings.Builder) {
	b.WriteString(`<div class="warnings"><b>To bear in mind</b>`)
	sentences(b, w)
	b.WriteString("</div>\n")
}

func (v Verdict) html(b *strings.Builder) {
	fmt.Fprintf(b, `<div class="verdict %s"><strong>%s</strong><div><p>%s</p>`, outcomeClass(v.Word), escape(strings.ToUpper(v.Word)), escape(v.Lead))
	sentences(b, v.Reasons)
	b.WriteString("</div></div>\n")
}

func (f Facts) html(b *strings.Builder) {
	b.WriteString("<dl>\n")
	for _, fact := range f {
		if fact.Label != "" {
			fmt.Fprintf(b, "<dt>%s</dt>", escape(fact.Label))
		}
		fmt.Fprintf(b, "<dd%s>%s</dd>\n", class(outcomeClass(fact.Text)), escapeLines(fact.Text))
	}
	b.WriteString("</dl>\n")
}

func (t Table) html(b *strings.Builder) {
	b.WriteString("<div class=\"table\"><table>\n")
	for r, row := range t.Rows {
		before, tag, after := "<tr>", "td", "</tr>\n"
		if r == 0 {
			before, tag, after = "<thead><tr>", "th", "</tr></thead>\n"
		}
		b.WriteString(before)
		for i, cell := range row {
			classes, text := outcomeClass(cell), escape(cell)
			if i >= t.Left {
				classes += " figure"
			}
			if link, linked := t.Links[r]; linked && i == 0 {
				text = fmt.Sprintf(`<a href="./%s">%s</a>`, escape((&url.URL{Path: link}).EscapedPath()), text)
			}
			fmt.Fprintf(b, "<%s%s>%s</%[1]s>", tag, class(classes), text)
		}
		b.WriteString(after)
	}
	b.WriteString("</table></div>\n")
}

func class(names string) string {
	names = strings.TrimSpace(names)
	if names == "" {
		return ""
	}
	return ` class="` + names + `"`
}

// outcomeClass gives an outcome its colour. The word always says the same.
func outcomeClass(text string) string {
	if strings.HasSuffix(text, " (regression)") {
		return "bad"
	}
	switch word, _, _ := strings.Cut(text, ","); word {
	case "pass", "met":
		return "good"
	case "fail", "missed":
		return "bad"
	case "inconclusive", "not measured":
		return "doubt"
	case "waived", "not run", "not stated", "not known", "not-applicable":
		return "faint"
	}
	return ""
}

// Style returns the style sheet of every page.
func Style() string { return style }
