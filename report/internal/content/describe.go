package content

import (
	"fmt"
	"strings"

	"pulsegen/report/internal/sheet"
	"pulsegen/report/record"
)

// SetUp gives what a plain run does not have: a standard, several servers, a warm-up and a profile.
func SetUp(run *record.Run) sheet.Facts {
	b := &sheet.Facts{}
	if test := run.Test; test.Named() {
		text := strings.Trim(test.Standard+", "+test.Purpose, ", ")
		if test.Type != "" {
			text += " (" + test.Type + ")"
		}
		fact(b, "Test", "%s", text)
	}
	if len(run.Targets) > 1 {
		fact(b, "Targets", "%s", listed(run.Targets))
	}
	if run.WarmUp > 0 {
		fact(b, "Warm-up", "%s, counted apart", Seconds(run.WarmUp))
	}
	var parts []string
	for _, s := range run.Profile {
		text := s.StartRate.String()
		if s.EndRate != s.StartRate {
			text += " to " + s.EndRate.String()
		}
		if s.Spike {
			text = "a spike of " + text
		}
		parts = append(parts, text+" for "+Seconds(s.To-s.From))
	}
	if len(parts) > 0 {
		fact(b, "Profile", "%s", listed(parts))
	}
	return *b
}

// Load describes a run's load in a few words.
func Load(run *record.Run) string {
	parts := []string{Counted(run.Clients, "client")}
	for _, op := range record.Operations() {
		if rate, planned := run.Rates[op]; planned && len(run.Profile) > 0 {
			parts = append(parts, fmt.Sprintf("%s at a mean of %s in all", op, rate))
		} else if planned {
			parts = append(parts, fmt.Sprintf("%s at %s in all", op, rate))
		}
	}
	return fmt.Sprintf("%s, for %s", strings.Join(parts, ", "), Seconds(run.Duration))
}

// Target names the server.
func Target(run *record.Run) string {
	switch {
	case run.BuiltIn && run.Datagrams:
		return "the built-in server"
	case run.BuiltIn:
		return "the built-in broker"
	case len(run.Targets) > 1:
		return Counted(int64(len(run.Targets)), "server")
	}
	return run.Target
}
