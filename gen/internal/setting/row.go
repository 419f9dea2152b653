// Package setting has what the table of settings is made of: rows, the values that users write for them, and the
// Draft of a plan that those are read into. The table itself is plan's, and each protocol gives it rows of its own.
package setting

import (
	"errors"
	"slices"
	"strings"
)

// Row is one setting: a key of a plan file, and the flag that overrides it. It parses, documents and prints.
type Row struct {
	Key     string
	Default string // empty if there is none, or if it depends on other settings
	// Help names the value in back quotes, if it is not a Switch.
	Help    string
	Section Section
	Common  bool // most people need it
	Switch  bool // the flag needs no value
	List    bool // the key takes a list, and the flag may be repeated

	Scope Scope
	// External marks a value that names a file or a variable, which is looked up only where it counts.
	External bool
	// Once marks a value that is of no use to a later run.
	Once bool
	// Redact takes the secrets out of a value, if it can hold any.
	Redact func(string) string

	Access
	// When reports whether the setting has an effect, as only then is it printed. Nil is always.
	When func(*Draft) bool
	// Stored reports whether the plan that a result stores has it too. Nil is always. As a stored plan
	// is compared with today's, a setting that is new must stay out of it while it has its default.
	Stored func(*Draft) bool
	// Note is a comment that follows the setting. Withheld is one that says that a secret is left out.
	Note, Withheld func(*Draft) string
}

// Access reads a setting into a draft, and back out of it.
type Access struct {
	Parse func(*Draft, Value) error
	// Print returns the value. A zero is left out, unless the row has a default or is a switch.
	// It is nil if resolving folds the setting into others.
	Print func(*Draft) any
}

// Field is the Access of a setting that is one field.
func Field[T any](parse Parser[T], field func(*Draft) *T) Access {
	return Access{
		Parse: func(d *Draft, v Value) error {
			parsed, err := parse(v.Texts[0])
			if err == nil {
				*field(d) = parsed
			}
			return err
		},
		Print: func(d *Draft) any { return *field(d) },
	}
}

// Texts is the Access of a list that is taken as it is.
func Texts(field func(*Draft) *[]string) Access {
	return Access{
		Parse: func(d *Draft, v Value) error { *field(d) = slices.Clone(v.Texts); return nil },
		Print: func(d *Draft) any { return *field(d) },
	}
}

// Path is the Access of a setting that names a file, from the folder of its plan.
func Path(field func(*Draft) *string) Access {
	return Access{Print: func(d *Draft) any { return *field(d) }, Parse: func(d *Draft, v Value) (err error) {
		path := v.Texts[0]
		if strings.Contains(path, "-----BEGIN") { // an error about the file would repeat the key
			return errors.New("this is the content of a file; give its path")
		}
		if path != "" {
			path, err = d.Outside.Locate(v.At, path)
		}
		*field(d) = path
		return err
	}}
}

// PrintedAs returns a with another Print.
func (a Access) PrintedAs(value func(*Draft) any) Access { return Access{a.Parse, value} }

// Folded returns a without a Print.
func (a Access) Folded() Access { return Access{Parse: a.Parse} }

// NoteIf returns the note if it applies, and otherwise "".
func NoteIf(applies bool, note string) string {
	if !applies {
		return ""
	}
	return note
}

// Scope says what a setting applies to.
type Scope uint8

// The scopes.
const (
	RunScope        Scope = iota
	ConnectionScope       // how a client connects
	LoadScope             // what a client sends: not taken over by a group that only listens
)

// Section is a heading of the help.
type Section string

// The sections that are no one protocol's.
const (
	Load      Section = "Load"
	Shaping   Section = "Rate over time"
	Messages  Section = "Messages"
	Security  Section = "Login, TLS and network"
	Sessions  Section = "Connections and sessions"
	Verdict   Section = "Verdict"
	Campaigns Section = "Repeats and searches"
	Generator Section = "Generator"
	Timing    Section = "Clock"
	Standards Section = "Published tests"
	Report    Section = "Names and report"
)

// Redacted stands for a secret in a command line that is stored.
const Redacted = "REDACTED"

// RedactAll keeps an empty text, which turns a setting of the file off.
func RedactAll(text string) string {
	if text == "" {
		return ""
	}
	return Redacted
}
