package setting

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"pulsegen/gen/internal/spec"
	"pulsegen/report/textfile"
)

func parsePasswordFile(d *Draft, v Value) error {
	path, err := d.Outside.Locate(v.At, v.Texts[0])
	if err != nil {
		return err
	}
	password, err := d.ReadPassword(path)
	if err != nil && !errors.Is(err, ErrElsewhere) {
		return err
	}
	d.Group.MQTT.Password = spec.SecretFrom(password, path, "")
	return nil
}

// ReadPassword reads a file that holds one.
func (d *Draft) ReadPassword(path string) (string, error) {
	raw, err := d.Outside.Read(path, textfile.Small)
	if err != nil {
		return "", err
	}
	text, _, err := textfile.Decode(raw, nil)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	lines := strings.FieldsFunc(text, func(r rune) bool { return r == '\n' })
	if len(lines) > 1 {
		lines = slices.DeleteFunc(lines, func(line string) bool { return strings.TrimSpace(line) == "" })
	}
	if len(lines) != 1 {
		return "", fmt.Errorf("%s must hold the password on one line, and nothing else", path)
	}
	if lines[0] != strings.TrimSpace(lines[0]) {
		d.Warn("the password in %s begins or ends with a space, which counts as a part of it", path)
	}
	return lines[0], nil
}

func parsePasswordVariable(d *Draft, v Value) error {
	password, err := d.Outside.Variable(v.Texts[0])
	d.Group.MQTT.Password = spec.SecretFrom(password, "", v.Texts[0])
	return err
}

func parsePasswordTemplate(text string) (spec.Secret, error) {
	if text == "" {
		return spec.Secret{}, nil
	}
	for piece := range strings.SplitSeq(text, spec.PasswordPlaceholder) {
		if _, err := ParsePlainTemplate(piece); err != nil { // which quotes the secret
			return spec.Secret{}, errors.New("this has a { that begins no placeholder; use {client}, {group}, {id}, {run} and {password}, and put braces in the password itself")
		}
	}
	return spec.NewSecret(text), nil
}

// ValidateLogin checks what a group logs in with.
func (d *Draft) ValidateLogin(group int, l Layer) {
	m := &d.Groups[group].MQTT
	if table := spec.DevicesOf(m); table != nil {
		d.validateTable(m, table, l)
	}
	at := Stack(d.Run, l).Blame("password_template", "password", "password_file", "password_env")
	template := *spec.PasswordTemplate(&m.Logins)
	switch uses := strings.Contains(template.Reveal(), spec.PasswordPlaceholder); {
	case uses && !m.Password.IsSet():
		d.Problems.Add(at, "the template has {password}, and there is none; set password_env or password_file")
	case template.IsSet() && !uses && m.Password.IsSet():
		d.Problems.Add(at, "there is both a password and a template that does not use it; put {password} in the template, or keep one of them")
	}
	_, password := d.BindLogin(group)(d.Groups[group].Clients - 1)
	if len(password) > math.MaxUint16 {
		d.Problems.Add(at, "MQTT allows a password of at most 65,535 bytes; check that it is the right one")
	}
}

// LoginRows are the settings of a login, for a protocol that has one.
var LoginRows = []Row{
	{Key: "user", Section: Security, Common: true, Scope: ConnectionScope, Help: "the user `NAME`, which may be a template",
		Access: Field(ParseTemplate, func(d *Draft) *spec.Template { return &d.Group.MQTT.User })},
	{Key: "password", Section: Security, Scope: ConnectionScope, Redact: RedactAll, Help: "the password as `TEXT`; other users of this machine can see a flag",
		Access: Access{Parse: func(d *Draft, v Value) error { d.Group.MQTT.Password = spec.NewSecret(v.Texts[0]); return nil }},
		Withheld: func(d *Draft) string {
			file, variable := spec.SecretOrigin(d.Group.MQTT.Password)
			return NoteIf(d.Group.MQTT.Password.IsSet() && file+variable == "", "A password was given, and is not shown.")
		}},
	{Key: "password_file", Section: Security, Scope: ConnectionScope, External: true, Help: "the `FILE` that holds the password",
		Access: Access{Parse: parsePasswordFile, Print: func(d *Draft) any { file, _ := spec.SecretOrigin(d.Group.MQTT.Password); return file }}},
	{Key: "password_env", Section: Security, Common: true, Scope: ConnectionScope, External: true, Help: "the environment `VARIABLE` that holds the password",
		Access: Access{Parse: parsePasswordVariable, Print: func(d *Draft) any { _, name := spec.SecretOrigin(d.Group.MQTT.Password); return name }}},
	{Key: "password_template", Section: Security, Scope: ConnectionScope, Redact: RedactAll, Help: "the `TEMPLATE` of each client's password, in which {password} is the password given",
		Access: Field(parsePasswordTemplate, func(d *Draft) *spec.Secret { return spec.PasswordTemplate(&d.Group.MQTT.Logins) }).Folded(),
		Withheld: func(d *Draft) string {
			return NoteIf(spec.PasswordTemplate(&d.Group.MQTT.Logins).IsSet(), "A password template was given, and is not shown.")
		}},
	{Key: "credentials_file", Section: Security, Scope: ConnectionScope, External: true, Help: "a CSV `FILE` with a row for each client: user, password, token, client_id, cert_file, key_file, and columns for placeholders",
		Access: Path(func(d *Draft) *string { return &d.Group.MQTT.Logins.File })},
}

// ReconnectRow is a setting of every protocol.
var ReconnectRow = Row{Key: "reconnect", Section: Sessions, Scope: ConnectionScope, Switch: true, Default: "true", Help: "connect again after a failure; =false stays away",
	Access: Field(ParseSwitch, func(d *Draft) *bool { return &d.Group.Reconnect })}
