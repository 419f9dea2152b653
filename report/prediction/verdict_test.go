package prediction

import (
	"slices"
	"testing"

	"pulsegen/report/result"
)

func TestPointsWithOneFindingShareAReason(t *testing.T) {
	v := Verification{Checks: slices.Repeat([]Check{{Clients: 10, Threshold: 2, H1: 0.9, Undecided: 10}}, 6)}
	v.Target = "broker"
	v.Checks[0].ForH0, v.Checks[1].ForH1 = 6, 6
	r := Report{Verifications: []Verification{v}}
	r.Conclude()
	want := []string{
		"broker, with 10 clients and 2 ms: it is worse than predicted",
		"broker, at 4 of 6 points: most clients are undecided, or they disagree; raise --max-samples",
	}
	if r.Verdict != result.Fail || !slices.Equal(r.Reasons, want) {
		t.Errorf("%s: %q", r.Verdict, r.Reasons)
	}
}
