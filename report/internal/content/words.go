// Package content words the parts of a result, once for every output.
package content

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"pulsegen/report/internal/sheet"
	"pulsegen/report/units"
)

// Known writes a figure, or a dash for one that was not measured.
func Known[T fmt.Stringer](figure *T) string {
	if figure == nil {
		return "-"
	}
	return (*figure).String()
}

func percent(p units.Percent) string { return fmt.Sprintf("%.1f %%", float64(p)) }

// Seconds writes a time to the millisecond.
func Seconds(s units.Seconds) string {
	return strconv.FormatFloat(math.Round(float64(s)*1000)/1000, 'f', -1, 64) + " s"
}

// Counted writes a number with its noun.
func Counted(n int64, noun string) string { return units.Counted(n, noun, noun+"s") }

// maxListed is how many items of a list a line names.
const maxListed = 8

func listed(items []string) string {
	if more := len(items) - maxListed; more > 0 {
		return fmt.Sprintf("%s, and %d more", strings.Join(items[:maxListed], ", "), more)
	}
	return strings.Join(items, ", ")
}

func fact(b *sheet.Facts, label, format string, args ...any) {
	b.Add(label, fmt.Sprintf(format, args...))
}
