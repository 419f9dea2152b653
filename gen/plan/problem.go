package plan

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
		parts = []string{"--" + flagName(p.Key)}
	case p.Line > 0:
		parts = []string{fmt.Sprintf("%s:%d", p.File, p.Line), p.Key}
	default:
		parts = []string{p.File, p.Key}
	}
	return strings.Join(slices.DeleteFunc(append(parts, p.Text), func(s string) bool { return s == "" }), ": ")
}

// Problems is the error of a plan that cannot run.
type Problems []Problem

// maxProblems keeps the answer to a file that is no plan at all short.
const maxProblems = 20

func (p Problems) Error() string {
	lines := make([]string, len(p))
	for i, problem := range p {
		lines[i] = problem.Error()
	}
	return strings.Join(lines, "\n")
}

// Unwrap gives each Problem as an error of its own.
func (p Problems) Unwrap() []error {
	errs := make([]error, len(p))
	for i, problem := range p {
		errs[i] = problem
	}
	return errs
}

func (p *Problems) add(at origin, format string, args ...any) {
	problem := Problem{at.file, at.line, at.key, fmt.Sprintf(format, args...)}
	// A default for all groups would otherwise be blamed once for each.
	if len(*p) < maxProblems && !slices.Contains(*p, problem) {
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

func suggest(word string, choices []string) string {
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
