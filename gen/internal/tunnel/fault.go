package tunnel

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/gobwas/ws"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/spec"
	"pulsegen/report/record"
)

// Fault is why a tunnel failed.
type Fault struct {
	Cause record.Cause
	// Detail gives the cause in full, and the remedy. It is empty if Cause says all.
	Detail string
	// hopeless names the server, if it has never worked and trying again cannot change that.
	hopeless string
}

func (f *Fault) Error() string { return string(f.Cause) }

// Unwrap lets driver.CauseOf name the fault.
func (f *Fault) Unwrap() error { return driver.CauseError(f.Cause) }

// Tell passes the detail on to the user.
func (f *Fault) Tell(feed *driver.Feed) {
	switch {
	case f.hopeless != "":
		feed.Unfit = fmt.Sprintf("no client could connect to %s (%s): %s", f.hopeless, f.Cause, f.Detail)
	case f.Detail != "":
		feed.Note(f.Detail)
	}
}

// explain takes an error in a handshake or, with any other op, of an open tunnel.
func (s *Settings) explain(l *layers, op record.Operation, err error) *Fault {
	var f *Fault
	if s.datagram {
		f = explainDTLS(l, op, err)
	} else {
		f = explainTLS(l, op, err)
	}
	if f == nil && !s.datagram {
		f = explainWebSocket(l, op, err)
	}
	if f == nil {
		f = &Fault{Cause: driver.CauseOf(err)}
	}
	// Another client may have a better key.
	ofOneClient := f.Cause == record.KeyRefused || l.identity != l.server.identity && f.Cause == record.CertificateRefused
	if f.Cause.Final() && !ofOneClient && !l.server.opened.Load() {
		f.hopeless = l.server.String()
	}
	return f
}

func fault(cause record.Cause, format string, args ...any) *Fault {
	return &Fault{Cause: cause, Detail: fmt.Sprintf(format, args...)}
}

func hungUp(err error) bool {
	cause := driver.CauseOf(err)
	return cause == record.ConnectionClosed || cause == record.ConnectionReset
}

func explainTLS(l *layers, op record.Operation, err error) *Fault {
	if f := explainTrust(l, err); f != nil {
		return f
	}
	plain := strings.TrimSuffix(l.server.Scheme, "s") + "://"
	if l.server.Protocol() == spec.CoAP {
		plain = strings.Replace(l.server.Scheme, "coaps", "coap", 1) + "://"
	}
	var alert string // crypto/tls gives the server's alerts only as text
	if remote, ok := errors.AsType[*net.OpError](err); ok && remote.Op == "remote error" {
		alert = strings.TrimPrefix(remote.Err.Error(), "tls: ")
	}
	// In TLS 1.3 the server's verdict on our certificate comes after the handshake.
	aboutOurs := strings.Contains(alert, "certificate") || l.asked && alert != "" && alert != "internal error"
	isModern := l.server.tls.CipherSuites == nil
	header, badHeader := errors.AsType[tls.RecordHeaderError](err)
	switch {
	case aboutOurs:
		return explainOurCertificate(l, alert)
	case isModern && (alert == "protocol version not supported" || strings.Contains(err.Error(), "unsupported protocol version")):
		return fault(record.TLSError, "the server has only a version of TLS older than 1.2 (a protocol version error); turn on TLS 1.2 there, or allow 1.0 and 1.1 with --tls-legacy")
	case isModern && (alert == "handshake failure" || alert == "insufficient security level" || strings.Contains(err.Error(), "unconfigured cipher suite")):
		return fault(record.TLSError, "the server takes none of our cipher suites (%s), as one with only RSA key exchange or an old TLS version does; "+
			"turn on ECDHE there, or allow those with --tls-legacy; otherwise check its log and --server-name", cmp.Or(alert, "it chose another"))
	case alert == "no application protocol":
		return fault(record.TLSError, "the server takes none of the protocols that were asked for by ALPN; give the name that it expects with --alpn")
	case alert != "":
		return fault(record.TLSError, "the server ended TLS with the alert %q; check its log, --server-name, and that it offers TLS 1.2 or 1.3", alert)
	case badHeader && header.Conn != nil:
		return fault(record.NotTLS, "the answer is not TLS; use %s, or the server's TLS port", plain)
	case hungUp(err) && l.asked && l.identity == nil:
		return fault(driver.CauseOf(err), "the server asked for a client certificate, and hung up; it may need --cert-file and --key-file")
	case hungUp(err) && op == record.TLS:
		return fault(driver.CauseOf(err), "the server hung up in the TLS handshake; if its port is not for TLS, use %s; an old server may need --tls-legacy, and a gateway --alpn", plain)
	case driver.CauseOf(err) == record.NetworkError && (op == record.TLS || strings.Contains(err.Error(), "tls: ")):
		return fault(record.TLSError, "TLS failed (%s); check the server's log, and that it offers TLS 1.2 or 1.3", err)
	}
	return nil
}

func explainOurCertificate(l *layers, alert string) *Fault {
	if l.identity == nil {
		return fault(record.CertificateRequired, "the server demands a client certificate; give one with --cert-file and --key-file")
	}
	ours, err := x509.ParseCertificate(l.identity.Certificate[0])
	if err != nil {
		return fault(record.CertificateRefused, "the server refused the client certificate (%s); give one that it trusts with --cert-file", alert)
	} else if l.identity != l.server.identity {
		alert += fmt.Sprintf(", for %.40q", ours.Subject.CommonName)
	}
	return fault(record.CertificateRefused, "the server refused the client certificate (%s), which is from %.60q and %s; give one that it trusts with --cert-file",
		alert, ours.Issuer, validity(ours))
}

