package plan

import (
	"strings"

	"pulsegen/gen/internal/setting"
)

// Problem is one mistake in a plan or a flag. It has its File, Line and Key, and a Text with the cause and the remedy.
type Problem = setting.Problem

// Nearest returns the choice that word is most likely a slip for, or "".
func Nearest(word string, choices []string) string { return setting.Nearest(word, choices) }

// Problems is the error of a plan that cannot run.
type Problems []Problem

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
