package spec

import "pulsegen/gen/pace"

// MaxShards is the most nodes that a plan can be divided among.
const MaxShards = 4096

// Shard is the part of a plan that one node runs. The zero value is the whole plan.
type Shard struct {
	Index, Of int
	// Parts gives this node's clients in each group. If it is nil, all nodes take the plan's clients in turn.
	Parts []pace.Part
}

// Part returns the clients of a group that this node drives.
func (p *Plan) Part(group int) pace.Part {
	s, clients := &p.Shard, p.Groups[group].Clients
	if s.Parts != nil {
		part := s.Parts[group]
		// A group that does not fill a few rounds would fall to the first nodes. It is cut into blocks instead.
		if clients < 4*part.Of && part.First+part.Count <= part.Of {
			edge := func(n int) int { return int(int64(n) * int64(clients) / int64(part.Of)) }
			return pace.Part{First: edge(part.First), Count: edge(part.First+part.Count) - edge(part.First), Of: clients}
		}
		return part
	}
	if s.Of < 2 {
		return pace.Part{}
	}
	first := s.Index
	for i := range group {
		first = (first + s.Of - p.Groups[i].Clients%s.Of) % s.Of
	}
	return pace.Part{First: first, Count: 1, Of: s.Of}
}

// Own returns how many clients of a group this node drives.
func (p *Plan) Own(group int) int { return p.Part(group).Size(p.Groups[group].Clients) }

// Unsharded returns a copy of p that is not a shard.
func (p *Plan) Unsharded() *Plan {
	all := *p
	all.Shard = Shard{}
	return &all
}
