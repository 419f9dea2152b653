package gps

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// scripted makes sentences from a word such as R235959/30, for RMC or ZDA with that time on 30 June or 1 July 2027.
func scripted(word string) string {
	clock, day, _ := strings.Cut(word[1:], "/")
	month := "06"
	if day == "01" {
		month = "07"
	}
	if word[0] == 'Z' {
		return nmea(fmt.Sprintf("GPZDA,%s,%s,%s,2027,,", clock, day, month))
	}
	return rmcOf(clock, day+month+"27")
}

func TestTimesAreReturnedOnce(t *testing.T) {
	// A bar is a second, and a space 100 ms of it.
	for name, c := range map[string]struct{ script, want string }{
		"a leap second": {"R235958/30 Z235958/30|R235959/30 Z235959/30|R235960/30 Z235960/30|R000000/01 Z000000/01",
			"30:58 30:59 30:59! 01:00"},
		"a leap that ZDA calls 59": {"R235958/30|Z235959/30 R235959/30|Z235959/30 R235960/30|Z000000/01", "30:58 30:59 30:59! 01:00"},
		"a leap that repeats 00":   {"R235958/30|R235959/30|R000000/01|R000000/01|R000001/01", "30:58 30:59 01:00 01:00! 01:01"},
		"a repeat":                 {"R120000/30 Z120000/30|R120001/30 Z120001/30|R120001/30 Z120001/30|R120002/30", "30:00 30:01 30:01! 30:02"},
		"a jump back":              {"R120004/30 Z120004/30|R120002/30 Z120002/30|R120003/30", "30:04 30:02! 30:03"},
		"5 Hz with no fractions":   {"R120000/30|R120001/30 R120001/30 R120001/30|R120002/30 R120002/30", "30:00 30:01 30:02"},
		"ZDA a second behind":      {"R120001/30 Z120000/30|R120002/30 Z120001/30|R120003/30 Z120002/30", "30:01"},
		"ZDA two seconds ahead":    {"R120001/30 Z120003/30|R120002/30 Z120004/30|R120003/30 Z120005/30|R120004/30 Z120006/30", "30:01 30:03"},
		"midnight":                 {"R235958/29|Z235959/29 R235959/29|Z000000/30 R000000/30|R000001/30 Z000001/30", "29:58 29:59 30:00 30:01"},
		"a date that changes late": {"R235958/29|R235959/29|R000000/29|R000001/30|R000002/30", "29:58 29:59 30:02"},
		"a start on such a date":   {"R000000/29|R000001/30", "30:01"},
		"a new date that lasts":    {"R120000/30|R120001/20|R120002/20|R120003/20|R120004/20|R120005/20", "30:00 20:04! 20:05"},
		"dates that disagree":      {"R120000/30 Z120000/20|R120001/30 Z120001/20|R120002/30 Z120002/20|R120003/30 Z120003/20|R120004/30 Z120004/20", "30:00"},
		"a time that stands still": {"R120000/30" + strings.Repeat("|R120001/30", 90), "30:00 30:01 30:01!"},
	} {
		b := newBench()
		for second := range strings.SplitSeq(c.script, "|") {
			words := strings.Fields(second)
			for _, word := range words {
				b.send(100*time.Millisecond, scripted(word))
			}
			b.send(time.Second-time.Duration(len(words))*100*time.Millisecond, "")
		}
		if got := show(b.got, "02:05"); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
		if (name == "dates that disagree" || name == "a time that stands still") && !errors.Is(b.problem(b.now), errUnsteady) {
			t.Errorf("%s: %v", name, b.problem(b.now))
		}
	}
}

func TestAnyReceiverThroughALeapSecond(t *testing.T) {
	midnight := time.Date(2028, time.January, 1, 0, 0, 0, 0, time.UTC)
	rapid.Check(t, func(t *rapid.T) {
		period := rapid.SampledFrom([]time.Duration{time.Second, 200 * time.Millisecond, 100 * time.Millisecond}).Draw(t, "period")
		order := rapid.SampledFrom([]string{"R", "RZ", "ZR", "GZ", "GRZ"}).Draw(t, "order")
		says60 := rapid.Bool().Draw(t, "says 60")
		b := newBench()
		b.send(0, gga(midnight, 1))
		var want []string
		for since := -4 * time.Second; since < 4*time.Second; since += period {
			named, leap := midnight.Add(since), since >= 0 && since < time.Second
			if since >= 0 {
				named = named.Add(-time.Second)
			}
			want = append(want, named.Format(time.StampMilli)+map[bool]string{true: "!"}[since == 0])
			clock := named.Format("150405.00")
			if leap && says60 {
				clock = "235960" + named.Format(".00")
			}
			late := time.Duration(rapid.Int64Range(5, 90).Draw(t, "percent late")) * period / 100
			b.send(late, "")
			for _, kind := range order {
				text := string(rapid.SliceOfN(rapid.Byte(), 0, 12).Draw(t, "noise")) + map[rune]string{
					'R': rmcOf(clock, named.Format("020106")),
					'Z': nmea("GPZDA," + clock + named.Format(",02,01,2006,,")),
					'G': gga(named, 1),
				}[kind]
				cut := rapid.IntRange(0, len(text)).Draw(t, "cut")
				b.send(0, text[:cut])
				b.send(0, text[cut:])
			}
			if len(b.got) == 0 || b.got[len(b.got)-1].At != b.now {
				t.Fatalf("%v was not returned when it came", named)
			}
			b.send(period-late, "")
		}
		if got := show(b.got, time.StampMilli); got != strings.Join(want, " ") {
			t.Fatalf("got %s\nwant %s", got, strings.Join(want, " "))
		}
	})
}
