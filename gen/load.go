package gen

import (
	"math"
	"slices"

	"pulsegen/gen/internal/delivery"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/pace"
	"pulsegen/gen/plan"
	"pulsegen/report/units"
)

// addLoad fills in what the plan will do.
func (n *Needs) addLoad(p *plan.Plan, routes *delivery.Routes) {
	for i := range p.Groups {
		g := &p.Groups[i]
		steps := g.Steps()
		if p.Own(i) == 0 {
			continue
		}
		for _, step := range steps {
			n.Rates[step.Op] += units.PerSecond(ownFraction(p, i) * float64(p.Rate(g)) * float64(step.Times) / float64(steps.Len()))
		}
		if g.Op != plan.Idle {
			n.addOperations(steps, p.Load(i).WarmUp(p.WarmUp).Total(), p.Load(i))
		}
		if routes.Unfed(i) && p.Standard.Reference == "" && !spec.OnlyListens(p) { // a standard may mean it
			n.warn("nothing in the plan is published to the filters of group %s", g.Name)
		}
	}
}

// addOperations counts the operations of clients that take turns, each going
// on through steps from where its part of the warm-up left it.
func (n *Needs) addOperations(steps plan.Sequence, warmUp int64, load pace.Load) {
	total, clients := load.Total(), int64(load.Clients)
	// The first clients get what does not divide, so there are up to three kinds of client.
	edges := []int64{0, warmUp % clients, total % clients, clients}
	slices.Sort(edges)
	for i, first := range edges[:3] {
		turns := func(of int64) int64 { return (of + clients - 1 - first) / clients }
		alike := int64(load.Part.Size(int(edges[i+1])) - load.Part.Size(int(first)))
		n.addSteps(steps, turns(warmUp)+turns(total), alike)
		n.addSteps(steps, turns(warmUp), -alike)
	}
}

// addSteps counts the first operations of one client, so many times.
func (n *Needs) addSteps(steps plan.Sequence, operations, times int64) {
	rounds, rest := operations/int64(steps.Len()), operations%int64(steps.Len())
	for _, step := range steps {
		inRound := int64(step.Times)
		n.Operations[step.Op] += times * (rounds*inRound + min(rest, inRound))
		rest = max(rest-inRound, 0)
	}
}

// ownFraction is how much of a group this node drives, from 0 to 1.
func ownFraction(p *plan.Plan, group int) float64 {
	return float64(p.Own(group)) / float64(p.Groups[group].Clients)
}

// openAtOnce returns the most connections that a group has on this node, if the server keeps up.
func openAtOnce(p *plan.Plan, group int) int {
	if g := &p.Groups[group]; g.Op == plan.Connect { // a connection that churns lasts well under a second
		return int(math.Ceil(ownFraction(p, group) * min(float64(g.Clients), float64(max(p.Rate(g), g.Shape.Base, g.Shape.Peak)))))
	}
	return p.Own(group)
}
