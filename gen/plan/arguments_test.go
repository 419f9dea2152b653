package plan

import (
	"strings"
	"testing"

	"pulsegen/report/record"
)

func TestArgumentsHoldNoSecret(t *testing.T) {
	for want, flags := range map[string]Flags{
		"--target mqtt://ann:REDACTED@127.0.0.1:1883":      {"target": {" ann:hunter%402@127.0.0.1"}},
		"--target wss://a%40b@[::1]:443/x?REDACTED":        {"target": {"wss://a%40b@[::1]/x?token=hunter2"}},
		"--target mqtt://127.0.0.1:1 --target REDACTED":    {"target": {"127.0.0.1:1", "mqtt://ann:hun/ter@127.0.0.1"}},
		"--password REDACTED --password-template REDACTED": {"password": {"hunter2"}, "password_template": {"x{password}"}},
		"--retain --password-env PW --reconnect=no":        {"password_env": {"PW"}, "retain": {"true"}, "reconnect": {"no"}},
	} {
		if got := strings.Join(flags.Arguments(), " "); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestAStageDescribesItself(t *testing.T) {
	const text = "standard = 'S'\nstandard_fixes = ['notes']\nobjective = 'all'\n[[stage]]\nobjective = \"its\\nown\"\n[[stage]]\nrate = 2\n"
	p, err := Resolve(Source{"p.toml", []byte(text)}, Flags{"notes": {`"n"`}})
	for range 2 { // as written, and as printed
		if err != nil {
			t.Fatal(err)
		}
		for i, objective := range []string{"its\nown", "all"} {
			if s := p.Stages[i]; s.About != (record.About{Objective: objective, Notes: `"n"`}) || len(s.Standard.Changed) > 0 {
				t.Errorf("stage %d has %+v, and changes %v", i, s.About, s.Standard.Changed)
			}
		}
		p, err = Resolve(Source{"p.toml", []byte(p.TOML())}, nil)
	}
	for _, field := range p.About.Fields() {
		if !OnlyDescribes(field.Key) {
			t.Errorf("%s has no help", field.Key)
		}
	}
}
