package spec

import (
	"iter"
	"slices"
	"strings"
	"unicode"
)

// The columns that have a meaning, as ColumnName gives them.
const (
	UserColumn     = "user"
	PasswordColumn = "password"
	// TokenColumn is a user name that is a secret.
	TokenColumn    = "token"
	ClientIDColumn = "clientid"
	CertColumn     = "certfile"
	KeyColumn      = "keyfile"
)

// Devices is a table with a row for each client.
type Devices struct {
	// Columns has the name of each, and Headings what the file calls it.
	Columns, Headings []string
	Cells             []string // row after row
	Lines             []int32  // where each row is in the file
}

// ColumnName is what is left of a heading or a placeholder without its letter case and its gaps.
func ColumnName(heading string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, heading)
}

// IsSecretColumn reports whether a column of that name may never be a placeholder.
func IsSecretColumn(name string) bool {
	return slices.Contains([]string{"pass", "pwd", "psk"}, name) ||
		Contains(Template(name), "passw", "passphrase", "token", "secret", "apikey", "privatekey")
}

// Has reports whether there is such a column. A nil table has none.
func (d *Devices) Has(column string) bool { return d != nil && slices.Contains(d.Columns, column) }

// Cell is empty if there is no such column.
func (d *Devices) Cell(row int, column string) string {
	if !d.Has(column) {
		return ""
	}
	return d.Cells[row*len(d.Columns)+slices.Index(d.Columns, column)]
}

// From returns the table without the rows before first.
func (d *Devices) From(first int) *Devices {
	first = min(first, len(d.Lines))
	return &Devices{d.Columns, d.Headings, d.Cells[first*len(d.Columns):], d.Lines[first:]}
}

// DevicesOf returns the table of m, which begins with the row of the group's first client.
// It is nil if there is none, or if only the agents have the file.
func DevicesOf(m *MQTT) *Devices {
	if m.Logins.devices == nil {
		return nil
	}
	return m.Logins.devices()
}

// SetDevices gives m its table.
func SetDevices(m *MQTT, d *Devices) { m.Logins.devices = func() *Devices { return d } }

// DevicesElsewhere reports whether m has a table that only the agents can read.
func DevicesElsewhere(m *MQTT) bool { return m.Logins.File != "" && m.Logins.devices == nil }

// IsDeviceName reports whether name, between braces, has the form of {user} or of a column, and is no other placeholder.
func IsDeviceName(name string) bool {
	switch name {
	case "", "run", "group", "client", "id", "prefix":
		return false
	}
	return name == strings.TrimSpace(name) && !strings.ContainsFunc(name, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("_-. ", r)
	})
}

// DeviceNames yields where each placeholder of t with such a name begins, and the name.
func DeviceNames(t Template) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		open := -1
		for i := range len(t) {
			if t[i] == '{' {
				open = i
			} else if t[i] == '}' && open >= 0 {
				if name := string(t[open+1 : i]); IsDeviceName(name) && !isField(t[open:i+1]) && !yield(open, name) {
					return
				}
				open = -1
			}
		}
	}
}

func isField(t Template) bool {
	return slices.Contains([]Field{StampField, SequenceField, TimeField, RandomField}, Field(t))
}

// NamesDevice reports whether t has {user} or a column.
func NamesDevice(t Template) bool {
	for range DeviceNames(t) {
		return true
	}
	return false
}

// ReplaceDeviceNames puts what with returns in the place of each such placeholder.
func ReplaceDeviceNames(t Template, with func(name string) string) Template {
	var out strings.Builder
	done := 0
	for at, name := range DeviceNames(t) {
		out.WriteString(string(t[done:at]) + with(name))
		done = at + len(name) + len("{}")
	}
	return Template(out.String()) + t[done:]
}

// DeviceSource returns the group and the column that a name stands for. GROUP.COLUMN is that of another group.
func DeviceSource(p *Plan, group int, name string) (owner int, column string) {
	if dot := strings.LastIndexByte(name, '.'); dot >= 0 {
		if i := slices.IndexFunc(p.Groups, func(g Group) bool { return g.Name == name[:dot] }); i >= 0 {
			group, name = i, name[dot+1:]
		}
	}
	column = ColumnName(name)
	if column == "username" {
		column = UserColumn
	}
	return group, column
}

// IsDevicePlaceholder reports whether Bind fills in {name} for a group as a user or a column, or may do so on the agents.
func IsDevicePlaceholder(p *Plan, group int, name string) bool {
	owner, column := DeviceSource(p, group, name)
	m := &p.Groups[owner].MQTT
	return IsDeviceName(name) && !IsSecretColumn(column) && (DevicesOf(m).Has(column) || DevicesElsewhere(m) || column == UserColumn && m.User != "")
}

// bindDevice returns nil for a name that is not to be filled in.
func (p *Plan) bindDevice(group int, name string) Pattern {
	owner, column := DeviceSource(p, group, name)
	g := &p.Groups[owner]
	switch table := DevicesOf(&g.MQTT); {
	case IsSecretColumn(column):
	case table.Has(column) && len(table.Lines) > 0:
		cells := make([]string, max(min(g.Clients, len(table.Lines)), 1))
		for row := range cells {
			cells[row] = table.Cell(row, column)
		}
		return Pattern{"", packCells(cells)}
	case column == UserColumn && g.MQTT.User != "":
		return p.Bind(owner, ReplaceDeviceNames(g.MQTT.User, func(inner string) string {
			if _, column := DeviceSource(p, owner, inner); column == UserColumn {
				return "" // a user cannot be made of itself
			}
			return "{" + inner + "}"
		}))
	}
	return nil
}
