package result

import (
	"testing"

	"pulsegen/report/units"
)

func TestFiguresAreNotRoundedIntoLies(t *testing.T) {
	check := Condition{"publish.delay.max", AtMost, 20}
	for got, want := range map[string]string{
		units.PercentOf(14_998, 15_000).String():                                        "99.99 %",
		units.PercentOf(1_799_999_999, 1_800_000_000).String():                          "99.9999999 %",
		units.PercentOf(1, 1_000_000).String():                                          "0.0001 %",
		units.PercentOf(7, 7).String():                                                  "100 %",
		units.PercentOf(0, 7).String():                                                  "0 %",
		units.Thousands(-1234567):                                                       "-1,234,567",
		units.Thousands(-123):                                                           "-123",
		Judgement{Check: check, Unit: UnitMilliseconds, Value: new(20.00004)}.Reading(): "20.00004 ms",
	} {
		if got != want {
			t.Errorf("%s, want %s", got, want)
		}
	}
}