// explainTrust returns nil unless we have refused the server's certificate.
func explainTrust(l *layers, err error) *Fault {
	if bad, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return explainCertificate(l.server.tls, bad)
	} else if found, ok := errors.AsType[pinError](err); ok {
		return fault(record.BadCertificate, "the server's certificate is not the pinned one: its fingerprint is %s; if the server shows the same for its own, give that with --pin-sha256", string(found))
	} else if strings.Contains(err.Error(), "negative serial number") { // only in a program without the line in our go.mod
		return fault(record.BadCertificate, "the server's certificate has a negative serial number; have it issued anew, or set GODEBUG=x509negativeserial=1")
	}
	return nil
}

func explainCertificate(config *tls.Config, bad *tls.CertificateVerificationError) *Fault {
	leaf := bad.UnverifiedCertificates[0]
	invalid, _ := errors.AsType[x509.CertificateInvalidError](bad)
	switch {
	case errors.As(bad, new(x509.HostnameError)):
		names := slices.Clone(leaf.DNSNames)
		for _, ip := range leaf.IPAddresses {
			names = append(names, ip.String())
		}
		if len(names) == 0 {
			return fault(record.WrongServerName, "the server's certificate has only the common name %.60q, which does not count; issue it with a subjectAltName, or, if it is the right one, trust it with --pin-sha256 %s", leaf.Subject.CommonName, fingerprint(leaf.Raw))
		}
		return fault(record.WrongServerName, "the server's certificate is for %.150s, and not for %s; use one of its names in --target or --server-name", strings.Join(names, ", "), config.ServerName)
	case errors.As(bad, new(x509.UnknownAuthorityError)), errors.As(bad, new(x509.SystemRootsError)):
		trust := "this system does not know"
		if config.RootCAs != nil {
			trust = "the CA file does not hold"
		}
		if bytes.Equal(leaf.RawIssuer, leaf.RawSubject) {
			return fault(record.UnknownAuthority, "the server's certificate is signed by itself, as %.60q, which %s; if it is the right one, give it with --ca-file, or trust it with --pin-sha256 %s", leaf.Issuer, trust, fingerprint(leaf.Raw))
		}
		last := bad.UnverifiedCertificates[len(bad.UnverifiedCertificates)-1]
		return fault(record.UnknownAuthority, "the server's certificate is signed by %.100q, an authority that %s; give that authority's certificate with --ca-file", last.Issuer, trust)
	case invalid.Cert != nil && invalid.Reason == x509.Expired:
		cause, state, today := record.CertificateExpired, "has expired", time.Now()
		if today.Before(invalid.Cert.NotBefore) {
			cause, state = record.CertificateNotYetValid, "is not yet valid"
		}
		return fault(cause, "the certificate of %.60q %s: it is %s, and this machine's date is %s; renew it, or set the clock",
			invalid.Cert.Subject, state, validity(invalid.Cert), today.UTC().Format(time.DateOnly))
	}
	return fault(record.BadCertificate, "the server's certificate cannot be used (%.120s); have it issued anew, or, if it is the right one, trust it with --pin-sha256 %s", bad.Err, fingerprint(leaf.Raw))
}

func validity(c *x509.Certificate) string {
	const layout = "2006-01-02 15:04"
	return fmt.Sprintf("valid from %s to %s UTC", c.NotBefore.UTC().Format(layout), c.NotAfter.UTC().Format(layout))
}

func explainWebSocket(l *layers, op record.Operation, err error) *Fault {
	schemes := "check that the port is for WebSocket, and whether it takes ws:// or wss://"
	if l.server.Protocol() == spec.CoAP {
		schemes = "check that the port is for WebSocket, and whether it takes coap+ws:// or coaps+ws://"
	}
	if status, ok := errors.AsType[ws.StatusError](err); ok {
		remedy := "check the path, and the server's log"
		switch {
		case l.server.Protocol() == spec.CoAP && status < 429:
			remedy = "check that it offers CoAP over WebSocket, and its log"
		case status == 401 || status == 403:
			remedy = "check the path, and any token in the URL's query or in a --header"
		case status == 429 || status >= 500:
			remedy = "it, or a proxy before it, is overloaded or down"
		}
		return fault(record.HTTPStatus(int(status)), "the server answered the WebSocket upgrade of %.100s with HTTP status %d; %s", l.server.Request().EscapedPath(), int(status), remedy)
	}
	if closed, ok := errors.AsType[closeError](err); ok {
		return fault(record.ConnectionClosed, "the server closed a WebSocket with status %d; check its log", closed.code)
	}
	switch {
	case errors.As(err, new(ws.ProtocolError)):
		return fault(record.WebSocketError, "the server sent a bad WebSocket frame: %s", err)
	case op == record.WebSocket && hungUp(err):
		return fault(driver.CauseOf(err), "the server hung up on the WebSocket upgrade; %s", schemes)
	case op == record.WebSocket && driver.CauseOf(err) == record.NetworkError:
		return fault(record.WebSocketError, "the answer is no WebSocket upgrade (%s); %s", err, schemes)
	}
	return nil
}
