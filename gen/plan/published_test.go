package plan

import (
	"strings"
	"testing"

	"pulsegen/configs"
	"pulsegen/gen/internal/spec"
)

func differences(p *Plan) string {
	var list []string
	for _, run := range spec.Runs(p) {
		list = append(list, run.Standard.Differences...)
	}
	return strings.Join(list, "; ")
}

func TestBuiltInPlansAndTheirPrintedFormsAreAsPublished(t *testing.T) {
	for _, name := range configs.Names() {
		text, _ := configs.Text(name)
		flags := ""
		if strings.Contains(string(text), `"login"`) {
			flags = "target=mqtts://127.0.0.1 user=u password_env=PATH"
		}
		p := mustResolve(t, string(text), flags)
		if got := differences(p) + differences(mustResolve(t, p.TOML(), "")); got != "" {
			t.Errorf("%s: %s", name, got)
		}
	}
}

func TestEachDifferenceFromThePublishedTestIsNamed(t *testing.T) {
	for _, c := range []struct{ name, old, edit, flags, want string }{
		{"singlenode-p2p-1K-1K-1K-1K", "qos = 1", "qos = 0", "", "qos of group"},
		{"singlenode-p2p-1K-1K-1K-1K", "", "", "duration=10s", "duration is 10s, not 30m"},
		{"singlenode-p2p-1K-1K-1K-1K", "standard_fixes", "duration = \"10s\"\n#", "", "duration is 10s, not 30m"},
		{"singlenode-p2p-1K-1K-1K-1K", "", "", "duration=1800s timeout=20s", ""},
		{"simultaneous-conn-ssl-auth-1M-100K", "", "", "target=mqtts://127.0.0.1", "log in with a user and a password"},
		{"simultaneous-conn-ssl-auth-1M-100K", "", "", "target=mqtt://127.0.0.1 user=u password_env=PATH", "the test uses TLS"},
		{"etsi-mqtt-kpi-validation", "<= 80", "<= 99", "", "is missing"},
		{"etsi-mqtt-kpi-validation", "", "", "only_stage=load", "the stage endurance is left out"},
		{"etsi-mqtt-endurance-003", "", "", "duration=10s", "an endurance test lasts at least"},
		{"etsi-mqtt-endurance-003", "", "", "clients=7 rate=3", ""}, // the standard leaves them open
	} {
		text, _ := configs.Text(c.name)
		edited := string(text)
		if strings.HasPrefix(c.edit, "duration") {
			edited = strings.Replace(edited, `duration = "30min"`, "", 1)
		}
		edited = strings.ReplaceAll(edited, c.old, c.edit)
		if got := differences(mustResolve(t, edited, c.flags)); !strings.Contains(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%+v: %q", c, got)
		}
	}
}
