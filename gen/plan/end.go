package plan

import (
	"cmp"
	"math"
	"slices"
	"time"

	"pulsegen/gen/internal/setting"
	"pulsegen/gen/plan/internal/table"
)

// resolveEnd works out how long the load lasts, and with that each group's profile.
func (r *resolver) resolveEnd() {
	var loaded []*Group
	for i := range r.Groups {
		if r.Groups[i].Op != Idle {
			loaded = append(loaded, &r.Groups[i])
		}
	}
	flows := slices.DeleteFunc(slices.Clone(loaded), func(g *Group) bool { return g.Op != Flow })
	if len(flows) > 0 && len(flows) == len(loaded) && !r.Run.Has("duration", "count", "rounds") {
		r.Rounds = 1
	}

	at, seconds := r.Run.Blame("count", "rounds", "scale_time"), r.Duration.Seconds()*r.ScaleTime
	switch {
	case r.Count > 0 && len(loaded) == 0:
		r.Problems.Add(at, "idle clients make no operations to count; give a duration")
	case r.Rounds > 0 && len(flows) == 0:
		r.Problems.Add(at, "only a flow has rounds; set flow, or give a count or a duration")
	case r.Count > 0:
		r.Count = scaleCount(r.Count, r.ScaleTime*r.ScaleLoad, table.MaxCount)
		seconds = r.divideCount(loaded, at)
	case r.Rounds > 0:
		seconds = 0
		for _, g := range flows {
			count := float64(r.Rounds) * float64(g.Clients) * float64(g.Flow.Len())
			extra, mean := countLine(g.Shape)
			g.Count, seconds = int64(min(count, table.MaxCount)), max(seconds, (count-extra)/mean)
		}
	}
	if len(r.Problems) > 0 {
		return
	}
	if r.Count > 0 || r.Rounds > 0 {
		seconds = max(seconds, time.Millisecond.Seconds())
		if !(seconds <= MaxDuration.Seconds()) {
			r.Problems.Add(cmp.Or(at, r.Layers[0].Blame("flow")), "at this rate that takes more than %s; lower it, or raise the rate", setting.FormatTime(MaxDuration))
			return
		}
	} else if seconds < time.Millisecond.Seconds() || seconds > MaxDuration.Seconds() {
		r.Problems.Add(at, "this takes the duration out of its range of 1ms to %s; use a factor nearer 1", setting.FormatTime(MaxDuration))
		return
	}
	r.Duration = time.Duration(math.Round(seconds * float64(time.Second)))
	r.WarmUp = min(scaleTime(r.WarmUp, r.ScaleTime), 24*time.Hour)
	if r.WarmUp > 0 && !slices.ContainsFunc(loaded, func(g *Group) bool { return g.Shape.Base > 0 }) {
		r.Problems.Add(r.Run.Blame("warmup"), "the load starts at a rate of 0, so a warm-up would send nothing; remove it, or raise the rate")
	}
	for i := range r.Groups {
		g := &r.Groups[i]
		if g.Op == Idle {
			continue
		}
		if s := g.Shape; s.Curve == Spikes && spikeLength(s, r.Duration) >= r.Duration/time.Duration(s.Spikes+1) {
			r.Problems.Add(r.Layers[i].Blame("spike_length"), "a spike starts every %s, and must end before the next; shorten it, or lengthen the load",
				setting.FormatTime(r.Duration/time.Duration(s.Spikes+1)))
		}
		g.Profile = profileOf(g.Shape, r.Duration)
	}
}

// divideCount deals the plan's count out by the groups' rates, and returns the seconds that it takes.
func (r *resolver) divideCount(loaded []*Group, at setting.Origin) (seconds float64) {
	var extras, means float64
	for _, g := range loaded {
		extra, mean := countLine(g.Shape)
		extras, means = extras+extra, means+mean
	}
	if means == 0 || float64(r.Count) <= extras {
		r.Problems.Add(at, "the spikes alone decide the count; give a duration")
		return 0
	}
	seconds = (float64(r.Count) - extras) / means
	var due float64
	var dealt int64
	for _, g := range loaded {
		extra, mean := countLine(g.Shape)
		due += extra + mean*seconds
		g.Count = int64(math.Round(due)) - dealt
		if g.Count < 1 {
			r.Problems.Add(at, "this leaves no operation for group %s; raise it", g.Name)
		}
		dealt += g.Count
	}
	return seconds
}
