package plan

import (
	"errors"
	"strings"

	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/spec"
	"pulsegen/report/units"
)

// validate looks for settings that are each well formed, but cannot work together.
func (r *resolver) validate() {
	if r.Generator.Tick >= r.Generator.MaxLag {
		r.Problems.Add(r.Run.Blame("max_lag", "tick"), "sends wait up to a tick, so max_lag must be longer than %s; raise it, or lower tick", setting.FormatTime(r.Generator.Tick))
	}
	if r.Target.IsZero() && r.Server != (Server{}) {
		r.Problems.Add(r.Run.Blame("sut_pid", "sut_name"), "without a target the built-in broker is the server; give a target too")
	}
	r.validateUsage()
	r.validateTransport()
	r.validateClock()
	r.validateShard()
	r.validateConformance()
	clients := 0
	for i := range r.Groups {
		clients += r.Groups[i].Clients
		if clients > MaxClients {
			r.Problems.Add(setting.Stack(r.Run, r.Layers[i]).Blame("scale_load", "clients"), "this makes more than %s clients; use fewer", units.Thousands(MaxClients))
			return
		}
		r.validateLoad(&r.Groups[i], r.Layers[i])
		r.validateOps(&r.Groups[i], r.Layers[i])
		r.Refuse(r.Groups[i].Payload > MaxPayload, r.Layers[i], "with its placeholders filled in, a payload can come to more than "+MaxPayload.String()+"; shorten it", "payload_file", "messages_file")
		r.WarnOfPayload(i)
	}
	if validate := r.spoken().Validate; validate != nil {
		validate(&r.Draft)
	}
}

func (r *resolver) validateLoad(g *Group, l setting.Layer) {
	if g.Op == Idle && l.Has("rate", "total_rate") {
		r.Problems.Add(l.Blame("rate", "total_rate"), "idle clients have no rate; remove it, or choose another op")
	}
	if rate := max(g.Shape.Base, g.Shape.Peak); rate > MaxRate {
		r.Problems.Add(l.Blame("peak_rate", "peak_total_rate", "rate", "total_rate", "clients"), "this comes to %s in all, and the most is %s; did you mean total_rate?",
			units.PerSecond(rate), units.PerSecond(MaxRate))
	}
}

func (r *resolver) validateUsage() {
	usage, at := spec.UsageOf(r.Plan), r.Run.Blame("sut_usage")
	for _, source := range usage.Sources {
		switch {
		case r.Target.IsZero():
			r.Problems.Add(at, "without a target the built-in broker is the server; give a target too")
		case source.Kind == spec.SysTopics && r.Protocol == spec.CoAP:
			r.Problems.Add(at, "only an MQTT broker has $SYS topics; read a CoAP server's box with node_exporter or SNMP")
		case source.Kind == spec.SNMP && !r.Run.Has("snmp_password_file", "snmp_password_env"):
			r.Problems.Add(at, "SNMP needs a community, or a user's password; give snmp_password_file or snmp_password_env")
		default:
			continue
		}
		return
	}
}

func (r *resolver) validateTransport() {
	r.validateTLS()
	targets := r.Targets()
	if len(targets) > r.Clients() {
		r.Warn("there are %d targets and only %d clients, so some targets get no load", len(targets), r.Clients())
	}
}

func (r *resolver) validateClock() {
	c := &r.Clock
	if !r.Run.Has("pps") && r.Run.Has("pps_edge", "pps_delay") {
		r.Problems.Add(r.Run.Blame("pps_edge", "pps_delay"), "there are no pulses without a source; set pps")
	}
	users := map[string]string{}
	for _, use := range [][2]string{{"pps", c.PPS}, {"led_pin", c.LEDPin}, {"trigger_pin", c.TriggerPin}} {
		key, pin := use[0], strings.TrimPrefix(strings.ToLower(use[1]), "periph:")
		if other, taken := users[pin]; taken && pin != "" {
			r.Problems.Add(r.Run.Blame(key), "%s uses this pin too; give each its own", other)
		}
		users[pin] = key
	}
	if isStage := r.doc.at != (setting.Origin{}); !r.StartAt.IsZero() && (isStage || r.IsCampaign()) {
		r.Problems.Add(r.Run.Blame("start_at"), "a campaign has many runs, and they cannot all start at one time; leave it out, or make a single run")
	}
}

func (r *resolver) validateShard() {
	at := r.Run.Blame("shard")
	switch isStage := r.doc.at != (setting.Origin{}); {
	case r.Shard.Of == 0:
	case isStage || r.IsCampaign():
		r.Problems.Add(at, "a campaign decides each run by the whole of the last, so it cannot run in shards; use pulsegen fleet run, or make a single run")
	case r.Shard.Of > r.Clients():
		r.Problems.Add(at, "the plan has %d clients, so some of %d nodes would have none; use fewer nodes", r.Clients(), r.Shard.Of)
	case r.Shard.Of > 1 && r.Target.IsZero():
		r.Problems.Add(at, "each node would test a built-in broker of its own; give a target")
	}
}

// validateConformance finds a PICS that cannot be had before anything is sent. The suite reads what it says.
func (r *resolver) validateConformance() {
	if c := &r.Conformance; c.First && c.PICS != "" {
		if _, err := r.Outside.Read(c.PICS, MaxFileSize); err != nil && !errors.Is(err, setting.ErrElsewhere) {
			r.Problems.Add(r.Run.Blame("pics"), "%s", err)
		}
	}
}
