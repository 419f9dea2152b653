package tunnel

import (
	"cmp"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/gobwas/ws"

	"pulsegen/gen/internal/spec"
	"pulsegen/report/record"
)

// newServers returns each target as the clients with those options reach it.
func newServers(targets []spec.Target, options *spec.TLS) []server {
	servers := make([]server, len(targets))
	for i, target := range targets {
		s := &servers[i]
		s.Target, s.tls, s.identity = target, newConfig(target, options), options.Identity()
		if target.Secure() {
			s.steps = append(s.steps, record.TLS)
		}
		if target.WebSocket() {
			s.steps, s.upgrade = append(s.steps, record.WebSocket), newUpgrade(target, spec.AllHeaders(options))
		}
	}
	return servers
}

// newConfig has no session cache, so every handshake is a full one, as a new device's is.
func newConfig(target spec.Target, options *spec.TLS) *tls.Config {
	config := &tls.Config{
		ServerName: cmp.Or(options.ServerName, target.Host), RootCAs: options.Authorities, InsecureSkipVerify: options.Insecure,
		NextProtos: options.ALPN, GetClientCertificate: offerCertificate, DynamicRecordSizingDisabled: true,
	}
	if alpn := spec.SchemeOf(target.Scheme).ALPN; alpn != "" && len(options.ALPN) == 0 {
		config.NextProtos = []string{alpn}
	}
	if len(options.Pins) > 0 { // the handshake still proves that the server has the certificate's key
		config.InsecureSkipVerify = true
		config.VerifyPeerCertificate = func(chain [][]byte, _ [][]*x509.Certificate) error { return checkPin(options.Pins, chain) }
	}
	if options.Legacy {
		config.MinVersion = tls.VersionTLS10
		for _, suite := range slices.Concat(tls.CipherSuites(), tls.InsecureCipherSuites()) {
			if !strings.Contains(suite.Name, "RC4") {
				config.CipherSuites = append(config.CipherSuites, suite.ID)
			}
		}
	}
	return config
}

func newUpgrade(target spec.Target, headers []spec.Header) *ws.Dialer {
	dialer, lines := &ws.Dialer{Protocols: []string{string(target.Protocol())}}, ""
	for _, header := range headers {
		switch value := header.Value.Reveal(); strings.ToLower(header.Name) {
		case "host":
			dialer.Host = value
		case "sec-websocket-protocol":
			dialer.Protocols = strings.Fields(strings.ReplaceAll(value, ",", " "))
		default:
			lines += header.Name + ": " + value + "\r\n"
		}
	}
	if lines != "" {
		dialer.Header = ws.HandshakeHeaderString(lines)
	}
	return dialer
}

// pinError is the fingerprint of a certificate that is not pinned.
type pinError string

func (pinError) Error() string { return "the certificate is not pinned" }

func fingerprint(certificate []byte) string {
	sum := sha256.Sum256(certificate)
	return hex.EncodeToString(sum[:])
}

func checkPin(pins []string, chain [][]byte) error {
	if len(chain) == 0 {
		return errors.New("the server has sent no certificate")
	} else if found := fingerprint(chain[0]); !slices.Contains(pins, found) {
		return pinError(found)
	}
	return nil
}

// layersKey holds, in a handshake's context, its layers.
type layersKey struct{}

// offerCertificate sends ours whatever authorities the server names, so that a wrong one is refused and not missed.
func offerCertificate(request *tls.CertificateRequestInfo) (*tls.Certificate, error) {
	l, _ := request.Context().Value(layersKey{}).(*layers) // runHandshake has put it there
	l.asked = true
	return cmp.Or(l.identity, &tls.Certificate{}), nil
}

// remark returns, once for each server, what was outdated in a handshake that has succeeded.
func (l *layers) remark() string {
	if l.tls == nil || l.server.remarked.Swap(true) {
		return ""
	}
	var remarks []string
	state := l.tls.ConnectionState()
	if slices.ContainsFunc(state.PeerCertificates, func(c *x509.Certificate) bool { return c.SerialNumber.Sign() < 0 }) {
		remarks = append(remarks, "has a certificate with a negative serial number, which RFC 5280 forbids and other clients may refuse")
	}
	if l.server.tls.CipherSuites != nil {
		remarks = append(remarks, fmt.Sprintf("chose %s with %s", tls.VersionName(state.Version), tls.CipherSuiteName(state.CipherSuite)))
	}
	if remarks == nil {
		return ""
	}
	return fmt.Sprintf("the server at %s %s", l.server, strings.Join(remarks, ", and "))
}
