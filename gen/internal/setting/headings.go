package setting

import (
	"slices"
	"strings"
	"unicode"

	"pulsegen/gen/internal/spec"
)

// meaningOf returns the column that a heading stands for, or "" if it is one of the user's own.
func meaningOf(heading string) string {
	switch spec.ColumnName(heading) {
	case "user", "username", "login", "userid", "mqttuser", "mqttusername":
		return spec.UserColumn
	case "password", "pass", "passwd", "pwd", "secret", "mqttpassword":
		return spec.PasswordColumn
	case "token", "accesstoken":
		return spec.TokenColumn
	case spec.ClientIDColumn, "mqttclientid":
		return spec.ClientIDColumn
	case spec.CertColumn:
		return spec.CertColumn
	case spec.KeyColumn:
		return spec.KeyColumn
	}
	return ""
}

// isWord reports whether a cell has only what headings are usually made of. Most passwords have more.
func isWord(cell string) bool {
	return !strings.ContainsFunc(cell, func(r rune) bool { return !unicode.IsLetter(r) && !strings.ContainsRune(" _-#:()", r) })
}

// heads reports whether the row has a column with one of the meanings.
func (r tableRow) heads(meanings ...string) bool {
	return slices.ContainsFunc(r.cells, func(cell string) bool {
		return slices.Contains(meanings, meaningOf(cell)) && isWord(strings.TrimPrefix(cell, "\ufeff"))
	})
}

// findHeading returns which of the rows is the heading, or -1. Named has the columns that the plan's templates ask for.
func findHeading(rows []tableRow, named []string) int {
	if i := slices.IndexFunc(rows, func(r tableRow) bool {
		return r.heads(spec.UserColumn) && r.heads(spec.PasswordColumn, spec.TokenColumn)
	}); i >= 0 {
		return i
	}
	// Titles may stand above it, each alone in its row.
	first := max(slices.IndexFunc(rows, func(r tableRow) bool { return r.filled() > 1 }), 0)
	if len(rows) > 0 && isHeading(rows[first], rows[first+1:], named) {
		return first
	}
	return -1
}

func (r tableRow) filled() (cells int) {
	for _, cell := range r.cells {
		if cell != "" {
			cells++
		}
	}
	return cells
}

// isHeading tells DeviceName,Password from admin,password.
func isHeading(r tableRow, below []tableRow, named []string) bool {
	switch {
	case r.heads(spec.ClientIDColumn, spec.CertColumn, spec.KeyColumn),
		slices.ContainsFunc(r.cells, func(cell string) bool { return slices.Contains(named, spec.ColumnName(cell)) }):
		return true
	case r.filled() != 2 || r.cells[0] == "" || r.cells[1] == "": // it is no login
		return r.heads(spec.UserColumn, spec.PasswordColumn, spec.TokenColumn)
	}
	user, password := r.cells[0], r.cells[1]
	recurs := slices.ContainsFunc(below, func(other tableRow) bool {
		return other.cells[0] == user || len(other.cells) > 1 && other.cells[1] == password
	})
	if recurs || !isWord(user) || len(below) == 0 {
		return false
	} else if meaningOf(user) != "" {
		return isWord(password) || user != "user"
	}
	hints := func(cell string, words ...string) bool {
		return spec.Contains(spec.Template(spec.ColumnName(cell)), words...)
	}
	ofUsers := hints(user, "name", "user", "device", "client", "login", "account", "serial", "identity", "benutzer", "gerät", "utilisateur", "usuario") || spec.ColumnName(user) == "id"
	ofPasswords := hints(password, "pass", "pwd", "secret", "token", "key", "psk", "kennwort", "contraseña", "wachtwoord")
	switch meaningOf(password) {
	case "":
		return ofUsers && ofPasswords && isWord(password)
	case spec.PasswordColumn:
		ofThings := hints(password, "password") && hints(user, "sensor", "thing", "meter", "node", "host", "asset", "site", "unit", "station", "imei")
		return ofUsers || ofThings || password != strings.ToLower(password) && user != strings.ToLower(user)
	}
	return true
}

// nameColumns gives the first column of each meaning that as its name. A token is the password beside a user.
func nameColumns(heading tableRow) []string {
	names := make([]string, len(heading.cells))
	for i, cell := range heading.cells {
		meaning := meaningOf(cell)
		if meaning == spec.TokenColumn && heading.heads(spec.UserColumn) {
			meaning = spec.PasswordColumn
			if spec.ColumnName(cell) != spec.TokenColumn && heading.heads(spec.PasswordColumn) {
				meaning = "" // an access token gives way to a password
			}
		}
		names[i] = meaning
		if meaning == "" || slices.Contains(names[:i], meaning) {
			names[i] = spec.ColumnName(cell)
		}
		if meaning == spec.PasswordColumn && names[i] == spec.TokenColumn {
			names[i] = "sparetoken"
		}
	}
	return names
}
