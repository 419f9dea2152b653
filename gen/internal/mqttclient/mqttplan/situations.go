package mqttplan

import (
	"cmp"
	"time"

	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/spec"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// mostRetained bounds what a client keeps to tell which it has.
const mostRetained = 10_000_000

var situationSettings = []setting.Row{
	{Key: "retained", Section: section, Scope: setting.LoadScope, Help: "for op retained: the clients store `N` retained messages before the load (default: 1000)",
		Access: setting.Field(setting.Integer(1, mostRetained), func(d *setting.Draft) *int { return &d.Group.MQTT.Retained })},
	{Key: "leave_at", Section: setting.Sessions, Scope: setting.LoadScope, Help: "all clients go away at this `TIME` of the load",
		Access: setting.Field(setting.TimeSpan(0, spec.MaxDuration), func(d *setting.Draft) *time.Duration { return &d.Group.Leave.At })},
	{Key: "leave_for", Section: setting.Sessions, Scope: setting.LoadScope, Help: "they all return after this `TIME`",
		Access: setting.Field(setting.TimeSpan(time.Millisecond, spec.MaxDuration), func(d *setting.Draft) *time.Duration { return &d.Group.Leave.For })},
	{Key: "leave_by", Section: setting.Sessions, Scope: setting.LoadScope, Help: "the `WAY` they go: disconnect (the default), or power-cut, which makes the server publish their wills",
		Access: setting.Field(setting.OneOf(spec.ByDisconnect, spec.ByPowerCut), func(d *setting.Draft) *spec.Departure { return &d.Group.Leave.By })},
	{Key: "read_rate", Section: setting.Sessions, Scope: setting.LoadScope, Help: "each subscriber of the group reads at most this `SIZE` a second, such as 2KiB/s; its deliveries are counted apart",
		Access: setting.Field(parseReadRate, func(d *setting.Draft) *units.Bytes { return &d.Group.ReadRate })},
}

func parseReadRate(text string) (units.Bytes, error) {
	perSecond := setting.UnitScale{}
	for unit, size := range setting.SizeUnits {
		perSecond.With(size, unit, unit+"/s")
	}
	n, err := setting.ParseQuantity(text, perSecond, `write a size for each second, such as "2 KiB/s"`)
	if err == nil && (n < 1 || n > 1<<30) {
		err = setting.OutOfRange(text, "1 B/s", "1 GiB/s")
	}
	return units.Bytes(n), err
}

func completeSituation(d *setting.Draft) {
	g, scale := d.Group, func(t time.Duration) time.Duration {
		return time.Duration(min(float64(t)*d.ScaleTime, float64(spec.MaxDuration))).Round(time.Millisecond)
	}
	if g.Op == record.Retained {
		g.MQTT.Retained = cmp.Or(g.MQTT.Retained, 1000)
	}
	if g.Leave.For > 0 {
		g.Leave = spec.Leave{At: scale(g.Leave.At), For: max(scale(g.Leave.For), time.Millisecond), By: cmp.Or(g.Leave.By, spec.ByDisconnect)}
	}
	if g.ReadRate > 0 { // the answer to a ping would wait behind its backlog
		g.MQTT.KeepAlive = 0
	}
}

func validateSituation(d *setting.Draft, g *spec.Group, l setting.Layer) {
	m, paho := &g.MQTT, d.Generator.Driver == spec.Paho
	collects, leaves, slow := g.Does(record.Retained), g.Leave.For > 0, g.ReadRate > 0
	d.Refuse(!collects && m.Retained > 0, l, "only op retained stores messages to collect; set op, or for messages of the load, set retain", "retained")
	d.Refuse(collects && g.Op == spec.Flow, l, "retained cannot be a step of a flow; give it as op", "flow")
	d.Refuse(collects && m.QoS == 0, l, "the messages must be known to be stored before the load; use qos 1 or 2", "qos")
	d.Refuse(collects && (len(m.Subscribe) > 0 || m.Will.Retain || m.Retain), l, "these clients store and collect their own retained messages; put this in a group of its own", "subscribe", "will_retain", "retain")
	d.Refuse(collects && g.Clients > 1 && !spec.Contains(m.Topic, "{client}", "{id}") && !spec.NamesDevice(m.Topic), l, "each client stores messages under its own topic; put {client} in it", "topic")
	d.Refuse(collects && !spec.Stamped(g, spec.Message{}), l,
		"the messages are told apart by a stamp; use a payload of 16 bytes or more, or put {stamp} in it", "payload", "payload_template", "payload_file")

	d.Refuse(!leaves && l.Has("leave_at", "leave_by"), l, "the clients must come back too; set leave_for", "leave_at", "leave_by")
	d.Refuse(leaves && g.Does(record.Connect), l, "clients that connect as part of the load come and go already; put those that leave in a group of their own", "leave_for")
	d.Refuse(leaves && d.Count+int64(d.Rounds) > 0, l, "nothing falls due for clients that are away, so the count would not be reached; give a duration", "count", "rounds", "leave_for")
	d.Refuse(leaves && g.Leave.At+g.Leave.For >= d.Duration, l, "the clients must be back before the load ends; lengthen the duration, or shorten leave_at and leave_for (--scale-time shortens all three)", "duration", "leave_for")

	d.Refuse(slow && (g.Op != spec.Idle || len(m.Subscribe) == 0 || leaves), l, "a slow reader only subscribes, or its own delays would be laid at the server's door; give it a group with subscribe, and no op or rate", "read_rate")
	d.Refuse(paho && (slow || collects), l, "paho.golang can neither read slowly nor collect retained messages; leave --driver out", "driver")
}
