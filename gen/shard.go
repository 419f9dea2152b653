package gen

import (
	"errors"

	"pulsegen/gen/internal/delivery"
	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/stamp"
	"pulsegen/gen/pace"
	"pulsegen/gen/plan"
	"pulsegen/hwclock"
	"pulsegen/report"
	"pulsegen/report/record"
)

func checkShard(p *plan.Plan) error {
	if p.Shard.Of > 1 && (p.RunID == "" || p.StartAt.IsZero()) {
		return errors.New("the shards of a run must have one name and one start; give every node the same --run-id and --start-at")
	}
	return nil
}

// stampKey is the same on all nodes of a run, and differs from one run to the next.
func stampKey(p *plan.Plan, clock hwclock.Clock) stamp.Key {
	if p.Shard.Of > 1 {
		return stamp.NewKey(p.RunID, hwclock.Instant(p.StartAt.UnixNano()))
	}
	return stamp.NewKey(p.RunID, clock.Now())
}

// describeShard adds what a merge needs to know of the whole.
func describeShard(p *plan.Plan, routes *delivery.Routes, h *report.Header) {
	if p.Shard.Of == 0 {
		return
	}
	all := p.Unsharded()
	needs := needsOf(all, routes)
	h.WholePlan, h.Run.Shard = all.TOML(), &record.Shard{
		Index: p.Shard.Index, Of: p.Shard.Of, Start: p.StartAt,
		Clients: int64(needs.Clients), Rates: needs.Rates, Profile: stretches(all), Shares: routes.HasShared(),
	}
}

// ownPlaces numbers the clients of this node, through all groups.
func ownPlaces(p *plan.Plan) func(driver.Who) int {
	parts, before := make([]pace.Part, len(p.Groups)), make([]int, len(p.Groups)+1)
	for i := range parts {
		parts[i], before[i+1] = p.Part(i), before[i]+p.Own(i)
	}
	return func(who driver.Who) int { return before[who.Group] + parts[who.Group].Size(int(who.Member)) }
}
