package plan

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"pulsegen/configs"
	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/pace"
	"pulsegen/gen/plan/internal/table"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// shortestEndurance is one averaging period of an endurance test (ETSI TS 103 597-3, 6.4).
const shortestEndurance = time.Hour

// conditions are what a standard may demand that is no one key. Each says how a plan falls short, or returns "".
var conditions = map[string]func(*Plan) string{
	"tls": func(p *Plan) string {
		if p.Target.Secure() {
			return ""
		}
		return "the test uses TLS, and the target does not"
	},
	"login": func(p *Plan) string {
		if m := &p.Lead().MQTT; m.Logins.File != "" && m.HasLogin() || m.User != "" && (m.Password.IsSet() || spec.PasswordTemplate(&m.Logins).IsSet()) {
			return ""
		}
		return "the test's clients log in with a user and a password, and these do not"
	},
}

// differ notes how a plan departs from its test.
func differ(s *Standard, key, format string, args ...any) {
	if !slices.Contains(s.Changed, key) {
		s.Changed = append(slices.Clip(s.Changed), key)
	}
	if text := fmt.Sprintf(format, args...); !slices.Contains(s.Differences, text) {
		s.Differences = append(slices.Clip(s.Differences), text)
	}
}

// compareWithPublished fills in how each stage of p differs from the built-in plan of the test that it names.
func compareWithPublished(p *Plan) {
	for _, run := range spec.Runs(p) {
		s := &run.Standard
		if s.Reference+s.ID == "" {
			continue
		}
		declared := s.Changed
		s.Changed = nil
		fixed := s.Fixed
		if published := findPublished(run); published != nil {
			fixed = compareWith(run, published, p).Standard.Fixed
		} else {
			for _, key := range fixed {
				if (*spec.RecipeOf(run)).(*recipe).overridden(key) && !OnlyDescribes(key) {
					differ(s, key, "a flag changed %s", key)
				}
			}
		}
		for _, key := range fixed {
			if condition := conditions[key]; condition != nil && condition(run) != "" {
				differ(s, key, "%s", condition(run))
			}
		}
		for _, key := range declared {
			if !slices.Contains(s.Changed, key) {
				differ(s, key, "the plan says that it was changed in %s", key)
			}
		}
	}
	p.Standard = spec.Runs(p)[0].Standard
}

var notInReference = regexp.MustCompile(`[^a-z0-9]+`)

// builtInDocuments are only for looking a test up: resolving one changes it.
var builtInDocuments = sync.OnceValue(func() (docs []*document) {
	for _, name := range configs.Names() {
		text, _ := configs.Text(name)
		docs = append(docs, parseDocument(Source{name, text}, &setting.Problems{}))
	}
	return docs
})

// findPublished resolves, at the scale of p, the built-in plan of the test that p names. It returns nil if there is none.
func findPublished(p *Plan) *Plan {
	same := func(a string, b setting.Value) bool {
		return len(b.Texts) > 0 && notInReference.ReplaceAllString(strings.ToLower(a), "") == notInReference.ReplaceAllString(strings.ToLower(b.Texts[0]), "")
	}
	var found *document
	for _, doc := range builtInDocuments() {
		if same(p.Standard.ID, doc.top["test_id"]) {
			found = doc
			break
		}
		if doc.top.Has("standard") && doc.path == p.Name || found == nil && !doc.top.Has("test_id") && same(p.Standard.Reference, doc.top["standard"]) {
			found = doc
		}
	}
	if found == nil {
		return nil
	}
	// A scale at which only the changed plan can run is a difference in itself, and the published one stands unscaled.
	for _, flags := range []Flags{{"scale_time": {setting.FormatNumber(p.ScaleTime)}, "scale_load": {setting.FormatNumber(p.ScaleLoad)}}, nil} {
		text, _ := configs.Text(found.path)
		var problems setting.Problems
		published, err := recipe{doc: parseDocument(Source{found.path, text}, &problems), flags: readFlags(flags, &problems), outside: otherMachines}.resolveAll(problems)
		if err == nil {
			return published
		}
	}
	return nil
}

// compareWith notes how p, one of the runs of all, differs from the published plan. It returns the stage that it was held against.
func compareWith(p, published, all *Plan) *Plan {
	s, own := &p.Standard, published
	for _, stage := range published.Stages {
		if !slices.ContainsFunc(all.Stages, func(other *Plan) bool { return other.Standard.Type == stage.Standard.Type }) {
			differ(s, "only_stage", "the stage %s is left out", stage.Campaign.Stage)
		}
		if stage.Standard.Type == s.Type {
			own = stage
		}
	}
	for _, key := range own.Standard.Fixed {
		if show := runValues[key]; show != nil && show(p) != show(own) {
			differ(s, key, "%s is %v, not %v", key, show(p), show(own))
		}
	}
	if own.Standard.Type == "endurance" && p.Duration < min(shortestEndurance, own.Duration) && !slices.Contains(s.Changed, "duration") {
		differ(s, "duration", "an endurance test lasts at least %s, and this one %s", setting.FormatTime(shortestEndurance), setting.FormatTime(p.Duration))
	}
	compareGroups(p, own)
	compareThresholds(p, own)
	return own
}

func compareGroups(p, published *Plan) {
	s, fixed := &p.Standard, published.Standard.Fixed
	for i := range published.Groups {
		if i >= len(p.Groups) {
			differ(s, "group", "the group %s is left out", published.Groups[i].Name)
			continue
		}
		ours, theirs := &p.Groups[i], &published.Groups[i]
		for _, key := range fixed {
			show := groupValues[key]
			if show == nil || show(ours) == show(theirs) || theirs.Op == Idle && table.Find(key).Scope == setting.LoadScope && !slices.Contains([]string{"op", "clients", "subscribe"}, key) {
				continue
			}
			if len(published.Groups) > 1 {
				differ(s, key, "%s of group %s is %v, not %v", key, ours.Name, show(ours), show(theirs))
			} else {
				differ(s, key, "%s is %v, not %v", key, show(ours), show(theirs))
			}
		}
	}
	for _, extra := range p.Groups[min(len(published.Groups), len(p.Groups)):] {
		if extra.Op != Idle || slices.Contains(fixed, "clients") {
			differ(s, "group", "the group %s is added", extra.Name)
		}
	}
}

