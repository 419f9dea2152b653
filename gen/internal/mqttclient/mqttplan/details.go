package mqttplan

import (
	"fmt"

	"pulsegen/gen/internal/spec"
	"pulsegen/gen/pace"
	"pulsegen/report/record"
)

// Details words what a group's clients do, for the description of a test.
func Details(_ *spec.Plan, g *spec.Group) (list []string) {
	add := func(applies bool, format string, args ...any) {
		if applies {
			list = append(list, fmt.Sprintf(format, args...))
		}
	}
	m, publishes, subscribes := &g.MQTT, spec.SendsMessages(g), g.Does(record.Subscribe)
	add(true, "MQTT %s", m.Version)
	list = append(list, sparkplugDetails(&m.Sparkplug)...)
	add(publishes || subscribes || len(m.Subscribe) > 0, "QoS %d", m.QoS)
	publishes = publishes && !IsEdge(*g) // its payloads and topics are of several kinds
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
