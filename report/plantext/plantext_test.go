package plantext

import (
	"slices"
	"testing"
)

func TestSettingsHaveTheirPlaces(t *testing.T) {
	const plan = `# a comment = 1
title = "a = b"
[[stage]]
[[stage.group]]
total_rate = 0.5 # for each
[[stage]]
waive = ["x", "y"]
[[stage.group]]
[[stage.group]]
qos = 2
[stage.thresholds]
"a.b" = "availability >= 90 %"
`
	want := []Setting{
		{"", "title", "a = b", false}, {"stage 1, group 1, ", "total_rate", "0.5", false}, {"stage 2, ", "waive", `["x", "y"]`, false},
		{"stage 2, group 2, ", "qos", "2", false}, {"stage 2, threshold ", "a.b", "availability >= 90 %", true},
	}
	if got := Settings(plan); !slices.Equal(got, want) {
		t.Errorf("%+v", got)
	}
	if got := Settings("no plan"); got != nil {
		t.Errorf("%+v", got)
	}
}
