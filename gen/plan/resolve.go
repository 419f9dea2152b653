package plan

import (
	"cmp"
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/plan/internal/table"
)

// Flags holds settings from the command line, by key. Only a list has more than one value.
type Flags map[string][]string

// Resolve makes one Plan of a source and the flags that override it. Its error is Problems.
//
// A group takes each setting from the flags, or else from its own table, or
// else from the top of the file. A group that only listens takes just the
// settings of its connection from the flags and the top. A stage's settings
// stand in for those at the top of the file.
func Resolve(source Source, flags Flags) (*Plan, error) {
	var problems setting.Problems
	doc := parseDocument(source, &problems)
	return resolveDocument(doc, flags, thisMachine, problems)
}

func resolveDocument(doc *document, flags Flags, from setting.Outside, problems setting.Problems) (*Plan, error) {
	all := recipe{doc: doc, flags: readFlags(flags, &problems), outside: from}
	p, err := all.resolveAll(problems)
	if err == nil {
		compareWithPublished(p)
		err = checkStoredSize(p, doc.path)
	}
	if err != nil {
		return nil, err
	}
	return p, nil
}

// recipe is all that one run's plan is made of.
type recipe struct {
	doc     *document
	flags   setting.Layer
	outside setting.Outside
	stages  int  // of the whole plan, which share its bounds
	load    Load // takes the place of the lead group's own
}

// At implements spec.Recipe.
func (from recipe) At(load Load) (*Plan, error) {
	from.load = load
	return from.resolve(nil)
}

func (from recipe) resolveAll(problems setting.Problems) (*Plan, error) {
	if len(from.doc.stages) > 0 {
		return from.resolveStages(problems)
	}
	return from.resolve(problems)
}

func (from recipe) resolve(problems setting.Problems) (*Plan, error) {
	r := &resolver{recipe: &from, Draft: setting.Draft{Plan: &Plan{Name: defaultName(from.doc.path)}, Outside: from.outside, Problems: problems}}
	*spec.RecipeOf(r.Plan) = &from
	// Each step trusts those before it, so that one mistake gives one message.
	for _, step := range []func(){r.resolveRun, r.resolveGroups, r.applyRate, r.ValidateDevices, r.bindTargets, r.bindThresholds, r.resolveEnd, r.validate, r.resolveCampaign, r.validateStandard} {
		step()
		if len(r.Problems) > 0 {
			slices.SortStableFunc(r.Problems, func(a, b Problem) int { return cmp.Compare(a.Line, b.Line) })
			return nil, Problems(r.Problems)
		}
	}
	return r.Plan, nil
}

type resolver struct {
	setting.Draft
	*recipe
	expanded  expansion
	overgrown bool
	// runTargets counts the targets that are not only some group's.
	runTargets int
	// issuers has each certificate of the clients' chains once.
	issuers map[string][]byte
}

var notInName = regexp.MustCompile(`[^A-Za-z0-9_]+`)

func defaultName(path string) string {
	name := strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))
	name = strings.Trim(notInName.ReplaceAllString(name, "-"), "-")
	return cmp.Or(name[:min(len(name), 64)], "custom")
}

func readFlags(flags Flags, problems *setting.Problems) setting.Layer {
	read := setting.Layer{}
	for _, key := range slices.Sorted(maps.Keys(flags)) {
		s, at := table.Find(key), setting.Origin{Key: key}
		switch {
		case s == nil:
			problems.Add(at, "there is no such setting")
		case len(flags[key]) != 1 && !s.List:
			problems.Add(at, "this takes one value")
		default:
			read[key] = setting.Value{Texts: flags[key], At: at}
		}
	}
	return read
}

// written returns the top of the file, the flags, and then each group.
func (r *resolver) written() []setting.Layer {
	layers := []setting.Layer{r.doc.top, r.flags}
	for _, group := range r.doc.groups {
		layers = append(layers, group.Layer)
	}
	return layers
}

func (r *resolver) resolveRun() {
	r.WarnOfCodePage(r.doc.path, r.doc.assumed)
	layers := r.written()
	for i, l := range layers {
		l.CheckAlternatives(&r.Problems)
		table.SplitTargets(l, &r.Problems)
		if ofGroup := i > 1; ofGroup {
			l = maps.Clone(l)
			delete(l, ownTarget)
		}
		table.Check(l, &r.Problems)
	}

	for _, v := range r.thresholdValues() {
		if err := table.AddThresholds(&r.Draft, v); err != nil {
			r.Problems.Add(v.At, "%s", err)
			if len(r.Thresholds) == table.MaxThresholds || len(r.Problems) == setting.MaxProblems {
				break
			}
		}
	}
	r.Run = table.Only(setting.Stack(r.doc.top, r.flags), setting.RunScope)
	delete(r.Run, "threshold")
	table.ApplyRun(&r.Draft)
	r.addGroupTargets()
	r.finishThresholds()
	r.resolveProtocol(layers)
}

