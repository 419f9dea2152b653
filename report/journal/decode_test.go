package journal

import (
	"strings"
	"testing"
)

func TestOnlyWhatIsDecodedCountsAsOvergrown(t *testing.T) {
	objects, items := strings.Repeat("{},", maxObjects+1), strings.Repeat("0,", maxItems+1)
	for _, c := range []struct {
		name, text string
		want       bool
	}{
		{"objects", `{"window":{"service":[` + objects, true},
		{"items", `{"window":{"service":[` + items, true},
		{"items after a line that is cut", `{"a":"\` + "\n[" + items, true},
		{"a payload in a plan", `{"header":{"plan":"\"[` + objects + items + `"}}`, false},
	} {
		if got := Overgrown([]byte(c.text)); got != c.want {
			t.Errorf("%s: %t", c.name, got)
		}
	}
}
