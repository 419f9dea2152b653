package spec

import (
	"regexp"
	"strconv"
	"testing"
)

// FuzzTemplate holds a bound template against a plain substitution, and against the size that is reckoned with.
func FuzzTemplate(f *testing.F) {
	f.Add("a/{run}/{group}/{client}/{client/10}{client%7}/{id}", uint32(1234))
	f.Add("{client}\x00/\x00\x00\x00\x00", uint32(5))
	f.Add(`{"n":{seq},"c":{client%3},"s":"{stamp}"}{client/0}{{time}`, uint32(MaxClients))
	p := &Plan{RunID: "abcdef", Groups: []Group{{Name: "client"}}}
	placeholder := regexp.MustCompile(`\{(?:run|group|id|client(?:([/%])([1-9]\d{0,6}))?)\}`)
	f.Fuzz(func(t *testing.T, text string, number uint32) {
		client := int(number % (MaxClients + 1))
		want := placeholder.ReplaceAllStringFunc(text, func(name string) string {
			parts, n := placeholder.FindStringSubmatch(name), client
			if operand, _ := strconv.Atoi(parts[2]); parts[1] == "/" {
				n /= operand
			} else if parts[1] == "%" {
				n %= operand
			}
			if fixed, ok := map[string]string{"{run}": p.RunID, "{group}": "client", "{id}": "pgabcdefn0g0c" + strconv.Itoa(n)}[name]; ok {
				return fixed
			}
			return strconv.Itoa(n)
		})
		p.Groups[0].Body.Text = Template(text)
		var got []byte
		for _, piece := range p.Pieces(0) {
			if one := piece.Text.For(client); len(one) > piece.Text.longest() {
				t.Errorf("%q is longer than the %d bytes reckoned with", one, piece.Text.longest())
			}
			got = append(piece.Text.Append(got, client), piece.Field...)
		}
		if string(got) != want {
			t.Errorf("%q comes to %q, want %q", text, got, want)
		}
	})
}

func TestClientIdentifiersFitAndDiffer(t *testing.T) {
	seen := map[string]bool{}
	for _, run := range []string{"abc123", "abc124", "Nightly-run_2026.12", "Nightly-run_2026.13"} {
		p := &Plan{RunID: run, Groups: make([]Group, MaxGroups)}
		for _, c := range [][2]int{{0, 11}, {1, 1}, {11, 1}, {MaxGroups - 1, 2*MaxClients - 1}} {
			id := p.Bind(c[0], "{id}").For(c[1])
			if len(id) > 23 || !plainRunID.MatchString(id) || seen[id] {
				t.Errorf("%s is too long, has other signs, or is taken", id)
			}
			seen[id] = true
		}
	}
}
