package setting

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"pulsegen/gen/internal/spec"
	"pulsegen/report/units"
)

// DealDevices gives the group that was added last the next rows of its table, which is read for the first group that names it.
// Written is all that the user wrote, whose placeholders help to tell a heading.
func (d *Draft) DealDevices(written []Layer) {
	last := len(d.Groups) - 1
	g, l := &d.Groups[last], d.Layers[last]
	m := &g.MQTT
	if m.Logins.File == "" {
		return
	}
	var table *spec.Devices
	for _, earlier := range d.Groups[:last] {
		if earlier.MQTT.Logins.File == m.Logins.File {
			table = spec.DevicesOf(&earlier.MQTT)
			if table == nil {
				return
			}
			table = table.From(earlier.Clients)
		}
	}
	if table == nil {
		var err error
		if table, err = d.readDevices(m.Logins.File, namedColumns(g.Body.Text, written)); err != nil {
			if !errors.Is(err, ErrElsewhere) {
				d.Problems.Add(l.Blame("credentials_file"), "%s", err)
			}
			return
		}
	}
	spec.SetDevices(m, table)
	if table.Has(spec.ClientIDColumn) && m.ClientID == "{id}" {
		m.ClientID = "{client_id}"
	}
}

func namedColumns(body spec.Template, written []Layer) (columns []string) {
	add := func(t spec.Template) {
		for _, name := range spec.DeviceNames(t) {
			if column := spec.ColumnName(name); column != spec.UserColumn && column != "" && !spec.IsSecretColumn(column) {
				columns = append(columns, column)
			}
		}
	}
	add(body)
	for _, l := range written {
		for _, v := range l {
			add(spec.Template(strings.Join(v.Texts, "\n")))
		}
	}
	return columns
}

// ValidateDevices checks that each client has a row, and that each placeholder of a device stands for something.
func (d *Draft) ValidateDevices() {
	for i := range d.Groups {
		d.countRows(i)
	}
	for i := range d.Groups {
		for _, t := range spec.Templates(&d.Groups[i]) {
			for _, name := range spec.DeviceNames(*t) {
				d.checkPlaceholder(i, name)
			}
		}
		for _, name := range spec.DeviceNames(d.Groups[i].Body.Text) { // any other braces may be the payload's own
			if d.isSecretPlaceholder(i, name) && !d.Groups[i].Body.Raw {
				d.Warn("{%s} in the payload of group %s is sent as it is written: a password or a token is never a placeholder", name, d.Groups[i].Name)
			}
		}
		d.warnOfUnusedColumns(i)
	}
}

// countRows does so for the first group that names a file.
func (d *Draft) countRows(first int) {
	path, table := d.Groups[first].MQTT.Logins.File, spec.DevicesOf(&d.Groups[first].MQTT)
	usesFile := func(g spec.Group) bool { return g.MQTT.Logins.File == path }
	if table == nil || slices.ContainsFunc(d.Groups[:first], usesFile) {
		return
	}
	var needed int64
	for _, g := range d.Groups {
		if usesFile(g) {
			needed += int64(g.Clients)
		}
	}
	if rows := int64(len(table.Lines)); needed > rows {
		d.Problems.Add(d.Layers[first].Blame("credentials_file"), "%s has %s logins, and %s clients need one each, subscribers included; add rows, or use fewer clients",
			path, units.Thousands(rows), units.Thousands(needed))
	}
}

func (d *Draft) isSecretPlaceholder(group int, name string) bool {
	owner, column := spec.DeviceSource(d.Plan, group, name)
	table := spec.DevicesOf(&d.Groups[owner].MQTT)
	return spec.IsSecretColumn(column) && table != nil || column == spec.UserColumn && table.Has(spec.TokenColumn)
}

func (d *Draft) checkPlaceholder(group int, name string) {
	if spec.IsDevicePlaceholder(d.Plan, group, name) {
		return
	}
	at, written := d.Layers[group].blameText("{"+name+"}"), "{"+name+"}"
	if at == (Origin{}) && len(d.Problems) > 0 {
		return // it was copied from another group's topic
	}
	owner, column := spec.DeviceSource(d.Plan, group, name)
	choices := slices.Clone(placeholders)
	if table := spec.DevicesOf(&d.Groups[owner].MQTT); table != nil {
		for i, heading := range table.Headings {
			heading = strings.ToLower(strings.ReplaceAll(heading, " ", "_"))
			if spec.IsDeviceName(heading) && !spec.IsSecretColumn(table.Columns[i]) {
				choices = append(choices, "{"+heading+"}")
			}
		}
	}
	switch {
	case d.isSecretPlaceholder(group, name):
		d.Problems.Add(at, "%s would be a password or a token, which is never a placeholder; give the table a column with a name for each device, and use that", written)
	case column == spec.UserColumn:
		d.Problems.Add(at, "%s stands for the user, and group %s has none; set user, or give a credentials_file with a column user", written, d.Groups[owner].Name)
	default:
		d.Problems.Add(at, "%s is not a placeholder; %s", written, Suggest(written, choices))
	}
}

// blameText returns where a value with that text in it was written.
func (l Layer) blameText(text string) Origin {
	for _, key := range slices.Sorted(maps.Keys(l)) {
		if slices.ContainsFunc(l[key].Texts, func(value string) bool { return strings.Contains(value, text) }) {
			return l[key].At
		}
	}
	return Origin{}
}

func (d *Draft) warnOfUnusedColumns(group int) {
	m := &d.Groups[group].MQTT
	table := spec.DevicesOf(m)
	if table.Has(spec.ClientIDColumn) && d.Protocol == spec.MQTTProtocol && !spec.NamesDevice(m.ClientID) {
		d.Warn("the column client_id of %s is not used, since group %s sets client_id; to use it, write {client_id} there", m.Logins.File, d.Groups[group].Name)
	}
	for _, name := range []string{"run", "group", "client", "id", "prefix", "seq", "time", "random", "stamp"} {
		if table.Has(name) && d.Layers[group].blameText("{"+name+"}") != (Origin{}) {
			d.Warn("{%s} is pulsegen's own placeholder, and not the column of %s; for that, write {%s}", name, m.Logins.File, strings.ToUpper(name))
		}
	}
}

// validateTable checks the login of a group that has a table.
func (d *Draft) validateTable(m *spec.MQTT, table *spec.Devices, l Layer) {
	if (table.Has(spec.UserColumn) || table.Has(spec.TokenColumn)) && m.User != "" {
		d.Problems.Add(l.Blame("user"), "user and the users in %s contradict each other; keep one of them", m.Logins.File)
	}
	if table.Has(spec.PasswordColumn) && (m.Password.IsSet() || spec.PasswordTemplate(&m.Logins).IsSet()) {
		d.Problems.Add(l.Blame("password", "password_file", "password_env", "password_template"), "this and the passwords in %s contradict each other; keep one of them", m.Logins.File)
	}
}
