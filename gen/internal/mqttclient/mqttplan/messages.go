package mqttplan

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"pulsegen/gen/internal/payload"
	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/mqtt"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// These are the settings of what clients publish, beyond one topic and one payload.

var propertyKeys = []string{"user_property", "content_type", "response_topic", "message_expiry", "topic_alias"}

var messageSettings = []setting.Row{
	{Key: "messages_file", Section: setting.Messages, Scope: setting.LoadScope, External: true, Help: "the `FILE`, CSV or JSON Lines, with a topic and a payload for each message; each client sends them in turn",
		Access: setting.Access{Parse: setting.ApplyMessagesFile, Print: func(d *setting.Draft) any { return d.Group.MQTT.MessagesFile }},
		When:   sends},
	{Key: "user_property", Section: section, Scope: setting.LoadScope, List: true, Help: "give each message this MQTT 5 user property, as `NAME=VALUE`; repeat it for several",
		Access: setting.Access{Parse: applyUserProperties, Print: func(d *setting.Draft) any { return d.Group.MQTT.Properties.User }},
		When:   sends},
	{Key: "content_type", Section: section, Scope: setting.LoadScope, Help: "the MQTT 5 content `TYPE` of messages, such as application/json",
		Access: setting.Field(func(text string) (spec.Template, error) { return spec.Template(text), nil }, func(d *setting.Draft) *spec.Template { return &d.Group.MQTT.Properties.ContentType }),
		When:   sends},
	{Key: "response_topic", Section: section, Scope: setting.LoadScope, Help: "the `TEMPLATE` of the MQTT 5 response topic of messages",
		Access: setting.Field(setting.ParseTemplate, func(d *setting.Draft) *spec.Template { return &d.Group.MQTT.Properties.ResponseTopic }),
		When:   sends},
	{Key: "message_expiry", Section: section, Scope: setting.LoadScope, Help: "an MQTT 5 server drops a message that has waited for this `TIME` (default: never)",
		Access: setting.Field(setting.WholeSeconds(math.MaxUint32*time.Second), func(d *setting.Draft) *time.Duration { return &d.Group.MQTT.Properties.Expiry }),
		When:   sends},
	{Key: "topic_alias", Section: section, Scope: setting.LoadScope, Switch: true, Help: "send each topic once on a connection, and then its MQTT 5 alias",
		Access: setting.Field(setting.ParseSwitch, func(d *setting.Draft) *bool { return &d.Group.MQTT.TopicAlias }),
		When:   sends, Stored: func(d *setting.Draft) bool { return d.Group.MQTT.TopicAlias }},
}

func sends(d *setting.Draft) bool { return spec.SendsMessages(d.Group) }

// sendsOwnBody reports whether g publishes, and not from a file of messages.
func sendsOwnBody(g *spec.Group) bool { return spec.SendsMessages(g) && g.MQTT.MessagesFile == "" }

func applyTopics(d *setting.Draft, v setting.Value) error {
	if len(v.Texts) == 0 {
		return errors.New("the list is empty; give a topic, or leave the setting out")
	}
	m := &d.Group.MQTT
	for _, text := range v.Texts {
		topic, err := setting.ParseTemplate(text)
		if err != nil {
			return err
		}
		m.Messages = append(m.Messages, spec.Message{Topic: topic})
	}
	m.Topic = m.Messages[0].Topic
	if len(m.Messages) == 1 {
		m.Messages = nil
	}
	return nil
}

func printTopics(d *setting.Draft) any {
	if len(d.Group.MQTT.Messages) == 0 {
		return d.Group.MQTT.Topic
	}
	var topics []spec.Template
	for _, m := range d.Group.MQTT.Messages {
		topics = append(topics, m.Topic)
	}
	return topics
}

func applyUserProperties(d *setting.Draft, v setting.Value) error {
	for _, text := range v.Texts {
		if name, _, isPair := strings.Cut(text, "="); isPair && name != "" {
			d.Group.MQTT.Properties.User = append(d.Group.MQTT.Properties.User, spec.Template(text))
		} else if text != "" { // an empty one turns those of the file off
			return fmt.Errorf("%.80q is not a name and a value; write NAME=VALUE, such as site=north", text)
		}
	}
	return nil
}

func completeMessages(d *setting.Draft) {
	g, m := d.Group, &d.Group.MQTT
	if !spec.SendsMessages(g) {
		if n := len(m.Messages); n > 0 && m.MessagesFile == "" {
			m.Topic = m.Messages[n-1].Topic
			if g.Does(record.Subscribe) {
				d.Warn("only messages take several topics in turn; group %s subscribes to the last, %.80q", g.Name, m.Topic)
			}
		}
		m.Messages, m.MessagesFile, m.Properties, m.TopicAlias = nil, "", spec.Properties{}, false
	}
	for i, pair := range m.Properties.User {
		m.Properties.User[i] = spec.Template(strings.ReplaceAll(string(pair), "{prefix}", string(d.Prefix)))
	}
}

