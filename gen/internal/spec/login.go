package spec

import (
	"cmp"
	"crypto/tls"
	"strings"
)

// Secret holds a password, in a way that printing and encoding do not reveal.
// The zero value is no password.
type Secret struct {
	reveal func() string
	// Where it came from, if that can be told without giving it away.
	file, variable string
}

// NewSecret wraps a password.
func NewSecret(password string) Secret {
	return Secret{reveal: func() string { return password }}
}

// IsSet reports whether there is a password, even an empty one.
func (s Secret) IsSet() bool { return s.reveal != nil }

// Reveal returns the password.
func (s Secret) Reveal() string {
	if s.reveal == nil {
		return ""
	}
	return s.reveal()
}

// Redact removes the password from text that a server may have quoted it in.
func (s Secret) Redact(text string) string {
	if s.Reveal() == "" {
		return text
	}
	return strings.ReplaceAll(text, s.Reveal(), "[password]")
}

// SecretFrom wraps a password that was read from a file or from a variable.
func SecretFrom(password, file, variable string) Secret {
	return Secret{NewSecret(password).reveal, file, variable}
}

// SecretOrigin returns what SecretFrom was told.
func SecretOrigin(s Secret) (file, variable string) { return s.file, s.variable }

// Logins holds what clients log in with, beyond MQTT.User and MQTT.Password.
type Logins struct {
	// File is the path of a table with a row for each client, or empty.
	File string

	template Secret // of passwords
	// Like a Secret, the table hides in a function.
	devices    func() *Devices
	identities func() []*tls.Certificate
}

// PasswordTemplate gives that of l.
func PasswordTemplate(l *Logins) *Secret { return &l.template }

// PasswordPlaceholder stands, in a password's template, for MQTT.Password.
const PasswordPlaceholder = "{password}"

// HasLogin reports whether the clients send a user name or a password.
func (m *MQTT) HasLogin() bool {
	table := DevicesOf(m)
	return m.User != "" || m.Password.IsSet() || m.Logins.template.IsSet() || DevicesElsewhere(m) ||
		table.Has(UserColumn) || table.Has(TokenColumn) || table.Has(PasswordColumn)
}

// BindLogin returns what each client of a group logs in with. Nil is none.
//
// Op connect adds clients beyond the group's number when the server is slow.
// Where each client has a password of its own, these share those of the others.
func (p *Plan) BindLogin(group int) func(client int) (user, password []byte) {
	m, clients := &p.Groups[group].MQTT, p.Groups[group].Clients
	name, table := p.Bind(group, m.User), DevicesOf(m)
	var pieces []Pattern
	if m.Logins.template.IsSet() {
		for piece := range strings.SplitSeq(m.Logins.template.Reveal(), PasswordPlaceholder) {
			pieces = append(pieces, p.Bind(group, Template(piece)))
		}
	}
	return func(client int) (user, password []byte) {
		if pieces != nil {
			client, password = client%clients, pieces[0].Append([]byte{}, client%clients)
			for _, piece := range pieces[1:] {
				password = piece.Append(append(password, m.Password.Reveal()...), client)
			}
		} else if m.Password.IsSet() {
			password = append([]byte{}, m.Password.Reveal()...)
		}
		if m.User != "" {
			user = name.Append([]byte{}, client)
		}
		if table != nil {
			row := client % min(clients, len(table.Lines))
			if cell := cmp.Or(table.Cell(row, UserColumn), table.Cell(row, TokenColumn)); cell != "" {
				user = []byte(cell)
			}
			if cell := table.Cell(row, PasswordColumn); cell != "" {
				password = []byte(cell)
			}
		}
		return user, password
	}
}
