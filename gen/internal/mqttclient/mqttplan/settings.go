// Package mqttplan has the settings of an MQTT plan, and the rules that complete and validate them.
package mqttplan

import (
	"math"
	"slices"
	"time"

	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/mqtt"
	"pulsegen/report/record"
)

const section setting.Section = "MQTT"

var parseQoS = setting.Integer[mqtt.QoS](0, 2)

// RunSettings are those of the whole run.
var RunSettings = []setting.Row{
	{Key: "subscribers", Section: section, Common: true, Help: "`N` further clients, each of which receives every message",
		Access: setting.Field(setting.Integer(0, spec.MaxClients), func(d *setting.Draft) *int { return &d.ExtraSubscribers }).Folded()},
	{Key: "topology", Section: section, Help: "the `WAY` subscribers take the messages: fan-out (the default), fan-in, point-to-point or shared",
		Access: setting.Field(setting.OneOf(fanOut, fanIn, pointToPoint, shared), func(d *setting.Draft) *string { return &d.Topology }).Folded()},
	{Key: "conformance", Section: setting.Standards, Switch: true, Help: "test the broker's conformance first, with malformed packets, and make no load unless it passes",
		Access: setting.Field(setting.ParseSwitch, func(d *setting.Draft) *bool { return &d.Conformance.First }),
		Stored: func(d *setting.Draft) bool { return d.Conformance.First }},
}

// GroupSettings are those that each group may have.
var GroupSettings = unlessSparkplug(slices.Concat([]setting.Row{
	{Key: "topic", Section: section, Common: true, Scope: setting.LoadScope, List: true, Default: "{prefix}/{run}/{group}/{client}", Help: "the `TEMPLATE` of the topic to publish to, or of the filter for op subscribe; repeat it to publish to several in turn",
		Access: setting.Access{Parse: applyTopics, Print: printTopics},
		When: func(d *setting.Draft) bool {
			return sendsOwnBody(d.Group) || d.Group.Does(record.Subscribe) || d.Group.Does(record.Unsubscribe)
		}},
	setting.RawRow(spec.SendsMessages),
}, setting.BodyRows(sendsOwnBody), messageSettings, []setting.Row{
	{Key: "retain", Section: section, Scope: setting.LoadScope, Switch: true, Help: "ask the server to retain messages",
		Access: setting.Field(setting.ParseSwitch, func(d *setting.Draft) *bool { return &d.Group.MQTT.Retain }),
		When:   func(d *setting.Draft) bool { return d.Group.Does(record.Publish) }},
	{Key: "subscribe", Section: section, Scope: setting.LoadScope, List: true, Help: "a `FILTER` that each client holds throughout",
		Access: setting.Access{Parse: applyFilters, Print: func(d *setting.Draft) any { return d.Group.MQTT.Subscribe }}},
	{Key: "qos", Section: section, Common: true, Scope: setting.ConnectionScope, Default: "1", Help: "QoS `N` of messages and subscriptions: 0, 1 or 2",
		Access: setting.Field(parseQoS, func(d *setting.Draft) *mqtt.QoS { return &d.Group.MQTT.QoS })},
	{Key: "mqtt_version", Section: section, Common: true, Scope: setting.ConnectionScope, Default: "3.1.1", Help: "MQTT `VERSION`: 3.1.1 or 5",
		Access: setting.Field(setting.ParseVersion, func(d *setting.Draft) *mqtt.Version { return &d.Group.MQTT.Version }).PrintedAs(func(d *setting.Draft) any { return d.Group.MQTT.Version.String() })},
	{Key: "client_id", Section: section, Scope: setting.ConnectionScope, Default: "{id}", Help: "the `TEMPLATE` of client identifiers",
		Access: setting.Field(setting.ParseTemplate, func(d *setting.Draft) *spec.Template { return &d.Group.MQTT.ClientID })},
}, setting.LoginRows, []setting.Row{
	{Key: "keep_alive", Section: setting.Sessions, Scope: setting.ConnectionScope, Default: "60s", Help: "the keep-alive `TIME`; 0 for none",
		Access: setting.Field(setting.WholeSeconds(math.MaxUint16*time.Second), func(d *setting.Draft) *time.Duration { return &d.Group.MQTT.KeepAlive })},
	{Key: "clean_session", Section: setting.Sessions, Scope: setting.ConnectionScope, Switch: true, Default: "true", Help: "start each connection afresh; =false keeps the session",
		Access: setting.Field(setting.ParseSwitch, func(d *setting.Draft) *bool { return &d.Group.MQTT.CleanSession })},
	{Key: "session_expiry", Section: setting.Sessions, Scope: setting.ConnectionScope, Help: "the `TIME` an MQTT 5 session outlives its connection (default: 5m if it is kept, or else 0)",
		Access: setting.Field(setting.WholeSeconds(math.MaxUint32*time.Second), func(d *setting.Draft) *time.Duration { return &d.Group.MQTT.SessionExpiry }).PrintedAs(func(d *setting.Draft) any { return &d.Group.MQTT.SessionExpiry }),
		When:   func(d *setting.Draft) bool { return d.Group.MQTT.Version == mqtt.V5 }},
	setting.ReconnectRow,
	{Key: "will_topic", Section: section, Scope: setting.LoadScope, Help: "the `TEMPLATE` of the will's topic (default: no will)",
		Access: setting.Field(setting.ParseTemplate, func(d *setting.Draft) *spec.Template { return &d.Group.MQTT.Will.Topic })},
	{Key: "will_payload", Section: section, Scope: setting.LoadScope, Default: "offline", Help: "the will's `TEXT`",
		Access: setting.Field(setting.AnyText, func(d *setting.Draft) *string { return &d.Group.MQTT.Will.Payload }),
		When:   hasWill},
	{Key: "will_qos", Section: section, Scope: setting.LoadScope, Default: "0", Help: "the will's QoS `N`",
		Access: setting.Field(parseQoS, func(d *setting.Draft) *mqtt.QoS { return &d.Group.MQTT.Will.QoS }),
		When:   hasWill},
	{Key: "will_retain", Section: section, Scope: setting.LoadScope, Switch: true, Help: "ask the server to retain the will",
		Access: setting.Field(setting.ParseSwitch, func(d *setting.Draft) *bool { return &d.Group.MQTT.Will.Retain }),
		When:   hasWill},
}, situationSettings, sparkplugSettings))

func hasWill(d *setting.Draft) bool { return d.Group.MQTT.Will.Topic != "" }

func applyFilters(d *setting.Draft, v setting.Value) error {
	for _, text := range v.Texts {
		filter, err := setting.ParseTemplate(text)
		if err != nil {
			return err
		}
		d.Group.MQTT.Subscribe = append(d.Group.MQTT.Subscribe, filter)
	}
	return nil
}

// keptSessionExpiry is long enough for a reconnect, and short enough to leave nothing behind.
const keptSessionExpiry = 5 * time.Minute

// Complete fills in what follows from a group's other settings.
func Complete(d *setting.Draft, l setting.Layer) {
	completeSituation(d)
	completeSparkplug(d.Group, l)
	completeMessages(d)
	if m := &d.Group.MQTT; m.Version == mqtt.V5 && !m.CleanSession && !l.Has("session_expiry") {
		m.SessionExpiry = keptSessionExpiry
	}
}
