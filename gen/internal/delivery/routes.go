// Package delivery works out which subscriber is owed which message, and counts
// what arrives.
package delivery

import (
	"slices"

	"pulsegen/gen/internal/stamp"
	"pulsegen/gen/internal/topictree"
	"pulsegen/gen/plan"
)

// Routes says which subscribers each publisher reaches. It is shared by all
// loops, and does not change once the load has begun.
type Routes struct {
	audiences [][]*audience // by group: one for all its clients, or one each
	sources   []source      // by sender; empty if nobody subscribes
}

// audience is the subscribers that hold one set of filters.
type audience struct {
	senders []stamp.Sender // sorted
	size    int64
}

type source struct {
	audiences []*audience
	qos0      bool
}

// NewRoutes matches the topics of p against its filters.
func NewRoutes(p *plan.Plan) *Routes {
	r := &Routes{audiences: make([][]*audience, len(p.Groups))}
	var filters topictree.Tree[[]*audience]
	for i := range p.Groups {
		r.audiences[i] = subscribe(p, i, &filters)
	}
	if !slices.ContainsFunc(r.audiences, func(a []*audience) bool { return len(a) > 0 }) {
		return r
	}
	r.sources = make([]source, p.Clients())
	first := 0
	for i := range p.Groups {
		g := &p.Groups[i]
		if topic := p.Bind(i, g.MQTT.Topic); g.Op == plan.Publish {
			for member := range g.Clients {
				sender := stamp.Sender(first + member)
				r.sources[sender] = source{qos0: g.MQTT.QoS == 0}
				filters.Match(topic.Append(nil, member), func(matched *[]*audience) { r.connect(sender, *matched) })
			}
		}
		first += g.Clients
	}
	return r
}

func subscribe(p *plan.Plan, group int, filters *topictree.Tree[[]*audience]) []*audience {
	g := &p.Groups[group]
	if len(g.MQTT.Subscribe) == 0 {
		return nil
	}
	count, size := 1, g.Clients
	patterns := make([]plan.Pattern, len(g.MQTT.Subscribe))
	for i, template := range g.MQTT.Subscribe {
		if patterns[i] = p.Bind(group, template); len(patterns[i]) > 1 {
			count, size = g.Clients, 1
		}
	}
	audiences := make([]*audience, count)
	for member := range audiences {
		audiences[member] = &audience{size: int64(size)}
		for _, pattern := range patterns {
			holders := filters.At(pattern.For(member))
			*holders = append(*holders, audiences[member])
		}
	}
	return audiences
}

func (r *Routes) connect(sender stamp.Sender, audiences []*audience) {
	for _, a := range audiences {
		// Filters that overlap are still owed a message only once.
		if n := len(a.senders); n == 0 || a.senders[n-1] != sender {
			a.senders = append(a.senders, sender)
			r.sources[sender].audiences = append(r.sources[sender].audiences, a)
		}
	}
}

// Reaches reports whether any subscriber is owed the messages of sender.
func (r *Routes) Reaches(sender stamp.Sender) bool {
	return len(r.sources) > 0 && len(r.sources[sender].audiences) > 0
}

// Unfed reports whether a group subscribes, but only to what nobody in the plan publishes.
func (r *Routes) Unfed(group int) bool {
	fed := slices.ContainsFunc(r.audiences[group], func(a *audience) bool { return len(a.senders) > 0 })
	return len(r.audiences[group]) > 0 && !fed
}

// Pairs returns how many publisher and subscriber pairs there are to keep count for.
func (r *Routes) Pairs() (n int64) {
	for _, a := range slices.Concat(r.audiences...) {
		n += a.size * int64(len(a.senders))
	}
	return n
}

func (a *audience) position(sender stamp.Sender) (int, bool) {
	if len(a.senders) > 0 {
		// Most audiences take whole groups, whose senders are consecutive.
		if i := int(sender) - int(a.senders[0]); i >= 0 && i < len(a.senders) && a.senders[i] == sender {
			return i, true
		}
	}
	return slices.BinarySearch(a.senders, sender)
}
