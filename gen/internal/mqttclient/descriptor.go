package mqttclient

import (
	"cmp"
	"hash/maphash"
	"math"
	"slices"
	"strings"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/mqttclient/mqttplan"
	"pulsegen/gen/internal/payload"
	"pulsegen/gen/internal/protocol"
	"pulsegen/gen/internal/sparkplug"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/internal/stamp"
	"pulsegen/gen/mqtt"
	"pulsegen/report/record"
)

// Descriptor is MQTT's.
var Descriptor = &protocol.Descriptor{
	Name: spec.MQTTProtocol, Title: "MQTT",
	Schemes: []spec.Scheme{
		{Name: "mqtt", Aliases: []string{"tcp"}, Port: 1883},
		{Name: "mqtts", Aliases: []string{"ssl", "tls", "mqtt+ssl", "mqtt+tls"}, Port: 8883, Secure: true},
		{Name: "ws", Port: 80, WebSocket: true, Path: "/mqtt"},
		{Name: "wss", Port: 443, Secure: true, WebSocket: true, Path: "/mqtt"},
	},
	PathAdvice:  "an MQTT address has no path; write it as mqtt://HOST:PORT, and set a topic with topic",
	Ops:         []spec.Op{record.Publish, record.Connect, record.Ping, record.Subscribe, record.Retained, spec.Idle, record.Unsubscribe, record.Disconnect},
	RunSettings: mqttplan.RunSettings, GroupSettings: mqttplan.GroupSettings,
	Complete: mqttplan.Complete, AddGroups: mqttplan.AddGroups, Validate: mqttplan.Validate,
	Traits: traits, Details: mqttplan.Details, Describe: describe,
	NewSessions: func(p *spec.Plan, key stamp.Key) func() func(driver.Who) driver.Session {
		scripts := NewScripts(p, key)
		return func() func(driver.Who) driver.Session { return New(scripts).NewSession }
	},
}

func traits(g *spec.Group) driver.Traits {
	m := &g.MQTT
	// At QoS 2, a server may forward a message only once it has the PUBREL.
	t := driver.Traits{Filters: len(m.Subscribe), Relays: g.Does(record.Publish) && m.QoS == 2, Joins: true, Commands: m.Sparkplug.Rebirth}
	if mqttplan.IsEdge(*g) {
		t.Filters = 1 // for its commands
	}
	t.Passive = t.Filters == 0 && !t.Relays && !g.Does(record.Subscribe) && !g.Does(record.Connect) && g.Op != record.Retained
	if g.Op == record.Retained {
		t.Stock, t.Create, t.Remove, t.Leaves = m.Retained, record.Publish, record.Publish, driver.Resource
	}
	if !m.CleanSession {
		t.SessionLasts = cmp.Or(m.SessionExpiry, math.MaxInt64)
	}
	if (!m.CleanSession || m.SessionExpiry > 0) && m.ClientID != "" {
		t.Leaves |= driver.KeptSession
	}
	if m.Retain {
		t.Leaves |= driver.RetainedMessage
	}
	if m.Will.Retain {
		t.Leaves |= driver.RetainedWill
	}
	if m.Version == mqtt.V5 {
		t.HangUp = "hung_up_on_mqtt5"
	}
	return t
}

func describe(p *spec.Plan, named bool, run *record.Run) {
	d := run.Demands
	d.FixedClientIDs = named // such a run has the same client identifiers each time
	var topics, filters names
	var published, subscribed []int
	var furtherDevices int64
	for i := range p.Groups {
		g, m := &p.Groups[i], &p.Groups[i].MQTT
		if mqttplan.IsEdge(*g) {
			filters.add(p.Bind(i, sparkplug.CommandFilter), g.Clients)
			d.EdgeNodes, d.Subscribers = d.EdgeNodes+int64(g.Clients), d.Subscribers+int64(g.Clients)
			furtherDevices += int64(g.Clients) * int64(m.Sparkplug.Devices-1)
		}
		d.Rebirth = d.Rebirth || m.Sparkplug.Rebirth
		if g.Does(record.Publish) {
			for _, lane := range payload.NewRota(g).Lanes {
				topics.add(p.Bind(i, lane.Topic), g.Clients)
			}
			published = append(published, int(m.QoS))
		}
		for _, filter := range m.Subscribe {
			filters.add(p.Bind(i, filter), g.Clients)
			subscribed = append(subscribed, int(m.QoS))
			if _, shared := spec.SplitShare(string(filter)); shared && (m.Version != mqtt.V5 || !strings.HasPrefix(string(filter), spec.SharePrefix)) {
				d.SharedFilter = p.Bind(i, filter).For(0)
			}
		}
		d.FixedClientIDs = d.FixedClientIDs || m.ClientID != "" && !spec.Contains(m.ClientID, "{run}", "{id}")
	}
	run.Topics, run.Filters = topics.count()+furtherDevices, filters.count()
	if published != nil {
		run.PublishTrips = max(slices.Min(published), 1)
	}
	if published != nil && subscribed != nil {
		d.LowestQoS = min(slices.Min(published), slices.Min(subscribed))
		d.HighestQoS = min(slices.Max(published), slices.Max(subscribed))
	}
}

// names counts distinct topics, by their hashes.
type names []uint64

var nameSeed = maphash.MakeSeed()

func (n *names) add(pattern spec.Pattern, clients int) {
	if len(pattern) == 1 {
		clients = 1
	}
	var name []byte
	*n = slices.Grow(*n, clients)
	for client := range clients {
		name = pattern.Append(name[:0], client)
		*n = append(*n, maphash.Bytes(nameSeed, name))
	}
}

func (n *names) count() int64 {
	slices.Sort(*n)
	*n = slices.Compact(*n)
	return int64(len(*n))
}
