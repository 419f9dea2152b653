package spec

import "crypto/tls"

// Header is one that a WebSocket's upgrade carries.
type Header struct {
	Name  string
	Value Secret
}

// Headers gives those that were written in the plan or as flags.
func Headers(t *TLS) *[]Header { return &t.headers }

// FileHeaders gives those of t.HeaderFile.
func FileHeaders(t *TLS) *[]Header { return &t.fileHeaders }

// AllHeaders returns both.
func AllHeaders(t *TLS) []Header {
	return append(t.headers[:len(t.headers):len(t.headers)], t.fileHeaders...)
}

// OwnKeys gives the settings that a group's TLS has of its own. It has the others from the run's.
func OwnKeys(t *TLS) *[]string { return &t.ownKeys }

// TLSOf returns the settings by which the clients of a group connect.
func TLSOf(p *Plan, group int) *TLS {
	if group < len(p.Groups) && p.Groups[group].TLS != nil {
		return p.Groups[group].TLS
	}
	return &p.Transport.TLS
}

// SetIdentities gives each client of g a certificate of its own, or nil.
func SetIdentities(g *Group, pairs []*tls.Certificate) {
	g.MQTT.Logins.identities = func() []*tls.Certificate { return pairs }
}

// Identities returns what SetIdentities was given, or nil if the clients share that of their TLS.
func Identities(g *Group) []*tls.Certificate {
	if g.MQTT.Logins.identities == nil {
		return nil
	}
	return g.MQTT.Logins.identities()
}
