package payload

import (
	"sort"

	"pulsegen/gen/internal/spec"
	"pulsegen/gen/internal/stamp"
)

// Rota is the messages that each client of a group sends in turn.
//
// A subscriber may take only some of a client's topics, and MQTT keeps order only within one. So each
// topic of a client is a Lane, which stamps name as a sender of its own, with a sequence that has no gaps.
type Rota struct {
	// Lanes are in the order of their first use.
	Lanes   []Lane
	turns   []turn
	clients stamp.Sender
}

// Lane is those of a Rota's messages that have one topic, and either all have a stamp or none has.
type Lane struct {
	Topic   spec.Template
	Stamped bool
	// Turns are their places in the Rota.
	Turns []int
}

// turn places a message: it is the rank-th of its lane.
type turn struct{ lane, rank int }

// NewRota returns that of a group.
func NewRota(g *spec.Group) *Rota {
	type kind struct {
		topic   spec.Template
		stamped bool
	}
	r, lanes := &Rota{clients: stamp.Sender(g.Clients)}, map[kind]int{}
	for i, m := range spec.MessagesOf(g) {
		k := kind{m.Topic, spec.Stamped(g, m)}
		lane, known := lanes[k]
		if !known {
			lane, lanes[k] = len(r.Lanes), len(r.Lanes)
			r.Lanes = append(r.Lanes, Lane{Topic: k.topic, Stamped: k.stamped})
		}
		r.turns = append(r.turns, turn{lane, len(r.Lanes[lane].Turns)})
		r.Lanes[lane].Turns = append(r.Lanes[lane].Turns, i)
	}
	return r
}

// Senders returns how many the group has: one for each client in each lane.
func (r *Rota) Senders() int64 { return int64(r.clients) * int64(len(r.Lanes)) }

// InLane returns the sender that a client is in a lane. In the first, it is itself.
func (r *Rota) InLane(client stamp.Sender, lane int) stamp.Sender {
	return client + stamp.Sender(lane)*r.clients
}

// Turn returns the place in the Rota of a client's n-th message.
func (r *Rota) Turn(n stamp.Sequence) int {
	if len(r.turns) == 1 {
		return 0
	}
	return int(n % stamp.Sequence(len(r.turns)))
}

// LaneOf returns the lane of a client's n-th message.
func (r *Rota) LaneOf(n stamp.Sequence) int { return r.turns[r.Turn(n)].lane }

// Place turns a stamp that names a client, and counts all its messages, into that of the message's lane.
func (r *Rota) Place(s stamp.Stamp) stamp.Stamp {
	if len(r.Lanes) > 1 {
		t, rounds := r.turns[r.Turn(s.Sequence)], s.Sequence/stamp.Sequence(len(r.turns))
		s.Sender, s.Sequence = r.InLane(s.Sender, t.lane), rounds*stamp.Sequence(len(r.Lanes[t.lane].Turns))+stamp.Sequence(t.rank)
	}
	return s
}

// LanesUsed returns how many lanes a client's first n messages have taken.
func (r *Rota) LanesUsed(n stamp.Sequence) int {
	return sort.Search(len(r.Lanes), func(lane int) bool { return stamp.Sequence(r.Lanes[lane].Turns[0]) >= n })
}
