package station

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"path"
	"slices"
	"strings"

	"pulsegen/configs"
	"pulsegen/gen"
	"pulsegen/gen/plan"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// fields are the settings that the form has. No other can be given beside a plan.
var fields = []string{"target", "clients", "rate", "duration", "qos", "payload", "subscribers", "user", "password"}

// request is the form.
type request struct {
	// Plan names a built-in plan or, if there is one, the File.
	Plan     string            `json:"plan"`
	File     []byte            `json:"file"`
	Settings map[string]string `json:"settings"`
}

// findings are what check says.
type findings struct {
	Problems []problem `json:"problems"`
	Needs    []string  `json:"needs,omitempty"`
	Warnings []string  `json:"warnings,omitempty"`
	Plan     string    `json:"plan,omitempty"` // resolved, without secrets
}

// problem belongs beside a field of the form, if that is named.
type problem struct {
	Field string `json:"field,omitempty"`
	Text  string `json:"text"`
}

func readRequest(w http.ResponseWriter, r *http.Request) (asked request, ok bool) {
	const maxRequest = 2 * int64(plan.MaxFileSize)
	err := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxRequest)).Decode(&asked)
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge || len(asked.File) > int(plan.MaxFileSize) {
		http.Error(w, fmt.Sprintf("A plan has at most %s; choose a TOML file.", plan.MaxFileSize), http.StatusRequestEntityTooLarge)
		return asked, false
	} else if err != nil {
		http.Error(w, "The request is not the JSON of the station's form.", http.StatusBadRequest)
	}
	return asked, err == nil
}

func servePlans(w http.ResponseWriter, _ *http.Request) {
	var plans [][2]string
	for _, name := range configs.Names() {
		text, _ := configs.Text(name)
		entry := [2]string{name}
		for line := range strings.Lines(string(text)) { // to resolve them all would show in a test that is going
			if title, found := strings.CutPrefix(line, "title = "); found && entry[1] == "" {
				entry[1] = strings.Trim(title, "\"\n")
			}
		}
		plans = append(plans, entry)
	}
	sendJSON(w, http.StatusOK, plans)
}

func (s *Station) serveCheck(w http.ResponseWriter, r *http.Request) {
	asked, ok := readRequest(w, r)
	if !ok || !s.claim(w) {
		return
	}
	_, found := s.check(r.Context(), asked)
	s.busy.Unlock()
	sendJSON(w, http.StatusOK, found)
}

// check sends nothing. The plan is sound if it finds no problem.
func (s *Station) check(ctx context.Context, asked request) (_ *plan.Plan, found findings) {
	source, flags := plan.Source{Path: path.Base(asked.Plan), Text: asked.File}, maps.Clone(s.settings.Machine)
	if text, builtIn := configs.Text(asked.Plan); asked.File == nil && !builtIn {
		found.add("plan", errors.New("there is no such built-in plan; choose one from the list, or a file"))
	} else if asked.File == nil {
		source.Text = text
	}
	for key, text := range asked.Settings {
		if key != "password" {
			text = strings.TrimSpace(text)
		}
		if !slices.Contains(fields, key) {
			found.add("", fmt.Errorf("the form has no field %.40q; set that in a plan file", key))
		} else if text != "" {
			flags[key] = []string{text}
		}
	}
	if len(found.Problems) > 0 {
		return nil, found
	}
	p, err := plan.ResolveConfined(source, flags, s.settings.Offer)
	if err != nil {
		found.add("", err)
		return nil, found
	}
	for _, stage := range append([]*plan.Plan{p}, p.Stages...) {
		if stage.Conformance.First {
			found.add("plan", errNoConformance)
		}
		found.add("target", s.restrict(ctx, stage))
	}
	needs := gen.NeedsOf(p)
	found.add("", needs.Check())
	found.Plan, found.Warnings, found.Needs = plan.Print(p, plan.PrintOptions{Defaults: true}), needs.Warnings, describe(p, &needs)
	return p, found
}

func (s *Station) restrict(ctx context.Context, p *plan.Plan) error {
	if p.Target.IsZero() {
		return nil // the built-in server
	}
	return s.settings.Allowed.Restrict(ctx, p)
}

func describe(p *plan.Plan, n *gen.Needs) []string {
	target := "the built-in server, as a trial"
	if !p.Target.IsZero() {
		target = fmt.Sprint(p.Targets())
	}
	lines := []string{fmt.Sprintf("%s clients for %s, against %s", units.Thousands(int64(n.Clients)), p.Duration, strings.Trim(target, "[]"))}
	if p.IsCampaign() {
		lines[0] = "A campaign of several runs, from " + lines[0]
	}
	for _, op := range record.Operations() {
		if rate, planned := n.Rates[op]; planned {
			lines = append(lines, fmt.Sprintf("%s %s operations, at %s", units.Thousands(n.Operations[op]), op, rate))
		}
	}
	return append(lines, fmt.Sprintf("About %s of memory, and %s in the kernel", n.Memory, n.KernelMemory))
}

func (f *findings) add(field string, err error) {
	note := func(field, text string) {
		// The rules are an agent's, and so are their words.
		p := problem{field, strings.ReplaceAll(text, "the agent", "the station")}
		if !slices.Contains(f.Problems, p) {
			f.Problems = append(f.Problems, p)
		}
	}
	problems, ofPlan := errors.AsType[plan.Problems](err)
	if !ofPlan && err != nil {
		note(field, err.Error())
	}
	for _, p := range problems {
		if p.File == "" && slices.Contains(fields, p.Key) {
			note(p.Key, p.Text)
		} else {
			note("plan", p.Error())
		}
	}
}
