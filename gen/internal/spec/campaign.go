package spec

import (
	"errors"
	"slices"
	"time"

	"pulsegen/gen/pace"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// Search is how a campaign chooses the load of its next run.
type Search string

// The searches.
const (
	NoSearch Search = "none"
	// StepUp adds clients until a run fails (ETSI TS 103 597-3, 6.4.1, load testing).
	StepUp Search = "step-up"
	// StepDown holds the highest load that the stage before has passed, and takes
	// clients away until it passes (6.4.1, endurance).
	StepDown Search = "step-down"
	// Capacity doubles a constant rate until a run fails, and then bisects.
	Capacity Search = "capacity"
	// MostSubscribers connects subscribers until the server turns them away (4.3).
	MostSubscribers Search = "subscribers"
)

// Campaign says how often a plan is run, and at which loads.
type Campaign struct {
	Stage  string // the name, if the plan is one of Plan.Stages
	Repeat int    // runs at each load
	Search Search
	// Step and Limit are numbers of clients, and have been scaled. A Limit of 0 is none.
	Step, Limit int
	// Precision is how far apart the highest pass and the lowest fail may be left.
	Precision units.Percent
	Pause     time.Duration // between two runs
	// Baseline names the plan's own load, of which a search for capacity then gives a multiple.
	Baseline string
}

// IsCampaign reports whether p takes more than one run.
func (p *Plan) IsCampaign() bool {
	return len(p.Stages) > 0 || p.Campaign.Repeat > 1 || Searches(p.Campaign)
}

// Searches reports whether c changes the load from run to run.
func Searches(c Campaign) bool { return c.Search != NoSearch && c.Search != "" }

// Load is what a search changes. A field that is 0 stays as the plan has it.
type Load struct {
	Clients int
	Rate    pace.Rate // constant, for all the clients together, and over all groups that are Searched
}

// Lead returns the group whose load a search changes: the first that is not idle, or else the first.
func (p *Plan) Lead() *Group {
	return &p.Groups[max(slices.IndexFunc(p.Groups, func(g Group) bool { return g.Op != Idle }), 0)]
}

// Searched lists the groups whose rates a search for capacity changes together. Pings beside another load are a probe, and stay.
func Searched(p *Plan) (groups []*Group) {
	for i := range p.Groups {
		if g := &p.Groups[i]; g.Op != Idle && (g.Op != record.Ping || p.Lead().Op == record.Ping) {
			groups = append(groups, g)
		}
	}
	return groups
}

// MainOp returns the operation that the lead group does most, or Connect if that is idle.
func (p *Plan) MainOp() Op {
	steps := p.Lead().Steps()
	if len(steps) == 0 {
		return record.Connect
	}
	return slices.MaxFunc(steps, func(a, b Step) int { return a.Times - b.Times }).Op
}

// Recipe is what a plan was made of, so that it can be made again at another load.
type Recipe interface{ At(Load) (*Plan, error) }

// RecipeOf gives that of p, which is nil if a program has filled p in.
func RecipeOf(p *Plan) *Recipe { return &p.recipe }

// At returns the plan of one run of p, or of one of its Stages, with its lead group at another load.
func (p *Plan) At(load Load) (*Plan, error) {
	single := new(*p)
	if load != (Load{}) {
		if p.recipe == nil {
			return nil, errors.New("only a plan from Resolve can be searched")
		}
		var err error
		if single, err = p.recipe.At(load); err != nil {
			return nil, err
		}
	}
	single.Standard, single.Steady = p.Standard, Searches(p.Campaign)
	single.Stages, single.Campaign = nil, Campaign{Repeat: 1, Search: NoSearch}
	return single, nil
}

// Runs returns the stages of p, or else p.
func Runs(p *Plan) []*Plan {
	if len(p.Stages) > 0 {
		return p.Stages
	}
	return []*Plan{p}
}
