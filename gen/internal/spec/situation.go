package spec

import (
	"slices"
	"time"

	"pulsegen/report/record"
	"pulsegen/report/result"
)

// Leave has all clients of a group go away during the load, and return together. The zero value has them stay.
type Leave struct {
	At, For time.Duration // At counts from the start of the load
	By      Departure
}

// Departure is how a client goes away.
type Departure string

// The departures.
const (
	ByDisconnect Departure = "disconnect"
	// ByPowerCut closes the connection without a word, so that the server publishes the will.
	ByPowerCut Departure = "power-cut"
)

// CutsWithWill reports whether the clients of g make the server publish their wills.
func CutsWithWill(g *Group) bool {
	return g.Leave.For > 0 && g.Leave.By == ByPowerCut && g.MQTT.Will.Topic != ""
}

// SendsMessages reports whether g publishes, in the load or to prepare it.
func SendsMessages(g *Group) bool { return g.Does(record.Publish) || g.Does(record.Retained) }

// TargetOf returns which of the plan's Targets a client uses. place is its number in the whole plan.
func TargetOf(own []int, targets, place int) int {
	if len(own) > 0 {
		return own[place%len(own)]
	}
	return place % max(targets, 1)
}

// FirstTarget returns a target of g, which has the scheme of all its others.
func FirstTarget(p *Plan, g *Group) *Target {
	if len(g.Targets) == 0 || g.Targets[0] == 0 {
		return &p.Target
	}
	return &p.Transport.OtherTargets[g.Targets[0]-1]
}

// AnyTarget reports whether is holds for some target of p.
func AnyTarget(p *Plan, is func(Target) bool) bool { return slices.ContainsFunc(p.Targets(), is) }

// HasParts reports whether a run of p keeps figures for each group and target. One group, and
// at most one more that only listens to it, have those of the whole run.
func HasParts(p *Plan) bool {
	plain := len(p.Groups) == 1 || len(p.Groups) == 2 && p.Groups[1].Op == Idle && p.Groups[1].ReadRate == 0
	return !plain || p.Groups[0].ReadRate > 0 || len(p.Transport.OtherTargets) > 0 || slices.ContainsFunc(p.Thresholds, func(t result.Threshold) bool {
		scope, _ := t.Check.Metric.Split()
		return scope != result.Scope{}
	})
}

// OnlyListens reports whether p has subscribers to what others publish, and sends no message.
func OnlyListens(p *Plan) bool {
	hearsOthers := func(g Group) bool {
		return slices.ContainsFunc(g.MQTT.Subscribe, func(filter Template) bool { return !Contains(filter, "{run}", "{id}") })
	}
	return slices.ContainsFunc(p.Groups, hearsOthers) && !slices.ContainsFunc(p.Groups, func(g Group) bool { return g.Op != Idle || CutsWithWill(&g) })
}
