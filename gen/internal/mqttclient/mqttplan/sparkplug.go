package mqttplan

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/sparkplug"
	"pulsegen/gen/internal/spec"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// These bound a birth, which a node makes in one piece.
const mostDevices, mostMetrics, mostNodeMetrics = 10_000, 5_000, 100_000

var sparkplugSettings = []setting.Row{
	{Key: "sparkplug", Section: section, Scope: setting.LoadScope, Help: "the clients' `ROLE` in Sparkplug B: edge, for nodes that a real SCADA host will see, or host",
		Access: setting.Field(setting.OneOf(spec.EdgeNode, spec.SparkplugHost), func(d *setting.Draft) *spec.SparkplugRole { return &d.Group.MQTT.Sparkplug.Role })},
	{Key: "devices", Section: section, Scope: setting.LoadScope, Help: "each Sparkplug edge node has `N` devices, which report in turn (default: 1)",
		Access: setting.Field(setting.Integer(1, mostDevices), func(d *setting.Draft) *int { return &d.Group.MQTT.Sparkplug.Devices })},
	{Key: "metrics", Section: section, Scope: setting.LoadScope, Help: "each Sparkplug device has `N` metrics, all of them in each DDATA (default: 10)",
		Access: setting.Field(setting.Integer(1, mostMetrics), func(d *setting.Draft) *int { return &d.Group.MQTT.Sparkplug.Metrics })},
	{Key: "rebirth", Section: section, Scope: setting.ConnectionScope, Switch: true, Help: "halfway through the load, the Sparkplug host asks all edge nodes for a rebirth",
		Access: setting.Field(setting.ParseSwitch, func(d *setting.Draft) *bool { return &d.Group.MQTT.Sparkplug.Rebirth }),
		When:   func(d *setting.Draft) bool { return isHost(*d.Group) }},
}

// fixedBySparkplug are the keys that a group with a role may not set, and that are not printed for it.
var fixedBySparkplug = slices.Concat(propertyKeys, []string{
	"topic", "subscribe", "qos", "retain", "payload", "payload_template", "payload_file", "payload_raw", "messages_file", "will_topic", "read_rate",
})

// IsEdge reports whether a group's clients are Sparkplug edge nodes.
func IsEdge(g spec.Group) bool { return g.MQTT.Sparkplug.Role == spec.EdgeNode }

func isHost(g spec.Group) bool { return g.MQTT.Sparkplug.Role == spec.SparkplugHost }

// unlessSparkplug keeps the rows of fixedBySparkplug out of the printed form of such a group.
func unlessSparkplug(rows []setting.Row) []setting.Row {
	for i, row := range rows {
		if when := row.When; slices.Contains(fixedBySparkplug, row.Key) {
			rows[i].When = func(d *setting.Draft) bool { return d.Group.MQTT.Sparkplug.Role == "" && (when == nil || when(d)) }
		}
	}
	return rows
}

func completeSparkplug(g *spec.Group, l setting.Layer) {
	m, s := &g.MQTT, &g.MQTT.Sparkplug
	s.Rebirth = s.Rebirth && isHost(*g)
	switch s.Role {
	case spec.EdgeNode:
		s.Devices, s.Metrics = cmp.Or(s.Devices, 1), cmp.Or(s.Metrics, 10)
		m.Topic, m.QoS, g.Payload = sparkplug.DataTopic, 0, sparkplug.LargestPayload(s.Metrics)
	case spec.SparkplugHost:
		m.Subscribe, m.QoS = []spec.Template{sparkplug.HostFilter}, 1
		if !l.Has("clients") {
			g.Clients = 1
		}
	}
}

