package spec

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"net/netip"
)

// Transport says how clients reach their servers.
type Transport struct {
	// OtherTargets are the servers after Plan.Target. Those of one group have one scheme.
	OtherTargets []Target
	// Sources are the local addresses to connect from. With none, the system chooses.
	Sources []netip.Addr
	TLS     TLS
}

// MaxSources is the most source addresses of a plan.
const MaxSources = 4096

// TLS holds the settings for mqtts:// and wss://.
type TLS struct {
	// The paths are absolute or empty; in a fleet, they are as written.
	CAFile, CertFile, KeyFile string
	// ServerName is sent as SNI, and looked for in the certificate. Empty means each target's host.
	ServerName string
	Insecure   bool
	// KeyPasswordFile, CertFile and KeyFile may be templates.
	KeyPasswordFile string
	// Pins, if there are any, are the SHA-256 fingerprints, in lower-case hexadecimal, of the only certificates that are trusted.
	Pins []string
	ALPN []string
	// Legacy also offers TLS 1.0 and 1.1, RSA key exchange and 3DES.
	Legacy bool
	// HeaderFile has headers for a WebSocket, with or without TLS.
	HeaderFile string

	// Authorities are those of CAFile. Nil means the system's.
	Authorities *x509.CertPool
	identity    func() *tls.Certificate // a function, so that printing does not reveal the key

	headers, fileHeaders []Header
	ownKeys              []string
}

// Identity returns the certificate that all clients share, with its key, or nil.
func (t *TLS) Identity() *tls.Certificate {
	if t.identity == nil {
		return nil
	}
	return t.identity()
}

// SetIdentity gives t its client certificate.
func SetIdentity(t *TLS, pair *tls.Certificate) { t.identity = func() *tls.Certificate { return pair } }

// Targets returns every server of the plan, with Target first.
func (p *Plan) Targets() []Target {
	if p.Target.IsZero() {
		return nil
	}
	return append([]Target{p.Target}, p.Transport.OtherTargets...)
}

// Datagrams reports whether p runs over UDP. Without a target, that goes by its protocol's plainest scheme.
func (p *Plan) Datagrams() bool {
	return SchemeOf(cmp.Or(p.Target.Scheme, string(p.Protocol))).Datagram
}
