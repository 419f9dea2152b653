package setting

import (
	"fmt"
	"slices"
	"strings"
)

// Problem is one mistake in a plan or a flag.
type Problem struct {
	File string // empty for a flag
	Line int    // 0 if there is none
	Key  string
	// Text gives the cause, and then the remedy.
	Text string
}

func (p Problem) Error() string {
	var parts []string
	switch {
	case p.File == "" && p.Key != "":
		parts = []string{"--" + FlagName(p.Key)}
	case p.Line > 0:
		parts = []string{fmt.Sprintf("%s:%d", p.File, p.Line), p.Key}
	default:
		parts = []string{p.File, p.Key}
	}
	return strings.Join(slices.DeleteFunc(append(parts, p.Text), func(s string) bool { return s == "" }), ": ")
}

// Problems gathers the mistakes of one plan.
type Problems []Problem

// MaxProblems keeps the answer to a file that is no plan at all short.
const MaxProblems = 20

// Add notes a problem, up to MaxProblems.
func (p *Problems) Add(at Origin, format string, args ...any) {
	problem := Problem{at.File, at.Line, at.Key, fmt.Sprintf(format, args...)}
	// A default for all groups would otherwise be blamed once for each.
	if len(*p) < MaxProblems && !slices.Contains(*p, problem) {
		*p = append(*p, problem)
	}
}

// Nearest returns the choice that word is most likely a slip for, or "".
func Nearest(word string, choices []string) (nearest string) {
	const longest = 64
	word = strings.ToLower(word[:min(len(word), longest)])
	best := len(word)/3 + 2
	for _, choice := range choices {
		if d := editDistance(word, choice); d < best && d < len(choice) {
			nearest, best = choice, d
		}
	}
	return nearest
}

// Suggest words the remedy for a word that is none of the choices.
func Suggest(word string, choices []string) string {
	if nearest := Nearest(word, choices); nearest != "" {
		return fmt.Sprintf("did you mean %s?", nearest)
	}
	return "use one of " + strings.Join(choices, ", ")
}

// editDistance is Levenshtein's.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}

// FlagName returns the flag of a key, without dashes in front.
func FlagName(key string) string { return strings.ReplaceAll(key, "_", "-") }
