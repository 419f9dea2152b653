package topictree

import (
	"slices"
	"strings"
	"testing"
)

func TestMatch(t *testing.T) {
	filters := strings.Fields("# + +/+ /+ a a/# a/+ a/+/c a/b/# $x/# +/y")
	var tree Tree[string]
	for _, filter := range filters {
		*tree.At(filter) = filter
	}
	for topic, want := range map[string]string{
		"a":     "# + a a/#",
		"a/":    "# +/+ a/# a/+",
		"a/b":   "# +/+ a/# a/+ a/b/#",
		"a/b/c": "# a/# a/+/c a/b/#",
		"/b":    "# +/+ /+",
		"A":     "# +",
		"$x/y":  "$x/#",
		"a/$x":  "# +/+ a/# a/+",
	} {
		var got []string
		tree.Match([]byte(topic), func(filter *string) { got = append(got, *filter) })
		slices.Sort(got)
		if strings.Join(got, " ") != want {
			t.Errorf("%s matches %v, want %s", topic, got, want)
		}
	}
	for _, filter := range filters {
		tree.Remove(filter)
	}
	if len(tree.children) > 0 {
		t.Errorf("an emptied tree holds %v", tree.children)
	}
}