// compareThresholds demands the same ones if the standard gives them, and otherwise one on each quantity.
func compareThresholds(p, published *Plan) {
	s := &p.Standard
	if !slices.Contains(published.Standard.Fixed, "threshold") {
		quantity := func(t result.Threshold) string {
			parts := strings.Split(string(t.Check.Metric), ".")
			return strings.Join(parts[:min(len(parts), 2)], ".")
		}
		for _, theirs := range published.Thresholds {
			if !slices.ContainsFunc(p.Thresholds, func(ours result.Threshold) bool { return quantity(ours) == quantity(theirs) }) && !slices.Contains(s.Changed, "op") {
				differ(s, "threshold", "no threshold judges %s", quantity(theirs))
			}
		}
		return
	}
	alike := func(t result.Threshold) func(result.Threshold) bool {
		return func(other result.Threshold) bool { return other.Check == t.Check && other.Per == t.Per }
	}
	for _, theirs := range published.Thresholds {
		if !slices.ContainsFunc(p.Thresholds, alike(theirs)) {
			differ(s, "threshold", "the threshold %s is missing", theirs.Rule())
		}
	}
	for _, ours := range p.Thresholds {
		if !slices.ContainsFunc(published.Thresholds, alike(ours)) {
			differ(s, "threshold", "the threshold %s is not the standard's", ours.Rule())
		}
	}
}

// runValues and groupValues give the keys that a standard can fix, in a form that does not depend on how they were written.
var (
	runValues = map[string]func(*Plan) any{
		"protocol":     func(p *Plan) any { return cmp.Or(p.Protocol, MQTTProtocol) },
		"duration":     func(p *Plan) any { return setting.FormatTime(p.Duration) },
		"connect_rate": func(p *Plan) any { return p.ConnectRate },
		"repeat":       func(p *Plan) any { return p.Campaign.Repeat },
		"search":       func(p *Plan) any { return p.Campaign.Search },
		"search_step":  func(p *Plan) any { return p.Campaign.Step },
		"search_limit": func(p *Plan) any { return p.Campaign.Limit },
		"subscribers":  func(p *Plan) any { return p.Subscribers() },
	}
	groupValues = map[string]func(*Group) any{
		"op":            func(g *Group) any { return g.Op },
		"flow":          func(g *Group) any { return g.Steps().String() },
		"clients":       func(g *Group) any { return g.Clients },
		"rate":          func(g *Group) any { return perClient(g, g.Shape.Base) },
		"peak_rate":     func(g *Group) any { return perClient(g, g.Shape.Peak) },
		"profile":       func(g *Group) any { return g.Shape.Curve },
		"steps":         func(g *Group) any { return g.Shape.Steps },
		"payload":       func(g *Group) any { return describePayload(g) },
		"mqtt_version":  func(g *Group) any { return g.MQTT.Version },
		"qos":           func(g *Group) any { return g.MQTT.QoS },
		"retain":        func(g *Group) any { return g.MQTT.Retain },
		"keep_alive":    func(g *Group) any { return setting.FormatTime(g.MQTT.KeepAlive) },
		"clean_session": func(g *Group) any { return g.MQTT.CleanSession },
		"subscribe":     func(g *Group) any { return describeFilters(g) },
		"topology":      func(g *Group) any { return describeFilters(g) },
		"confirmable":   func(g *Group) any { return g.CoAP.Confirmable },
		"expect":        func(g *Group) any { return g.CoAP.Expect.String() },
	}
)

func perClient(g *Group, total pace.Rate) string {
	return strconv.FormatFloat(float64(total)/float64(g.Clients), 'g', 9, 64)
}

func describePayload(g *Group) string {
	if g.Body.Spread > 0 {
		return fmt.Sprintf("%s to %s", g.Payload-g.Body.Spread, g.Payload)
	}
	return units.Thousands(int64(g.Payload)) + " bytes"
}

// describeFilters gives the form of a group's filters, without the names that are the user's to choose.
func describeFilters(g *Group) string {
	var forms []string
	for _, filter := range g.MQTT.Subscribe {
		topics, shared := SplitShare(string(filter))
		form := "one topic"
		if number := spec.NumberForm.FindString(topics); number != "" {
			form = "a topic for each " + number
		} else if strings.ContainsAny(topics, "+#") {
			form = "a wildcard"
		}
		if shared {
			form += ", shared"
		}
		forms = append(forms, form)
	}
	return cmp.Or(strings.Join(forms, " and "), "no filter")
}

// overridden reports whether a flag gives key, or one of its alternatives, a value that the file does not.
func (from recipe) overridden(key string) bool {
	keys := []string{key}
	for _, set := range setting.Alternatives {
		if slices.Contains(set, key) {
			keys = set
		}
	}
	return slices.ContainsFunc(keys, func(key string) bool {
		return from.flags.Has(key) && !slices.Equal(from.flags[key].Texts, from.doc.top[key].Texts)
	})
}

func (r *resolver) validateStandard() {
	for _, key := range r.Standard.Fixed {
		if conditions[key] == nil && table.Find(key) == nil {
			r.Problems.Add(r.Run.Blame("standard_fixes"), "%.40q is not a key; list keys such as clients and rate", key)
		}
	}
}
