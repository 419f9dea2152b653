package plan

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/pace"
	"pulsegen/gen/plan/internal/table"
)

func applyLoad(load Load, g *Group, l setting.Layer) {
	if load.Clients > 0 {
		factor := pace.Rate(load.Clients) / pace.Rate(g.Clients)
		if !l.Has("total_rate") {
			g.Shape.Base = roundDigits(g.Shape.Base * factor)
		}
		if !l.Has("peak_total_rate") {
			g.Shape.Peak = roundDigits(g.Shape.Peak * factor)
		}
		g.Clients = load.Clients
	}
}

// applyRate divides the rate of a search among its groups, in proportion to their own mean rates.
func (r *resolver) applyRate() {
	if r.load.Rate == 0 {
		return
	}
	groups, sum := spec.Searched(r.Plan), 0.0
	for _, g := range groups {
		_, mean := countLine(g.Shape)
		sum += mean
	}
	for _, g := range groups {
		rate := r.load.Rate
		if _, mean := countLine(g.Shape); len(groups) > 1 {
			rate *= pace.Rate(mean / sum)
		}
		g.Shape = Shape{Curve: Constant, Base: roundDigits(rate)}
	}
}

// resolveStages resolves each stage as a file of its own, which has the rest of this one under it.
func (from recipe) resolveStages(problems setting.Problems) (*Plan, error) {
	var stages []*Plan
	var names []string
	for i, stage := range from.doc.stages {
		name := fmt.Sprintf("stage%d", i+1)
		if v, named := stage.top["name"]; named {
			var err error
			if name, err = setting.ParseName(v.Texts[0]); err != nil {
				problems.Add(v.At, "%s", err)
			} else if slices.Contains(names, name) {
				problems.Add(v.At, "another stage is called %s; give each its own name", name)
			}
			delete(stage.top, "name")
		}
		for _, l := range []setting.Layer{from.doc.top, stage.top} {
			l.CheckAlternatives(&problems)
			table.SplitLogin(l, &problems)
		}
		stage.top = setting.Stack(from.doc.top, stage.top)
		stage.thresholds = slices.Concat(from.doc.thresholds, stage.thresholds)
		if len(stage.groups) == 0 {
			stage.groups = from.doc.groups
		}
		p, err := recipe{doc: stage, flags: from.flags, outside: from.outside, stages: len(from.doc.stages)}.resolve(problems)
		if err != nil {
			return nil, err
		}
		if i > 0 && p.Clock != stages[0].Clock {
			problems.Add(stage.at, "all stages share one clock, and this one's differs; move the clock's keys above the first [[stage]]")
			return nil, Problems(problems)
		}
		p.Campaign.Stage = name
		stages, names = append(stages, p), append(names, name)
	}
	if only, given := setting.Stack(from.doc.top, from.flags)["only_stage"]; given {
		i := slices.Index(names, strings.TrimSpace(only.Texts[0]))
		if i < 0 {
			problems.Add(only.At, "there is no such stage; %s", setting.Suggest(only.Texts[0], names))
			return nil, Problems(problems)
		}
		stages = stages[i : i+1]
	}
	all := *stages[0]
	all.Stages = stages
	if title, given := setting.Stack(from.doc.top, from.flags)["title"]; given {
		all.Title = title.Texts[0]
	}
	return &all, nil
}

func (r *resolver) resolveCampaign() {
	c, lead := &r.Campaign, r.Lead()
	r.UntilRefused = r.UntilRefused || c.Search == MostSubscribers
	c.Pause = min(scaleTime(c.Pause, r.ScaleTime), 24*time.Hour)
	for _, n := range []*int{&c.Step, &c.Limit} {
		if *n > 0 {
			*n = scaleCount(*n, r.ScaleLoad, MaxClients)
		}
	}
	if r.OnlyStage != "" && r.doc.at == (setting.Origin{}) {
		r.Problems.Add(r.Run.Blame("only_stage"), "this plan has no stages; leave it out")
	}
	if !spec.Searches(*c) || r.load != (Load{}) {
		return
	}
	if c.Search == Capacity && c.Limit > 0 {
		r.Warnings = append(r.Warnings, "search_limit is not used: it bounds the clients, and a search for capacity changes the rate")
	}
	peers := 0
	for i := range r.Groups {
		if (r.Groups[i].Op == Idle) == (lead.Op == Idle) {
			peers++
		}
	}
	switch at := r.Run.Blame("search"); {
	case peers > 1 && c.Search != Capacity:
		r.Problems.Add(at, "this search changes the clients of one group, and this plan has %d to choose from; keep one of them", peers)
	case c.Search == MostSubscribers && len(lead.MQTT.Subscribe) == 0:
		r.Problems.Add(at, "this search counts subscribers; set subscribe, or start from the plan etsi-mqtt-subscribers")
	case c.Search == Capacity && lead.Op == Idle:
		r.Problems.Add(at, "this search needs a rate to change; choose an op other than idle")
	case (c.Search == StepUp || c.Search == StepDown) && c.Step == 0:
		r.Problems.Add(at, "this search changes the clients in steps; set search_step")
	case (c.Search == StepUp || c.Search == MostSubscribers) && c.Limit > 0 && c.Limit < lead.Clients:
		r.Problems.Add(r.Run.Blame("search_limit"), "this is below the %d clients that the search tries at least; raise it", lead.Clients)
	}
}
