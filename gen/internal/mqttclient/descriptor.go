package mqttclient

import (
	"cmp"
	"fmt"
	"hash/maphash"
	"math"
	"slices"
	"strings"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/payload"
	"pulsegen/gen/internal/protocol"
	"pulsegen/gen/internal/sparkplug"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/internal/stamp"
	"pulsegen/gen/mqtt"
	"pulsegen/gen/pace"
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
	RunSettings: runSettings, GroupSettings: groupSettings,
	Complete: complete, AddGroups: addGroups, Validate: validate,
	Traits: traits, Details: details, Describe: describe,
	NewSessions: func(p *spec.Plan, key stamp.Key) func() func(driver.Who) driver.Session {
		scripts := NewScripts(p, key)
		return func() func(driver.Who) driver.Session { return New(scripts).NewSession }
	},
}

func traits(g *spec.Group) driver.Traits {
	m := &g.MQTT
	// At QoS 2, a server may forward a message only once it has the PUBREL.
	t := driver.Traits{Filters: len(m.Subscribe), Relays: g.Does(record.Publish) && m.QoS == 2, Joins: true, Commands: m.Sparkplug.Rebirth}
	if isEdge(*g) {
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

func details(_ *spec.Plan, g *spec.Group) (list []string) {
	add := func(applies bool, format string, args ...any) {
		if applies {
			list = append(list, fmt.Sprintf(format, args...))
		}
	}
	m, publishes, subscribes := &g.MQTT, spec.SendsMessages(g), g.Does(record.Subscribe)
	add(true, "MQTT %s", m.Version)
	list = append(list, sparkplugDetails(&m.Sparkplug)...)
	add(publishes || subscribes || len(m.Subscribe) > 0, "QoS %d", m.QoS)
	publishes = publishes && !isEdge(*g) // its payloads and topics are of several kinds
	add(publishes, "%s", spec.DescribePayload(g))
	if publishes {
		list = append(list, messageDetails(g)...)
	}
	add(publishes && m.Retain, "retained")
	add(subscribes, "filter %s", m.Topic)
	for _, filter := range m.Subscribe {
		add(true, "subscribed to %s", filter)
	}
	add(g.Op != spec.Idle && g.Arrivals == pace.Poisson, "Poisson arrivals")
	add(m.Retained > 0, "%d retained messages", m.Retained)
	add(g.Leave.For > 0, "away by %s at %s for %s", g.Leave.By, g.Leave.At, g.Leave.For)
	add(g.ReadRate > 0, "reads %s a second", g.ReadRate)
	add(!m.CleanSession, "kept session")
	add(m.Will.Topic != "", "with a will")
	add(m.HasLogin(), "with a login")
	add(!g.Reconnect, "no reconnect")
	return list
}

func describe(p *spec.Plan, named bool, run *record.Run) {
	d := run.Demands
	d.FixedClientIDs = named // such a run has the same client identifiers each time
	var topics, filters names
	var published, subscribed []int
	var furtherDevices int64
	for i := range p.Groups {
		g, m := &p.Groups[i], &p.Groups[i].MQTT
		if isEdge(*g) {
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
