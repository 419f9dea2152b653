// Package delivery works out which subscriber is owed which message, and counts
// what arrives.
package delivery

import (
	"slices"
	"sync"
	"sync/atomic"

	"pulsegen/gen/internal/spec"
	"pulsegen/gen/internal/stamp"
	"pulsegen/gen/internal/topictree"
	"pulsegen/gen/mqtt"
	"pulsegen/report/record"
)

// Routes says which subscribers each publisher reaches. It is shared by all
// loops. Once the load has begun, only the counts of what was sent change.
type Routes struct {
	audiences      [][]*audience // by group: one for all its clients, or one each
	origins        []origin      // by group
	sources        []source      // by sender; empty if nobody subscribes
	any, hasShared bool
	// split is set if other nodes drive some of the clients.
	split bool
	links int64
	// groups has their names, in a run that keeps figures for each.
	groups []string
	// Both are nil unless some clients are cut off, with wills. The second is by group.
	wills      map[string]*will
	willTopics []spec.Pattern
	// kinds is nil if all messages have stamps, and histories, by sender, if none expires.
	kinds                  *kinds
	histories              []*history
	warmsUp, anyProperties bool
	checkpoints            atomic.Pointer[checkpoints]
}

// MaxLinks bounds the pairs of a publisher and a set of filters that matches it. Subscribers with the same
// filters share one set, so only those with {client} in a filter, and a wildcard that takes many topics, come near it.
const MaxLinks = 50_000_000

// NoRoutes stands for the routes of a plan that is refused before they are worked out.
func NoRoutes(p *spec.Plan) *Routes {
	r := &Routes{audiences: make([][]*audience, len(p.Groups)), origins: originsOf(p), split: p.Shard.Of > 1, warmsUp: p.WarmUp > 0}
	r.anyProperties = slices.ContainsFunc(r.origins, func(o origin) bool { return o.properties != nil })
	return r
}

// Links returns the number of those pairs. Above MaxLinks, the routes are empty, and the plan must not run.
func (r *Routes) Links() int64 { return r.links }

// audience is the subscribers that hold one set of filters.
type audience struct {
	senders []stamp.Sender // sorted
	size    int64          // subscribers
	shared  *sharedGroup   // nil unless they take the messages in turn
	qos     mqtt.QoS       // as asked for
	// overlaps counts, by position in senders, the filters that match beyond the first.
	overlaps map[int]int64
	group    int // of the first subscriber
	// apart is set for slow readers.
	apart, hearsWills bool
}

// sharedGroup is the state of a shared subscription, whose members may be on any loop.
type sharedGroup struct {
	sync.Mutex
	inbox      *Inbox // in the ledger of the loop that opened it first
	unpromised unpromised
}

// owed is how many deliveries of each message the audience is to have.
func (a *audience) owed() int64 {
	if a.shared != nil {
		return min(a.size, 1)
	}
	return a.size
}

type source struct {
	audiences []*audience
	qos       mqtt.QoS
	group     uint8
	unstamped bool
	// sent counts its messages, and warmUp those of them that were of the warm-up. Both wrap.
	sent, warmUp atomic.Uint32
}

// Sent takes note of a message that is leaving, of a sender that Reaches somebody.
func (r *Routes) Sent(s stamp.Stamp) {
	from := &r.sources[s.Sender]
	if s.WarmUp {
		from.warmUp.Store(uint32(s.Sequence + 1))
	}
	if from.unstamped {
		r.kinds.of(s).noteSent(s)
	} else if r.histories != nil {
		r.histories[s.Sender].note(s.Sent, s.Sequence)
	}
	from.sent.Store(uint32(s.Sequence + 1))
}

