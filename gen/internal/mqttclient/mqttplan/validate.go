package mqttplan

import (
	"hash/maphash"
	"math"
	"slices"
	"strings"

	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/mqtt"
	"pulsegen/report/record"
)

// Validate refuses settings that MQTT, or each other, rule out.
func Validate(d *setting.Draft) {
	for i, l := range d.Layers {
		g := &d.Groups[i]
		d.Refuse(g.Does(record.Connect) && len(g.MQTT.Subscribe) > 0, l,
			"clients that connect as part of the load leave again, and cannot hold a subscription; put it in a group of its own", "subscribe")
		validateMessages(d, i, l)
		validateSession(d, g, l)
		validateSituation(d, g, l)
		validateSparkplug(d, i, l)
		d.ValidateLogin(i, l)
		validateDevices(d, i, l)
		validateNames(d, i, l)
	}
	if len(d.Problems) == 0 {
		validateIDsAcrossGroups(d)
		validateSenders(d)
	}
	if targets := len(d.Targets()); targets > 1 && d.Groups[0].Targets == nil && d.Subscribers() > 0 && slices.ContainsFunc(d.Groups, func(g spec.Group) bool { return g.Op == record.Publish }) {
		d.Warn("deliveries are expected across all %d targets, as from one cluster; if the servers do not pass messages to each other, those count as lost", targets)
	}
}

func validateSession(d *setting.Draft, g *spec.Group, l setting.Layer) {
	m := &g.MQTT
	wills := []string{"will_payload", "will_qos", "will_retain"}
	old := m.Version == mqtt.V311
	d.Refuse(old && d.Generator.Driver == spec.Paho, l, "paho.golang speaks only MQTT 5; add --mqtt-version 5", "driver")
	d.Refuse(old && m.SessionExpiry != 0, l, `MQTT 3.1.1 has no session expiry; remove it, or set mqtt_version to "5"`, "session_expiry")
	d.Refuse(!old && !m.CleanSession && m.SessionExpiry == 0, l, "a session that expires at once cannot be kept; raise it, or set clean_session to true", "session_expiry")
	d.Refuse(m.Will.Topic == "" && l.Has(wills...), l, "there is no will without a topic; set will_topic", wills...)
	d.Refuse(old && m.HasLogin() && m.Logins.File == "" && m.User == "", l, "MQTT 3.1.1 allows no password without a user; set user",
		"password_template", "password", "password_file", "password_env")
	d.Refuse(len(m.Will.Payload) > math.MaxUint16, l, "MQTT allows a will of at most 65,535 bytes; shorten it", "will_payload")
}

// validateNames tries every template of a group with the longest values it can get.
func validateNames(d *setting.Draft, group int, l setting.Layer) {
	g, sample := &d.Groups[group], d.Sample()
	expand := func(t spec.Template) []byte { return sample.Bind(group, t).Append(nil, spec.MaxClients) }
	topic := func(t spec.Template, keys ...string) {
		if !mqtt.ValidTopic(expand(t)) {
			d.Problems.Add(l.Blame(keys...), "this cannot be published to; use 1 to 65,535 bytes of text without the wildcards + and #")
		}
	}
	filter := func(key string, t spec.Template) {
		if !mqtt.ValidFilter(expand(t)) {
			d.Problems.Add(l.Blame(key), "%.80q is not a topic filter; + must be a whole level, and # the whole last level", t)
		}
	}
	m := &g.MQTT
	if spec.SendsMessages(g) {
		for _, message := range spec.MessagesOf(g) {
			topic(message.Topic, "messages_file", "topic")
		}
	}
	if g.Does(record.Subscribe) || g.Does(record.Unsubscribe) {
		filter("topic", m.Topic)
		if slices.Contains(m.Subscribe, m.Topic) {
			d.Problems.Add(l.Blame("topic", "subscribe"), "op subscribe would unsubscribe from a filter that is to be held; make topic and subscribe differ")
		}
	}
	if m.Will.Topic != "" {
		topic(m.Will.Topic, "will_topic")
	}
	if len(d.Problems) > 0 && g.Name == "subscribers" {
		return // their filters come from the topics, and would repeat the complaint
	}
	for _, t := range m.Subscribe {
		filter("subscribe", t)
		validateShared(d, g, t, l)
	}
	for key, t := range map[string]spec.Template{"user": m.User, "client_id": m.ClientID} {
		if !mqtt.ValidText(expand(t)) {
			d.Problems.Add(l.Blame(key), "MQTT cannot send this; use at most 65,535 bytes of text")
		}
	}
	validateClientID(d, group, l)
}

// validateClientID refuses identifiers under which clients would throw each other out.
func validateClientID(d *setting.Draft, group int, l setting.Layer) {
	g, at := &d.Groups[group], l.Blame("client_id")
	id := g.MQTT.ClientID
	switch {
	case id == "" && !g.MQTT.CleanSession:
		d.Problems.Add(at, "a session cannot be kept without an identifier; set one, or set clean_session to true")
	case id == "" || spec.Contains(id, "{id}"): // the server, or we, make it unique
	case spec.NamesDevice(id): // validateIDsAcrossGroups tries each
	case !spec.Contains(id, "{client}") && (g.Clients > 1 || g.Op == record.Connect):
		d.Problems.Add(at, "clients with one identifier throw each other out; put {client} in it")
	}
}

// validateIDsAcrossGroups tries them all, as c{client} and c1{client} meet only at c10.
func validateIDsAcrossGroups(d *setting.Draft) {
	seen, seed := map[uint64]struct{}{}, maphash.MakeSeed()
	for i := range d.Groups {
		g := &d.Groups[i]
		ofDevices := spec.NamesDevice(g.MQTT.ClientID)
		if len(d.Groups) == 1 && !ofDevices || ofDevices && spec.DevicesElsewhere(&g.MQTT) || g.MQTT.ClientID == "" || spec.Contains(g.MQTT.ClientID, "{id}") {
			continue
		}
		var id []byte
		pattern := d.Bind(i, g.MQTT.ClientID)
		for client := range g.Clients {
			id = pattern.Append(id[:0], client)
			hash := maphash.Bytes(seed, id)
			if _, taken := seen[hash]; taken && ofDevices {
				d.Problems.Add(d.Layers[i].Blame("client_id", "credentials_file"), "two clients would be called %.80q, and throw each other out; give each device its own identifier", id)
				return
			} else if taken {
				d.Problems.Add(d.Layers[i].Blame("client_id"), "two groups would both have a client %.80q, and throw each other out; put {group}-{client} in it", id)
				return
			}
			seen[hash] = struct{}{}
		}
	}
}

// validateShared refuses a shared subscription whose deliveries could not be told from others.
func validateShared(d *setting.Draft, g *spec.Group, filter spec.Template, l setting.Layer) {
	text := spec.NumberForm.ReplaceAllString(string(filter), "0")
	topics, isShared := spec.SplitShare(text)
	rest, named := strings.CutPrefix(text, spec.SharePrefix)
	switch name, _, _ := strings.Cut(rest, "/"); {
	case !isShared:
	case topics == "" || named && (name == "" || strings.ContainsAny(name, "+#")):
		d.Problems.Add(l.Blame("subscribe"), "%.80q is not a shared subscription; write $share/NAME/FILTER", filter)
	case len(g.MQTT.Subscribe) > 1:
		d.Problems.Add(l.Blame("subscribe"), "a message does not say which subscription it came by, so a client that shares one can hold no other; give each a group of its own")
	}
}