func validateMessages(d *setting.Draft, group int, l setting.Layer) {
	g, m := &d.Groups[group], &d.Groups[group].MQTT
	d.Refuse(m.Version != mqtt.V5 && (spec.HasProperties(g) || m.TopicAlias), l, `only MQTT 5 has this; set mqtt_version to "5"`, propertyKeys...)
	d.Refuse(m.TopicAlias && !m.CleanSession && d.Generator.Driver == spec.Paho, l,
		"paho.golang would send a kept session's messages again with the aliases of the old connection; leave --driver out, or use a clean session", "topic_alias")
	d.Refuse(m.MessagesFile != "" && (g.Does(record.Subscribe) || g.Does(record.Unsubscribe)), l,
		"a flow subscribes to its topic, and with this it has none; put those steps in a group of their own", "messages_file")
	if g.Op == record.Retained {
		d.Refuse(len(m.Messages) > 0 || m.MessagesFile != "", l, "op retained numbers its messages under one topic; give one topic", "messages_file", "topic")
		d.Refuse(m.TopicAlias, l, "op retained uses each topic once, so an alias saves nothing; remove it", "topic_alias")
		d.Refuse(m.Properties.Expiry > 0 && m.Properties.Expiry <= d.WarmUp+d.Duration+d.Timeout, l,
			"the messages would expire before the last client has collected them; make it longer than the run", "message_expiry")
	}
	most := float64(max(d.Rate(g), g.Shape.Base, g.Shape.Peak)) * (d.Duration + d.WarmUp).Seconds() / float64(g.Clients)
	d.Refuse(len(m.Messages) > 1 && most > math.MaxInt32, l,
		"a client can count only 2 billion messages over several topics; use more clients, or a shorter run", "messages_file", "topic")
	validateProperties(d, group, l)
}

// mostPropertyBytes keeps a packet with the largest payload within what the transports take.
const mostPropertyBytes = 64 << 10

func validateProperties(d *setting.Draft, group int, l setting.Layer) {
	given, sample := &d.Groups[group].MQTT.Properties, d.Sample()
	expand := func(t spec.Template) []byte {
		return []byte(spec.Longest(sample.Bind(group, t), d.Groups[group].Clients))
	}
	const notText = "MQTT cannot send this; use at most 65,535 bytes of text"
	d.Refuse(given.ResponseTopic != "" && !mqtt.ValidTopic(expand(given.ResponseTopic)), l, "a response goes to one topic; use text without the wildcards + and #", "response_topic")
	d.Refuse(!mqtt.ValidText(expand(given.ContentType)), l, notText, "content_type")
	d.Refuse(slices.ContainsFunc(given.User, func(pair spec.Template) bool { return !mqtt.ValidText(expand(pair)) }), l, notText, "user_property")
	d.Refuse(len(payload.NewProperties(sample, group).Append(nil, spec.MaxClients)) > mostPropertyBytes, l,
		"the properties of a message come to more than 64 KiB; shorten them", propertyKeys...)
	for _, t := range append([]spec.Template{given.ContentType}, given.User...) {
		d.WarnOfProperty(group, t)
	}
}

// validateSenders refuses more than a stamp can name, or subscribers can keep count of.
func validateSenders(d *setting.Draft) {
	var senders int64
	counted := d.Subscribers() > 0
	for i, l := range d.Layers {
		g := &d.Groups[i]
		for _, lane := range payload.NewRota(g).Lanes {
			switch {
			case counted && !lane.Stamped:
				senders += int64(g.Clients) * int64(len(lane.Turns))
			case counted || spec.Contains(lane.Topic, "{client", "{id}") || spec.NamesDevice(lane.Topic):
				senders += int64(g.Clients)
			}
		}
		if senders > spec.MaxClients {
			d.Problems.Add(l.Blame("messages_file", "topic", "clients"),
				"each topic of each client is counted apart, and each message without a stamp, and that comes to more than %s; use fewer clients or topics", units.Thousands(spec.MaxClients))
			return
		}
	}
}

// messageDetails words the topics and the properties of a group that publishes.
func messageDetails(g *spec.Group) (list []string) {
	m := &g.MQTT
	switch {
	case m.MessagesFile != "":
		list = append(list, "messages from a file, in turn")
	case len(m.Messages) > 0:
		list = append(list, fmt.Sprintf("%d topics in turn, the first %s", len(m.Messages), m.Topic))
	default:
		list = append(list, "topic "+string(m.Topic))
	}
	if spec.HasProperties(g) {
		list = append(list, "with properties")
	}
	if m.TopicAlias {
		list = append(list, "topic aliases")
	}
	return list
}
