package mqttclient

import (
	"strings"

	"pulsegen/gen/internal/spec"
)

// logins gives the clients of a group their user names and passwords.
type logins struct {
	// Login returns what a client logs in with. Nil is none.
	Login  func(member int) (user, password []byte)
	shared spec.Secret
	// secretUser is set if the user is a token.
	secretUser bool
	headers    []spec.Header
}

func newLogins(p *spec.Plan, group int) logins {
	m := &p.Groups[group].MQTT
	return logins{Login: p.BindLogin(group), shared: m.Password, secretUser: spec.DevicesOf(m).Has(spec.TokenColumn), headers: spec.AllHeaders(spec.TLSOf(p, group))}
}

// redact removes a client's secrets from text that a server may have quoted it in.
func (l *logins) redact(member int, text string) string {
	user, password := l.Login(member)
	if l.secretUser {
		text = spec.NewSecret(string(user)).Redact(text)
	}
	for _, header := range l.headers {
		value := header.Value.Reveal()
		token := value[strings.LastIndexByte(value, ' ')+1:] // without a word such as Bearer
		text = spec.NewSecret(token).Redact(header.Value.Redact(text))
	}
	return l.shared.Redact(spec.NewSecret(string(password)).Redact(text))
}
