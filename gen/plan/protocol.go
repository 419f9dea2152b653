package plan

import (
	"slices"
	"strings"

	"pulsegen/gen/internal/protocol"
	"pulsegen/gen/internal/registry"
	"pulsegen/gen/internal/setting"
)

// resolveProtocol goes by the target, or else by the key, or else by the operations.
func (r *resolver) resolveProtocol(layers []setting.Layer) {
	switch {
	case !r.Target.IsZero() && r.Protocol != "" && r.Protocol != r.Target.Protocol():
		r.Problems.Add(r.Run.Blame("target"), "the plan is for %s, and this is no address of that protocol; write it as %s://HOST:PORT", registry.Of(r.Protocol).Title, r.Protocol)
		return
	case !r.Target.IsZero():
		r.Protocol = r.Target.Protocol()
	case r.Protocol == "":
		r.Protocol = protocolOfOps(layers)
	}
	if r.Protocol == MQTTProtocol {
		r.Protocol = ""
	}
	for _, other := range registry.Protocols {
		for _, row := range slices.Concat(other.RunSettings, other.GroupSettings) {
			for _, l := range layers {
				if l.Has(row.Key) && !hasSetting(r.spoken(), row.Key) {
					r.Problems.Add(l.Blame(row.Key), "only %s has this; remove it, or give a target such as %s://HOST", other.Title, other.Name)
				}
			}
		}
	}
}

func (r *resolver) spoken() *protocol.Descriptor { return registry.Of(r.Protocol) }

func hasSetting(p *protocol.Descriptor, key string) bool {
	return slices.ContainsFunc(slices.Concat(p.RunSettings, p.GroupSettings), func(row setting.Row) bool { return row.Key == key })
}

// protocolOfOps returns the first protocol of which the layers name an operation that the default one lacks, or "".
func protocolOfOps(layers []setting.Layer) Protocol {
	var named string
	for _, l := range layers {
		named += strings.ToLower(strings.Join(slices.Concat(l["op"].Texts, l["flow"].Texts), " "))
	}
	for _, p := range registry.Protocols {
		if slices.ContainsFunc(p.Ops, func(op Op) bool {
			return !slices.Contains(registry.Of("").Ops, op) && strings.Contains(named, string(op))
		}) {
			return p.Name
		}
	}
	return ""
}

func (r *resolver) validateOps(g *Group, l setting.Layer) {
	for _, other := range registry.Protocols {
		if i := slices.IndexFunc(other.Ops, func(op Op) bool { return g.Does(op) && !slices.Contains(r.spoken().Ops, op) }); i >= 0 {
			r.Problems.Add(l.Blame("op", "flow"), "%s is an operation of %s; choose another, or give a target such as %s://HOST", other.Ops[i], other.Title, other.Name)
		}
	}
}