// addHost gives edge nodes a host, unless the plan has a group for it.
func addHost(d *setting.Draft, add func(name string, at setting.Origin, l setting.Layer) *spec.Group) {
	edge := slices.IndexFunc(d.Groups, IsEdge)
	if edge >= 0 && !slices.ContainsFunc(d.Groups, isHost) {
		at := d.Layers[edge].Blame("sparkplug")
		if slices.ContainsFunc(d.Groups, func(g spec.Group) bool { return g.Name == "host" }) {
			d.Problems.Add(at, `the plan already has a group called host; give it sparkplug = "host", or rename it`)
		}
		add("host", at, setting.Layer{"sparkplug": setting.One(string(spec.SparkplugHost), at)})
	}
	for i := range d.Groups {
		if g, written := &d.Groups[i], d.Layers[i]["clients"]; isHost(*g) && (len(written.Texts) == 0 || strings.TrimSpace(written.Texts[0]) == "1") {
			g.Clients = 1 // whatever the scale of the load
		}
	}
}

func validateSparkplug(d *setting.Draft, group int, l setting.Layer) {
	g := &d.Groups[group]
	m, s, edge, host := &g.MQTT, &g.MQTT.Sparkplug, IsEdge(*g), isHost(*g)
	hasNodes := slices.ContainsFunc(d.Groups, IsEdge)
	d.Refuse(!edge && l.Has("devices", "metrics"), l, `only a Sparkplug edge node has these; run the plan sparkplug, or set sparkplug to "edge"`, "devices", "metrics")
	d.Refuse(!hasNodes && (host || l.Has("rebirth")), l, `the plan has no Sparkplug edge nodes; run the plan sparkplug, or give a group sparkplug = "edge"`, "sparkplug", "rebirth")
	d.Refuse(hasNodes && slices.ContainsFunc(m.Subscribe, func(t spec.Template) bool {
		return strings.Contains(string(t), "spBv1.0/") && strings.Contains(string(t), "/device")
	}), l, "deliveries are counted for a whole edge node; put + in the place of the device", "subscribe")
	if s.Role == "" {
		return
	}
	d.Refuse(l.Has(fixedBySparkplug...), l, "Sparkplug fixes this for its nodes and its host; leave it out, or set it only in a group of plain MQTT clients", fixedBySparkplug...)
	d.Refuse(!m.CleanSession || m.SessionExpiry > 0, l, "Sparkplug allows no kept session; leave this out", "session_expiry", "clean_session")
	d.Refuse(edge && d.Generator.Driver == spec.Paho, l, "Sparkplug needs pulsegen's own MQTT client; leave --driver out", "driver")
	d.Refuse(edge && g.Op != record.Publish, l, "an edge node publishes data; leave this out", "op", "flow")
	d.Refuse(s.Devices*s.Metrics > mostNodeMetrics, l, fmt.Sprintf("an edge node may have %s metrics over all its devices; use more nodes, with fewer each", units.Thousands(mostNodeMetrics)), "devices", "metrics")
	if !host {
		return
	}
	d.Refuse(g.Op != spec.Idle, l, `the host only listens; give its group op = "idle"`, "op", "flow", "sparkplug")
	d.Refuse(g.Clients > 1 || slices.IndexFunc(d.Groups, isHost) < group, l, "a run has one Sparkplug host; for further receivers of the data, use --subscribers", "clients", "sparkplug")
	d.Refuse(g.Leave.For > 0, l, "a host that is away would count gaps that are its own; let the edge nodes leave", "leave_for")
	for i := range d.Groups {
		away, margin := d.Groups[i].Leave, d.Duration/10
		d.Refuse(s.Rebirth && IsEdge(d.Groups[i]) && away.For > 0 && away.At < d.Duration/2+margin && away.At+away.For > d.Duration/2-margin, d.Layers[i],
			"nodes that are away cannot answer the rebirth; keep them connected from 40 % to 60 % of the load, or use --rebirth=false", "leave_at", "leave_for")
	}
}

func sparkplugDetails(s *spec.Sparkplug) []string {
	switch {
	case s.Role == spec.EdgeNode:
		return []string{fmt.Sprintf("Sparkplug B edge nodes with %s of %s", units.Counted(int64(s.Devices), "device", "devices"), units.Counted(int64(s.Metrics), "metric", "metrics"))}
	case s.Rebirth:
		return []string{"Sparkplug B host", "asks for a rebirth halfway"}
	case s.Role == spec.SparkplugHost:
		return []string{"Sparkplug B host"}
	}
	return nil
}
