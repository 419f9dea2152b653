package learn

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"pulsegen/report/units"
)

// mostShapes is how many groups keep a shape of their own. The rest are joined by their QoS and RETAIN flag.
const mostShapes = 10

// group is topics of one shape.
type group struct {
	manner
	// shape has + for each level in which they differ, and is # if their numbers of levels do.
	shape   string
	sources int
	rate    units.PerSecond
	sizes
	// regular and bursty count the messages of the topics that are.
	regular, bursty int64
}

func (g *group) add(o *group) {
	g.shape = commonShape(g.shape, o.shape)
	g.sources, g.rate, g.regular, g.bursty = g.sources+o.sources, g.rate+o.rate, g.regular+o.regular, g.bursty+o.bursty
	g.sizes.add(o.sizes)
}

func commonShape(a, b string) string {
	if a == b {
		return a
	}
	mine, theirs := strings.Split(a, "/"), strings.Split(b, "/")
	if len(mine) != len(theirs) || a == "#" || b == "#" {
		return "#"
	}
	for i := range mine {
		if mine[i] != theirs[i] {
			mine[i] = "+"
		}
	}
	return strings.Join(mine, "/")
}

// kindLevel is the level of a Sparkplug topic that has the kind of message, by which its topics stay apart.
const kindLevel = 2

// outline returns a shape with + for the level at blank, and for each that has a digit, as the names of devices do.
func outline(shape string, blank int) string {
	levels := strings.Split(shape, "/")
	sparkplug := levels[0] == sparkplugNamespace
	for i, level := range levels {
		if varies := i == blank || strings.ContainsAny(level, "0123456789"); !sparkplug && varies || sparkplug && i != 0 && i != kindLevel {
			levels[i] = "+"
		}
	}
	return strings.Join(levels, "/")
}

// groups gathers the topics, the busiest first. It empties t, so that both do not take memory at once.
func (t *topics) groups(length time.Duration) []*group {
	byOutline := map[streamKey]*group{}
	for key, s := range t.all {
		one := &group{manner: key.manner, shape: key.topic, sources: 1, rate: s.rate(length), sizes: s.sizes}
		if regular, known := s.regular(); regular {
			one.regular = s.count
		} else if known {
			one.bursty = s.count
		}
		join(byOutline, streamKey{outline(key.topic, -1), key.manner}, one)
		delete(t.all, key)
	}
	all := slices.Collect(maps.Values(byOutline))
	const deepest = 12
	for level := range deepest {
		all = joinAlike(all, level)
	}
	all = busiestFirst(all)
	rest := map[streamKey]*group{}
	if len(all) > mostShapes {
		for _, g := range all[mostShapes:] {
			join(rest, streamKey{manner: g.manner}, g)
		}
		all = all[:mostShapes]
	}
	for how, s := range t.rest {
		join(rest, streamKey{manner: how}, &group{manner: how, shape: "#", rate: units.PerSecond(float64(s.count) / length.Seconds()), sizes: *s})
	}
	return append(all, busiestFirst(slices.Collect(maps.Values(rest)))...)
}

func join(into map[streamKey]*group, key streamKey, g *group) {
	if into[key] == nil {
		into[key] = g
	} else {
		into[key].add(g)
	}
}

// joinAlike joins the groups that differ only in one level, such as a device's name, and whose sources behave alike.
func joinAlike(all []*group, level int) (joined []*group) {
	slices.SortFunc(all, func(a, b *group) int { return cmp.Compare(a.shape, b.shape) })
	siblings := map[streamKey][]*group{}
	for _, g := range all {
		key := streamKey{outline(g.shape, level), g.manner}
		if i := slices.IndexFunc(siblings[key], g.isLike); i >= 0 {
			siblings[key][i].add(g)
		} else {
			siblings[key], joined = append(siblings[key], g), append(joined, g)
		}
	}
	return joined
}

func (g *group) isLike(o *group) bool {
	const factor, fewBytes = 2, 16
	near := func(a, b float64) bool { return a <= factor*b && b <= factor*a }
	return near(float64(g.rate)/float64(g.sources), float64(o.rate)/float64(o.sources)) && near(g.mean()+fewBytes, o.mean()+fewBytes)
}

// busiestFirst goes by a group's share of the messages and of the bytes together.
func busiestFirst(all []*group) []*group {
	var total sizes
	for _, g := range all {
		total.add(g.sizes)
	}
	weight := func(g *group) float64 { return float64(g.count)/float64(total.count) + g.sum/max(total.sum, 1) }
	slices.SortFunc(all, func(a, b *group) int {
		return cmp.Or(cmp.Compare(weight(b), weight(a)), cmp.Compare(a.shape, b.shape), cmp.Compare(a.qos, b.qos))
	})
	return all
}
