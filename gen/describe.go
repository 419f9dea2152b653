package gen

import (
	"slices"
	"time"

	"pulsegen/gen/internal/registry"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/pace"
	"pulsegen/gen/plan"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

func describeGroups(p *plan.Plan) []record.Group {
	groups := make([]record.Group, len(p.Groups))
	for i := range p.Groups {
		g := &p.Groups[i]
		groups[i] = record.Group{Name: g.Name, Clients: int64(g.Clients), Does: string(g.Op), Rate: units.PerSecond(p.Rate(g)), Details: registry.Of(p.Protocol).Details(p, g)}
		if g.Op == plan.Flow {
			groups[i].Does = g.Flow.String()
		}
	}
	return groups
}

// demandsOf tells the checks what they must know of p. Its protocol adds to that.
func demandsOf(p *plan.Plan) *record.Demands {
	d := &record.Demands{
		Subscribers: int64(p.Subscribers()), UntilRefused: p.UntilRefused, Waived: p.WaivedChecks,
		OnlyListens: spec.OnlyListens(p),
		Steady:      p.Steady || p.Standard.Reference+p.Standard.ID != "",
	}
	if slices.Contains(p.Standard.Fixed, "connect_rate") {
		d.ConnectRate = units.PerSecond(p.ConnectRate)
	}
	for i := range p.Groups {
		if g := &p.Groups[i]; !g.Does(plan.Connect) {
			d.Clients += int64(g.Clients)
		}
		if g := &p.Groups[i]; g.Leave.For > 0 {
			d.Leaving += int64(g.Clients)
		}
	}
	return d
}

// describeLoad fills in the parts of a run's record that say what its load is. named says that the user chose its ID.
func describeLoad(p *plan.Plan, named bool, run *record.Run) {
	run.WarmUp, run.Profile = units.Seconds(p.WarmUp.Seconds()), stretches(p)
	run.Demands = demandsOf(p)
	if describe := registry.Of(p.Protocol).Describe; describe != nil {
		describe(p, named, run)
	}
	if s := p.Standard; s.Reference+s.ID != "" {
		run.Test = record.Test{Standard: s.Reference, Purpose: s.ID, Type: s.Type, Changed: s.Changed, Differences: s.Differences}
	}
}

// stretches adds the groups' profiles up. It returns nil if all are constant.
func stretches(p *plan.Plan) (sum []record.Stretch) {
	var segments []pace.Segment
	edges := []time.Duration{0, p.Duration}
	shaped := false
	for i := range p.Groups {
		if profile := p.Groups[i].Profile; profile != nil {
			_, pieces := profile.(*pace.Piecewise)
			shaped = shaped || pieces
			for _, s := range pace.SegmentsOf(profile, p.Duration) {
				s.From, s.To = s.From*pace.Rate(ownFraction(p, i)), s.To*pace.Rate(ownFraction(p, i))
				segments = append(segments, s)
			}
		}
	}
	if !shaped {
		return nil
	}
	for _, s := range segments {
		edges = append(edges, s.Start)
	}
	slices.Sort(edges)
	edges = slices.Compact(edges)
	for i, from := range edges[:len(edges)-1] {
		sum = append(sum, record.Stretch{From: units.Seconds(from.Seconds()), To: units.Seconds(edges[i+1].Seconds())})
	}
	for _, s := range segments {
		for i, _ := slices.BinarySearch(edges, s.Start); edges[i] < s.End; i++ {
			sum[i].StartRate += units.PerSecond(s.RateAt(edges[i]))
			sum[i].EndRate += units.PerSecond(s.RateAt(edges[i+1]))
			sum[i].Spike = sum[i].Spike || s.Spike
		}
	}
	return sum
}
