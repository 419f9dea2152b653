package sheet

import (
	"html"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/extension"
	unsafe "github.com/yuin/goldmark/renderer/html"
)

func everywhere(text string) *Sheet {
	return &Sheet{Title: text, Byline: []string{text}, Blocks: []Block{
		Verdict{"pass", text, []string{text}}, Warnings{text},
		NewSection(text, Subheading(text), Paragraph(text), Code(text), Facts{{"label", text}}, Table{Rows: [][]string{{text, "b"}, {text, "b"}}}),
	}}
}

var tag = regexp.MustCompile(`<[^>]*>`)

// An independent Markdown parser must find the same elements whatever the text is, and the text as it was.
func TestAnyTextStaysText(t *testing.T) {
	parser := goldmark.New(goldmark.WithExtensions(extension.Table, extension.Strikethrough), goldmark.WithRendererOptions(unsafe.WithUnsafe()))
	outputs := func(text string) [2]string {
		var b strings.Builder
		if err := parser.Convert([]byte(everywhere(text).Markdown()), &b); err != nil {
			t.Fatal(err)
		}
		return [2]string{b.String(), everywhere(text).HTML()}
	}
	pieces := strings.Split("<b>,</pre>,<!--,*,**,_,a_b,`,```,[x](y),![,|,#,# ,- ,1. ,1) ,>,&lt;,~~,\\,=,+ ,\",',x, ,\x1b[2J,\u202e,\r,<= 5,---", ",")
	random, plain := rand.New(rand.NewPCG(1, 2)), outputs("x")
	for range 500 {
		text := ""
		for range 1 + random.IntN(4) {
			text += pieces[random.IntN(len(pieces))]
		}
		text = strings.TrimSpace(text)
		if text == "" {
			continue
		}
		for i, page := range outputs(text) {
			if strings.Join(tag.FindAllString(page, -1), "") != strings.Join(tag.FindAllString(plain[i], -1), "") ||
				strings.Count(html.UnescapeString(tag.ReplaceAllString(page, "")), Safe(text)) < 10 {
				t.Fatalf("%q gives\n%s", text, page)
			}
		}
		if shown := Text(everywhere(text).Blocks...); strings.ContainsAny(shown, "\x1b\r\u202e") {
			t.Fatalf("%q gives %q", text, shown)
		}
	}
}

func TestALinkStaysInItsFolder(t *testing.T) {
	page := Sheet{Blocks: []Block{Table{Rows: [][]string{{"a"}, {"b"}}, Links: map[int]string{1: `javascript:alert("x")`}}}}
	if text := page.HTML(); !strings.Contains(text, `href="./javascript:alert%28%22x%22%29"`) {
		t.Error(text)
	}
}
