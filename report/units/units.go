// Package units has the named types in which results are stated, and writes them for people.
package units

import (
	"math"
	"strconv"
	"strings"
	"time"
)

// Milliseconds is a time in a result.
type Milliseconds float64

// Microseconds is a small time in a result.
type Microseconds float64

// Seconds is a long time in a result.
type Seconds float64

// PerSecond is a rate.
type PerSecond float64

// Percent is a part of 100. Use of several cores can exceed 100.
type Percent float64

// Celsius is a temperature.
type Celsius float64

// Bytes is an amount of data.
type Bytes int64

// InMilliseconds converts d.
func InMilliseconds(d time.Duration) Milliseconds { return Milliseconds(d) / 1e6 }

// Duration converts m, to the nearest nanosecond.
func (m Milliseconds) Duration() time.Duration { return time.Duration(math.Round(float64(m) * 1e6)) }

// Duration converts s, to the nearest nanosecond.
func (s Seconds) Duration() time.Duration { return time.Duration(math.Round(float64(s) * 1e9)) }

// Milliseconds converts s.
func (s Seconds) Milliseconds() Milliseconds { return InMilliseconds(s.Duration()) }

// String gives at least three significant digits, without the unit.
func (m Milliseconds) String() string {
	decimals := 3
	for limit := 1.0; decimals > 1 && math.Abs(float64(m)) >= limit; limit *= 10 {
		decimals--
	}
	return strconv.FormatFloat(float64(m), 'f', decimals, 64)
}

// PercentOf returns part as a percentage of total, or nil if total is 0.
func PercentOf(part, total int64) *Percent {
	if total == 0 {
		return nil
	}
	return new(Percent(100 * float64(part) / float64(total)))
}

// String takes as many decimals as it needs to keep a percentage that is short of
// everything from reading 100 %, and one that is more than nothing from reading 0 %.
func (p Percent) String() string {
	for decimals := 2; ; decimals++ {
		text := strings.TrimSuffix(strings.TrimRight(strconv.FormatFloat(float64(p), 'f', decimals, 64), "0"), ".")
		if (text != "100" || p == 100) && (text != "0" || p == 0) {
			return text + " %"
		}
	}
}

func (b Bytes) String() string {
	value, unit := float64(b), "B"
	for _, next := range []string{"KiB", "MiB", "GiB", "TiB"} {
		if math.Abs(value) < 1024 {
			break
		}
		value, unit = value/1024, next
	}
	return strings.TrimSuffix(strconv.FormatFloat(value, 'f', 1, 64), ".0") + " " + unit
}

func (r PerSecond) String() string {
	if r >= 100 {
		return Thousands(int64(math.Round(float64(r)))) + "/s"
	}
	return strconv.FormatFloat(float64(r), 'g', 3, 64) + "/s"
}

// Thousands writes n with a comma between groups of three digits.
func Thousands(n int64) string {
	text := strconv.FormatInt(n, 10)
	for i := len(text) - 3; i > 0 && text[i-1] != '-'; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

// Counted writes n before the words that suit it.
func Counted(n int64, one, several string) string {
	if n == 1 {
		return "1 " + one
	}
	return Thousands(n) + " " + several
}

// AsBound writes m with its unit, rounded up so that it still is a bound.
func (m Microseconds) AsBound() string {
	steps := 10.0
	if m >= 100 {
		steps = 1
	}
	return strconv.FormatFloat(math.Ceil(max(float64(m)*steps-1e-6, 0))/steps, 'f', -1, 64) + " µs"
}
