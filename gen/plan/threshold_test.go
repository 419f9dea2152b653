package plan

import (
	"strings"
	"testing"
)

func TestPeriodsAreScaledToWholeWindows(t *testing.T) {
	for scale, want := range map[string]string{"0.01": "window window 36s", "0.125": "window 8s 450s", "2": "window 2min 2h"} {
		p, err := Resolve(Source{}, Flags{"scale_time": {scale}, "threshold": {
			"a = publish.delay.max < 9 ms per window", "b = publish.delay.max < 9 ms per 1min", "c = publish.delay.max < 9 ms per 1h",
		}})
		if err != nil {
			t.Fatal(err)
		}
		stored, err := Resolve(Source{Path: "resolved.toml", Text: []byte(p.TOML())}, nil)
		if err != nil {
			t.Fatal(err)
		}
		var got []string
		for _, threshold := range stored.Thresholds {
			got = append(got, strings.TrimPrefix(threshold.Rule(), "publish.delay.max < 9 ms per "))
		}
		if strings.Join(got, " ") != want {
			t.Errorf("scaled by %s: %q, want %s", scale, got, want)
		}
	}
}