func (r *resolver) thresholdValues() []setting.Value {
	return slices.Concat(r.doc.thresholds, []setting.Value{r.doc.top["threshold"], r.flags["threshold"]})
}

func (r *resolver) resolveGroups() {
	tables := r.doc.groups
	if len(tables) == 0 {
		tables = []groupTable{{Layer: setting.Layer{}}}
	}
	for i, written := range tables {
		name := "clients"
		if len(r.doc.groups) > 0 {
			name = fmt.Sprintf("group%d", i+1)
		}
		if written.Has("name") {
			name = strings.TrimSpace(written.Layer["name"].Texts[0])
		}
		if slices.ContainsFunc(r.Groups, func(g Group) bool { return g.Name == name }) {
			r.Problems.Add(cmp.Or(written.Blame("name"), written.at), "another group is called %s; give each its own name", name)
		}
		if listens(written.Layer) && slices.ContainsFunc(tables, func(t groupTable) bool { return !listens(t.Layer) }) {
			r.addGroup(name, r.listenerLayer(written.at, written.Layer), false)
		} else {
			r.addGroup(name, r.loadLayer(written), true)
		}
		if r.overgrown {
			return
		}
	}
	if addGroups := r.spoken().AddGroups; addGroups != nil {
		addGroups(&r.Draft, func(name string, at setting.Origin, l setting.Layer) *Group {
			return r.addGroup(name, setting.Stack(r.listenerLayer(at, nil), l), false)
		})
	}
}

// listenerLayer takes only the settings of a connection from the top and the flags.
func (r *resolver) listenerLayer(at setting.Origin, own setting.Layer) setting.Layer {
	return setting.Stack(idle(at), table.Only(r.doc.top, setting.ConnectionScope), own, table.Only(r.flags, setting.ConnectionScope))
}

func listens(l setting.Layer) bool {
	if l.Has("op") {
		return strings.EqualFold(strings.TrimSpace(l["op"].Texts[0]), string(Idle))
	}
	return l.Has("subscribe", "observe") && !l.Has("rate", "total_rate", "topic", "messages_file", "flow")
}

func idle(at setting.Origin) setting.Layer { return setting.Layer{"op": setting.One(string(Idle), at)} }

func (r *resolver) loadLayer(written groupTable) setting.Layer {
	merged := setting.Layer{}
	if listens(written.Layer) {
		merged = idle(written.at)
	}
	for _, l := range []setting.Layer{r.doc.top, written.Layer, r.flags} {
		if l.Has("op") && listens(l) { // going idle overrides the rate from further out
			delete(merged, "rate")
			delete(merged, "total_rate")
		}
		merged = setting.Stack(merged, l)
	}
	return merged
}

// addGroup resolves a group. A search changes the clients and the rate of one that leads.
// It returns nil if the plan has no room for the group.
func (r *resolver) addGroup(name string, l setting.Layer, leads bool) *Group {
	g := Group{Name: name}
	r.Group = &g
	before := len(r.Problems)
	table.ApplyGroup(&r.Draft, l)
	if i := len(r.Groups); i < len(r.doc.groups) {
		table.ApplyGroupTLS(&r.Draft, r.doc.groups[i].Layer, r.flags)
	}
	if !l.Has("op", "flow") {
		g.Op = r.spoken().Ops[0]
	}
	if complete := r.spoken().Complete; complete != nil {
		complete(&r.Draft, l)
	}
	if g.Op == Idle {
		g.Shape = Shape{}
	} else if len(r.Problems) == before {
		r.readRates(l)
	}
	g.Clients, g.Flow = scaleCount(g.Clients, r.ScaleLoad, MaxClients+1), scaleFlow(g.Flow, r.ScaleTime)
	if leads {
		applyLoad(r.load, &g, l)
	}
	r.overgrown = !r.admit(&g, l)
	if r.overgrown {
		return nil
	}
	for _, t := range spec.Templates(&g) { // the prefix is the same for every run of a plan
		*t = Template(strings.ReplaceAll(string(*t), "{prefix}", string(r.Prefix)))
	}
	r.Groups, r.Layers = append(r.Groups, g), append(r.Layers, l)
	r.DealDevices(r.written())
	added := &r.Groups[len(r.Groups)-1]
	added.Payload += spec.LongestPayload(r.Sample(), len(r.Groups)-1)
	return added
}
