// Package keyfile makes certificates and keys of the bytes of users' files: PEM, DER and PKCS #12, plain or encrypted.
// It reads no file itself, and no error of its quotes a key or a password.
package keyfile

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"strings"

	"pulsegen/report/textfile"
)

// File is the content of a file, with its name for errors.
type File struct {
	Name string
	Raw  []byte
}

// derSequence is the first byte of a certificate or a key.
const derSequence = 0x30

// blocks takes a file as editors save it. One that is not text is taken as DER, of the given kind.
func (f File) blocks(kind string) (found []*pem.Block) {
	rest := f.Raw
	// Remarks may be in any code page, and a block that was pasted may be indented.
	text, _, err := textfile.Decode(f.Raw, func(text string) string { return strings.ToValidUTF8(text, "?") })
	if err == nil && (strings.Contains(text, "-----BEGIN") || !bytes.HasPrefix(f.Raw, []byte{derSequence})) {
		rest = nil
		for line := range strings.Lines(text) {
			rest = append(append(rest, strings.Trim(strings.TrimSpace(line), "\ufeff")...), '\n')
		}
	} else if !bytes.Contains(f.Raw, []byte("-----BEGIN")) {
		return []*pem.Block{{Type: kind, Bytes: f.Raw}}
	}
	for block, rest := pem.Decode(rest); block != nil; block, rest = pem.Decode(rest) {
		if strings.HasSuffix(block.Type, kind) {
			found = append(found, block)
		}
	}
	return found
}

// Certificates returns at least one.
func Certificates(f File) (certificates []*x509.Certificate, err error) {
	for _, block := range f.blocks("CERTIFICATE") {
		// A bundle may hold a certificate that Go refuses, beside the one that matters.
		if certificate, parseErr := x509.ParseCertificate(block.Bytes); parseErr == nil {
			certificates = append(certificates, certificate)
		} else {
			err = parseErr
		}
	}
	switch {
	case len(certificates) > 0:
		return certificates, nil
	case f.IsArchive():
		return nil, fmt.Errorf("%s is PKCS #12, which serves only as cert_file; take its authorities out with openssl pkcs12 -in FILE -cacerts -nokeys -out COPY", f.Name)
	case err != nil:
		return nil, fmt.Errorf("%s holds no certificate that can be read (%w); give a PEM or DER file", f.Name, err)
	}
	return nil, fmt.Errorf("%s holds no certificate; give a PEM file with BEGIN CERTIFICATE and END CERTIFICATE, or a DER file", f.Name)
}

// IsArchive reports whether f is PKCS #12, which begins with its version, 3.
func (f File) IsArchive() bool { return bytes.HasPrefix(inSequence(f.Raw), []byte{2, 1, 3}) }

// inSequence returns what follows the tag and the length of an ASN.1 sequence, or nil.
func inSequence(der []byte) []byte {
	const longForm = 0x80
	if len(der) < 2 || der[0] != derSequence {
		return nil
	}
	return der[min(2+max(int(der[1])-longForm, 0), len(der)):]
}
