package tunnel

import (
	"errors"

	"github.com/pion/dtls/v3/pkg/protocol/alert"

	"pulsegen/gen/internal/driver"
	"pulsegen/report/record"
)

const (
	unknownPSKIdentity alert.Description = 115 // RFC 4279, 2

	checkKey = `check --user, which is the key's identity, and --password, which is the key as text or, after "hex:", in hexadecimal`
)

func explainDTLS(l *layers, op record.Operation, err error) *Fault {
	if f := explainTrust(l, err); f != nil {
		return f
	}
	remote, alerted := errors.AsType[alertError](err)
	said, psk := alert.Description(remote), l.key != nil
	switch {
	case alerted && op != record.TLS:
		return fault(record.TLSError, "the server ended DTLS with the alert %s; check its log", said)
	case alerted && psk && said == unknownPSKIdentity:
		return fault(record.KeyRefused, "the server does not know the identity of a pre-shared key; %s", checkKey)
	case alerted && psk && l.proved && said != alert.InternalError:
		return fault(record.KeyRefused, "the server refused a pre-shared key (%s); %s", said, checkKey)
	case alerted && l.asked && said != alert.InternalError:
		return explainOurCertificate(l, said.String())
	case alerted && psk:
		return fault(record.TLSError, "the server ended DTLS with the alert %s; check its log, and that it takes pre-shared keys; for certificates, give no --user or --password", said)
	case alerted:
		return fault(record.TLSError, "the server ended DTLS with the alert %s; check its log and --server-name; if it takes a pre-shared key, give that with --user and --password", said)
	case errors.Is(err, errNotHex):
		return fault(record.TLSError, "%s", errNotHex)
	case op == record.TLS && driver.CauseOf(err) == record.NetworkError:
		return fault(record.TLSError, "DTLS failed (%.180s); check the server's log, and that it offers DTLS 1.2", err)
	}
	return nil
}

// explainSilence says why a DTLS server that has never let a client in may not answer: it drops what it cannot read.
func explainSilence(l *link, x *exchange) string {
	switch {
	case l.server.opened.Load():
		return ""
	case !x.proved():
		return "the server did not answer a DTLS handshake; if its port is not for DTLS, use coap://"
	case l.key != nil:
		return "the server fell silent once it was shown a pre-shared key, as servers do for a wrong one; " + checkKey
	case x.asked.Load():
		return "the server asked for a client certificate, and fell silent; check --cert-file and --key-file"
	}
	return ""
}