// NewRoutes matches the topics of p against its filters.
func NewRoutes(p *spec.Plan) *Routes {
	r := NoRoutes(p)
	publishes := slices.ContainsFunc(p.Groups, func(g spec.Group) bool { return g.Does(record.Publish) || spec.CutsWithWill(&g) })
	var filters topictree.Tree[[]*audience]
	sharedGroups := map[string]*audience{}
	for i := range p.Groups {
		if g := &p.Groups[i]; publishes {
			r.audiences[i] = subscribe(p, i, &filters, sharedGroups)
		} else if len(g.MQTT.Subscribe) > 0 { // a million filters would be matched against nothing
			r.audiences[i] = []*audience{{size: int64(g.Clients), group: i}}
		}
	}
	if !publishes || !slices.ContainsFunc(r.audiences, func(a []*audience) bool { return len(a) > 0 }) {
		return r
	}
	var sets, senders int64
	for i, audiences := range r.audiences {
		sets, senders = sets+int64(len(audiences)), senders+r.origins[i].Senders()
	}
	if sets*senders > MaxLinks { // counting them takes no memory
		var links int64
		r.matchAll(p, &filters, func(_ stamp.Sender, matched []*audience) { links += int64(len(matched)) })
		if links > MaxLinks {
			r = NoRoutes(p)
			r.links = links
			return r
		}
	}
	r.sources = make([]source, 0, senders)
	for i := range p.Groups {
		g := &p.Groups[i]
		for _, lane := range r.origins[i].Lanes {
			for range g.Clients {
				r.sources = append(r.sources, source{qos: g.MQTT.QoS, group: uint8(i), unstamped: !lane.Stamped})
			}
		}
		if spec.HasParts(p) {
			r.groups = append(r.groups, g.Name)
		}
	}
	r.matchAll(p, &filters, r.connect)
	r.addKinds(p)
	r.addHistories()
	r.addWills(p, &filters)
	return r
}

// matchAll visits each publisher, in order, with the holders of each filter that matches its topic.
func (r *Routes) matchAll(p *spec.Plan, filters *topictree.Tree[[]*audience], visit func(stamp.Sender, []*audience)) {
	r.eachSender(p, func(sender stamp.Sender, topic []byte) {
		filters.Match(topic, func(matched *[]*audience) { visit(sender, *matched) })
	})
}

func subscribe(p *spec.Plan, group int, filters *topictree.Tree[[]*audience], sharedGroups map[string]*audience) []*audience {
	g := &p.Groups[group]
	if len(g.MQTT.Subscribe) == 0 {
		return nil
	}
	count, size := 1, g.Clients
	patterns := make([]spec.Pattern, len(g.MQTT.Subscribe))
	for i, template := range g.MQTT.Subscribe {
		patterns[i] = p.Bind(group, template)
		if len(patterns[i]) > 1 {
			count, size = g.Clients, 1
		}
	}
	audiences := make([]*audience, count)
	for member := range audiences {
		// A client that shares a subscription has no other.
		first := patterns[0].For(member)
		a := sharedGroups[first]
		if a == nil {
			a = &audience{qos: g.MQTT.QoS, group: group, apart: g.ReadRate > 0}
			for _, pattern := range patterns {
				topics, isShared := spec.SplitShare(pattern.For(member))
				if isShared {
					a.shared, sharedGroups[first] = &sharedGroup{}, a
				}
				holders := filters.At(topics)
				*holders = append(*holders, a)
			}
		}
		a.size, a.qos = a.size+int64(size), min(a.qos, g.MQTT.QoS)
		audiences[member] = a
	}
	return audiences
}

func (r *Routes) connect(sender stamp.Sender, audiences []*audience) {
	for _, a := range audiences {
		// Filters that overlap are still owed a message only once.
		if n := len(a.senders); n == 0 || a.senders[n-1] != sender {
			a.senders, r.any, r.hasShared = append(a.senders, sender), true, r.hasShared || a.shared != nil
			r.sources[sender].audiences = append(r.sources[sender].audiences, a)
			r.links++
		} else {
			if a.overlaps == nil {
				a.overlaps = map[int]int64{}
			}
			a.overlaps[n-1]++
		}
	}
}

// Reaches reports whether any subscriber is owed the messages of sender.
func (r *Routes) Reaches(sender stamp.Sender) bool {
	return len(r.sources) > 0 && len(r.sources[sender].audiences) > 0
}

// Unfed reports whether a group subscribes, but only to what nobody in the plan publishes.
func (r *Routes) Unfed(group int) bool {
	fed := slices.ContainsFunc(r.audiences[group], func(a *audience) bool { return len(a.senders) > 0 || a.hearsWills })
	return len(r.audiences[group]) > 0 && !fed
}

// Any reports whether the plan has any deliveries.
func (r *Routes) Any() bool { return r.any }

// HasShared reports whether any of them go to a shared subscription.
func (r *Routes) HasShared() bool { return r.hasShared }

// Pairs returns how many publisher and subscriber pairs there are to keep count for.
func (r *Routes) Pairs() (n int64) {
	for sender := range r.sources {
		n += r.Copies(stamp.Sender(sender))
	}
	return n
}

// Copies returns how many deliveries each message of sender makes.
func (r *Routes) Copies(sender stamp.Sender) (n int64) {
	if r.Reaches(sender) {
		for _, a := range r.sources[sender].audiences {
			n += a.owed()
		}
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
