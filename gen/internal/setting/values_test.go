package setting

import (
	"strings"
	"testing"

	"pulsegen/gen/internal/spec"
)

// FuzzParseTemplate checks that a template that is accepted has no brace left once it is filled in.
func FuzzParseTemplate(f *testing.F) {
	for _, seed := range []string{"a/{run}/{group}/{client}/{client/10}{client%7}/{id}", "{client/0}", "{{time}", "{prefix}{"} {
		f.Add(seed)
	}
	p := &spec.Plan{RunID: "abcdef", Groups: []spec.Group{{Name: "client"}}}
	f.Fuzz(func(t *testing.T, text string) {
		template, err := ParsePlainTemplate(text)
		if got := p.Bind(0, template).For(7); err == nil && strings.Contains(strings.ReplaceAll(got, "{prefix}", ""), "{") {
			t.Errorf("%q is accepted, and comes to %q", text, got)
		}
	})
}
