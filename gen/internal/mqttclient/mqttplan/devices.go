package mqttplan

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/mqtt"
	"pulsegen/report/record"
)

// validateDevices tries each template that names a device with every client's row.
func validateDevices(d *setting.Draft, group int, l setting.Layer) {
	g, m, sample := &d.Groups[group], &d.Groups[group].MQTT, d.Sample()
	table := spec.DevicesOf(m)
	if table == nil {
		return
	}
	at := l.Blame("credentials_file")
	try := func(t spec.Template, valid func([]byte) bool, remedy string) {
		if !spec.NamesDevice(t) {
			return
		}
		var text []byte
		pattern := sample.Bind(group, t)
		for client := range g.Clients {
			text = pattern.Append(text[:0], client)
			if !valid(text) {
				d.Problems.Add(at, "%s:%d: this row does not fit into %.80q; %s", m.Logins.File, table.Lines[client], t, remedy)
				return
			}
		}
	}
	for _, t := range spec.Templates(g) {
		switch {
		case t == &m.ClientID || t == &m.User:
			try(*t, func(text []byte) bool { return len(text) > 0 && mqtt.ValidText(text) }, "fill in its cells, with at most 65,535 bytes of text")
		case slices.Contains(m.Subscribe, *t) || t == &m.Topic && !spec.SendsMessages(g):
			try(*t, mqtt.ValidFilter, "in a filter, + must be a whole level, and # the whole last level")
		default:
			try(*t, mqtt.ValidTopic, "a topic has 1 to 65,535 bytes of text, without the wildcards + and #")
		}
	}
	if user, password := sample.BindLogin(group)(0); user == nil && password != nil && m.Version == mqtt.V311 {
		d.Problems.Add(at, "%s names no users, and MQTT 3.1.1 allows no password without one; head their column user, or set user to a template such as {COLUMN}", m.Logins.File)
	}
	if g.Op == record.Connect && spec.NamesDevice(m.ClientID) && !spec.Contains(m.ClientID, "{client}", "{id}") {
		d.Warn("if the server falls behind, op connect adds clients to group %s, which share the identifiers of its rows and throw each other out; use enough clients for the rate", g.Name)
	}
	// A fleet's controller makes the filter of the subscribers without the table.
	narrow := WildcardFor(strings.ReplaceAll(string(m.Topic), "{group}", g.Name))
	holdsNarrow := func(other spec.Group) bool {
		return other.Name == "subscribers" && slices.ContainsFunc(other.MQTT.Subscribe, func(filter spec.Template) bool {
			topics, _ := spec.SplitShare(string(filter))
			return topics == narrow
		})
	}
	if g.Does(record.Publish) && slices.ContainsFunc(d.Groups, holdsNarrow) && spansLevels(d, group, m.Topic) {
		d.Problems.Add(at, "a cell of the topic has a /, which the subscribers' filter %.80q would miss; give them a group with a filter that ends in #", narrow)
	}
	if g.Op == record.Retained && spansLevels(d, group, m.Topic) {
		d.Problems.Add(at, "a cell of the topic has a /, so one filter cannot collect the retained messages; give each level its own column")
	}
}

// spansLevels reports whether a user or a cell in t has a slash for some client.
func spansLevels(d *setting.Draft, group int, t spec.Template) bool {
	var text []byte
	for _, name := range spec.DeviceNames(t) {
		pattern := d.Sample().Bind(group, spec.Template("{"+name+"}"))
		for client := range min(d.Groups[group].Clients, spec.MaxClients) {
			text = pattern.Append(text[:0], client)
			if bytes.ContainsRune(text, '/') {
				return true
			}
		}
	}
	return false
}

// forOthers returns a topic of g as a template for another group: its own number then picks the row of g.
// With wide, it is to become a filter for all rows, and ends in # where they differ in depth.
func forOthers(d *setting.Draft, g *spec.Group, topic string, wide bool) string {
	group := slices.IndexFunc(d.Groups, func(other spec.Group) bool { return other.Name == g.Name })
	levels := strings.Split(topic, "/")
	if i := slices.IndexFunc(levels, func(level string) bool { return wide && spansLevels(d, group, spec.Template(level)) }); i >= 0 {
		topic = strings.Join(append(levels[:i], "#"), "/")
	}
	return string(spec.ReplaceDeviceNames(spec.Template(topic), func(name string) string {
		owner, _ := spec.DeviceSource(d.Plan, group, name)
		return fmt.Sprintf("{%s.%s}", d.Groups[owner].Name, strings.ReplaceAll(strings.TrimPrefix(name, d.Groups[owner].Name+"."), ".", "_"))
	}))
}
