package mqttplan

import (
	"fmt"
	"slices"
	"strings"

	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/sparkplug"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/mqtt"
	"pulsegen/report/record"
)

// A topology is how the subscribers that a plan asks for by number take the messages.
const (
	// Each receives every message: the two differ only in which side is the larger.
	fanOut = "fan-out"
	fanIn  = "fan-in"
	// Each receives those of the publisher with its own number.
	pointToPoint = "point-to-point"
	// One of them receives each message.
	shared = "shared"
)

// AddGroups adds the groups that settings ask for: a Sparkplug host, and the subscribers.
func AddGroups(d *setting.Draft, add func(name string, at setting.Origin, l setting.Layer) *spec.Group) {
	addHost(d, add)
	addSubscribers(d, add)
}

// addSubscribers adds a group whose clients receive the messages of the others.
func addSubscribers(d *setting.Draft, add func(name string, at setting.Origin, l setting.Layer) *spec.Group) {
	if d.ExtraSubscribers == 0 && (d.Topology == "" || d.Run.Has("subscribers")) {
		return
	}
	at := d.Run.Blame("subscribers", "topology")
	var filters []string
	var qos mqtt.QoS
	var publishers int
	for i := range d.Groups {
		g := &d.Groups[i]
		if g.Name == "subscribers" {
			d.Problems.Add(at, "the plan already has a group called subscribers; change its clients, or rename it")
		}
		if !g.Does(record.Publish) {
			continue
		}
		for _, filter := range filtersFor(d, g) {
			if !slices.Contains(filters, filter) {
				filters = append(filters, filter)
			}
		}
		qos, publishers = max(qos, g.MQTT.QoS), max(publishers, g.Clients)
	}
	if len(filters) == 0 {
		d.Problems.Add(at, "nothing is published for subscribers to receive; use op publish, or set subscribers to 0")
		return
	}
	added := add("subscribers", at, setting.Layer{
		"clients":   setting.One(fmt.Sprint(max(d.ExtraSubscribers, 1)), at),
		"qos":       setting.One(fmt.Sprint(qos), at),
		"subscribe": {Texts: filters, At: at},
	})
	if d.Topology == pointToPoint && d.ExtraSubscribers == 0 && added != nil {
		added.Clients = publishers
	}
}

// mostFilters is how many a subscriber holds for one group, before one wider filter takes their place.
const mostFilters = 100

// filtersFor returns the narrowest filters by which a subscriber gets its part of a group's topics.
func filtersFor(d *setting.Draft, g *spec.Group) (filters []string) {
	at := d.Run.Blame("topology", "subscribers")
	if g.MQTT.MessagesFile != "" && len(g.MQTT.Messages) == 0 {
		return filtersForUnknown(d, g, at)
	}
	seen := map[string]bool{}
	for _, m := range spec.MessagesOf(g) {
		if IsEdge(*g) {
			m.Topic = sparkplug.DataFilter
		}
		filter := forOthers(d, g, strings.ReplaceAll(string(m.Topic), "{group}", g.Name), d.Topology != pointToPoint)
		if d.Topology != pointToPoint {
			filter = WildcardFor(filter)
		} else if spec.Contains(spec.Template(filter), "{id}") || !spec.NumberForm.MatchString(filter) && !spec.NamesDevice(spec.Template(filter)) {
			d.Problems.Add(at, "a subscriber finds its publisher by number; put {client}, and no {id}, in the topic of group %s", g.Name)
		}
		if !seen[filter] {
			seen[filter], filters = true, append(filters, filter)
		}
	}
	switch {
	case d.Topology == shared:
		return []string{spec.SharePrefix + "pulsegen/" + covering(filters...)}
	case d.Topology == pointToPoint:
		return filters
	case len(filters) > mostFilters:
		return []string{covering(filters...)}
	}
	// A server may send a copy for each filter that matches.
	return slices.DeleteFunc(slices.Clone(filters), func(filter string) bool {
		return slices.ContainsFunc(filters, func(other string) bool { return other != filter && covering(other, filter) == other })
	})
}

// filtersForUnknown is for a fleet's controller, which has not read the group's file of messages.
func filtersForUnknown(d *setting.Draft, g *spec.Group, at setting.Origin) []string {
	const cause = "only the agents have the messages file of group %s, "
	switch {
	case len(d.Problems) > 0: // it could not be read
	case d.Topology == pointToPoint:
		d.Problems.Add(at, cause+"so a subscriber's own topics are not known here; add a [[group]] with subscribe instead", g.Name)
	default:
		d.Warn(cause+"so the subscribers take every topic, with #; for narrower filters, add a [[group]] with subscribe", g.Name)
	}
	if d.Topology == shared {
		return []string{spec.SharePrefix + "pulsegen/#"}
	}
	return []string{"#"}
}

// covering returns the narrowest filter that matches all that any of the filters does.
func covering(filters ...string) string {
	levels := strings.Split(filters[0], "/")
	for _, filter := range filters[1:] {
		other := strings.Split(filter, "/")
		common, open := min(len(levels), len(other)), levels[len(levels)-1] == "#"
		for i := range common {
			if levels[i] != other[i] && levels[i] != "#" {
				levels[i] = "+"
			}
		}
		if other[common-1] == "#" {
			levels = append(levels[:common-1], "#")
			continue
		}
		if len(other) < len(levels) || len(other) > len(levels) && !open {
			levels = append(levels[:common], "#")
		}
	}
	return strings.Join(levels, "/")
}

// WildcardFor returns the narrowest filter that matches a topic for every client.
func WildcardFor(topic string) string {
	levels := strings.Split(spec.NumberForm.ReplaceAllString(topic, "{id}"), "/")
	for i, level := range levels {
		if spec.Contains(spec.Template(level), "{id}") || spec.NamesDevice(spec.Template(level)) {
			levels[i] = "+"
		}
	}
	return strings.Join(levels, "/")
}
