package plan

import (
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pulsegen/configs"
	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/plan/internal/table"
)

// meaning is all that a run takes from p.
func meaning(t *testing.T, p *Plan) string {
	t.Helper()
	var text strings.Builder
	for _, run := range spec.Runs(p) {
		plain := *run
		plain.Stages, plain.Warnings, plain.ScaleTime, plain.ScaleLoad = nil, nil, 1, 1 // the scales are in the other fields
		plain.Standard.Differences = nil
		encoded, err := json.Marshal(plain)
		if err != nil {
			t.Fatal(err)
		}
		text.Write(encoded)
		usage := spec.UsageOf(run)
		fmt.Fprintln(&text, usage.Sources, fmt.Sprint(spec.SecretOrigin(usage.Password)), fmt.Sprint(spec.SecretOrigin(usage.Privacy)))
		for _, g := range run.Groups {
			file, variable := spec.SecretOrigin(g.MQTT.Password)
			text.WriteString(file + variable + *spec.BodyFile(&g.Body))
		}
	}
	return text.String()
}

func TestEveryBuiltInPlanSurvivesPrinting(t *testing.T) {
	sources := []string{"title = \"a \\\"b\\\" \\\\ \\u001b[2J\"\nthreshold = 'publish.rate >= 0.5'\nwaive = 'publish.rate'"}
	for _, name := range configs.Names() {
		text, _ := configs.Text(name)
		sources = append(sources, string(text))
	}
	for _, source := range sources {
		p := mustResolve(t, source, "")
		for _, printed := range []string{p.TOML(), Print(p, PrintOptions{Defaults: true})} {
			if again := mustResolve(t, printed, ""); meaning(t, again) != meaning(t, p) || again.TOML() != p.TOML() || strings.Contains(printed, "\x1b") {
				t.Errorf("%s\nbecame\n%s", printed, again.TOML())
			}
		}
	}
}

// A new setting needs no line here, unless none of the values suits it in any of the contexts.
func TestEverySettingSurvivesPrinting(t *testing.T) {
	contexts := []string{
		"", "mqtt_version=5 will_topic=gone user=u subscribers=1", "op=delete", "op=put", "target=mqtts://127.0.0.1 cert_file=a", "flow=publish",
		"profile=steps peak_total_rate=90", "profile=spikes peak_rate=9", "pps=GPIO4", "conformance=true", "op=retained", "leave_for=1s", "op=idle subscribe=a", "sparkplug=edge", "protocol=coap", "search=capacity", "search=step-up search_step=1", "target=mqtt://127.0.0.1",
	}
	values := []string{
		"3", "3s", "3ms", "true", "false", "x", "64", "5", "3~%", "2.05", "127.0.0.2", "0/1", "2030-01-31T12:00:00Z", "clients", "publish.failed<1", "2~x~ping", "2", "c{client}",
		strings.Repeat("ab", 32), "a=b",
	}
	without := map[string]string{}
	for _, context := range contexts {
		p, err := ResolveRemote(Source{}, flagsOf(context))
		if err != nil {
			t.Fatal(err)
		}
		without[context] = meaning(t, p)
	}
	for _, s := range Settings() {
		if s.Key == "password" || s.Key == "password_template" || s.Key == "header" || s.Key == "only_stage" { // secrets are withheld, and a stage is no value
			continue
		}
		survives := func(context, value string) bool {
			flags := flagsOf(context)
			maps.Copy(flags, flagsOf(s.Key+"="+value))
			p, err := ResolveRemote(Source{}, flags)
			if err != nil || meaning(t, p) == without[context] {
				return false
			}
			again, err := ResolveRemote(Source{"p.toml", []byte(p.TOML())}, nil)
			return err == nil && meaning(t, again) == meaning(t, p)
		}
		// The help names the choices.
		choices := slices.Concat(values, regexp.MustCompile(`[a-z][a-z-]+`).FindAllString(s.Help, -1))
		choices = slices.DeleteFunc(choices, func(value string) bool {
			var problems setting.Problems
			table.Check(setting.Layer{s.Key: {Texts: flagsOf("=" + value)[""]}}, &problems)
			return problems != nil
		})
		if !slices.ContainsFunc(contexts, func(context string) bool {
			return slices.ContainsFunc(choices, func(value string) bool { return survives(context, value) })
		}) {
			t.Errorf("%s does not survive being printed and read again", s.Key)
		}
	}
}

func TestDefaultsAreSpeltOutOnRequest(t *testing.T) {
	p := mustResolve(t, "", "")
	for _, line := range []string{"clean_up = true", `max_back_off = "2s"`, `clock_wait = "30s"`, "repeat = 1", `profile = "constant"`, "insecure = false"} {
		if !strings.Contains(Print(p, PrintOptions{Defaults: true}), "\n"+line+"\n") || strings.Contains(p.TOML(), line) {
			t.Errorf("%s is left out of the full plan, or has entered the stored one", line)
		}
	}
}

func TestKeysTellWhatIsPrintedFromWhatIsWithheld(t *testing.T) {
	printed, withheld := Keys(mustResolve(t, "", "target=ws://127.0.0.1/x?token=t user=u password=p source=127.0.0.2"))
	if !slices.Contains(printed, "source") || slices.Contains(printed, "pps") || !slices.Equal(withheld, []string{"target", "password"}) {
		t.Errorf("%q are printed, and %q withheld", printed, withheld)
	}
}
