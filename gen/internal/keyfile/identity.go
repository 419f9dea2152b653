package keyfile

import (
	"bytes"
	"crypto"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"slices"

	"github.com/youmark/pkcs8"
	"software.sslmate.com/src/go-pkcs12"
)

// CertificateError is a fault of the certificate's file, and not of the key's.
type CertificateError struct{ error }

// Identity pairs a certificate, and any chain, with its key. Both may be the same file. The password is empty for none.
func Identity(certificate, key File, password string) (*tls.Certificate, error) {
	var private any
	var chain []*x509.Certificate
	var err error
	if certificate.IsArchive() {
		key = certificate
		private, chain, err = openArchive(certificate, password)
	} else if chain, err = Certificates(certificate); err != nil {
		err = CertificateError{err}
	} else {
		private, err = privateKey(key, password)
	}
	if err != nil {
		return nil, err
	}
	signer, signs := private.(crypto.Signer)
	if !signs {
		return nil, fmt.Errorf("the key in %s cannot sign; give an RSA, ECDSA or Ed25519 key", key.Name)
	}
	leaf := slices.IndexFunc(chain, func(c *x509.Certificate) bool {
		public, known := c.PublicKey.(interface{ Equal(crypto.PublicKey) bool })
		return known && public.Equal(signer.Public())
	})
	if leaf < 0 {
		return nil, fmt.Errorf("the key in %s does not belong to the certificate of %q in %s; give the key that it was made with", key.Name, chain[0].Subject, certificate.Name)
	}
	pair := &tls.Certificate{Certificate: [][]byte{chain[leaf].Raw}, PrivateKey: private, Leaf: chain[leaf]}
	for _, c := range slices.Delete(chain, leaf, leaf+1) {
		pair.Certificate = append(pair.Certificate, c.Raw)
	}
	return pair, nil
}

func errLocked(f File, password string) error {
	if password == "" {
		return fmt.Errorf("the key in %s is encrypted; put its password in a file, and set key_password_file", f.Name)
	}
	return fmt.Errorf("the password does not open the key in %s; check key_password_file", f.Name)
}

func openArchive(f File, password string) (key any, chain []*x509.Certificate, err error) {
	defer survive(f, &err)
	key, first, others, err := pkcs12.DecodeChain(f.Raw, password)
	if errors.Is(err, pkcs12.ErrIncorrectPassword) && password != "" { // it may be the one file that has none
		key, first, others, err = pkcs12.DecodeChain(f.Raw, "")
	}
	switch {
	case errors.Is(err, pkcs12.ErrIncorrectPassword), errors.Is(err, pkcs12.ErrDecryption):
		return nil, nil, errLocked(f, password)
	case err != nil:
		return nil, nil, fmt.Errorf("%s cannot be read as PKCS #12 with one key and its certificate (%w); convert it with openssl pkcs12 -in FILE -out COPY.pem", f.Name, err)
	}
	return key, append([]*x509.Certificate{first}, others...), nil
}

func privateKey(f File, password string) (any, error) {
	if f.IsArchive() {
		key, _, err := openArchive(f, password)
		return key, err
	}
	for _, block := range f.blocks("PRIVATE KEY") {
		if key := plainKey(block.Bytes); key != nil {
			return key, nil
		}
		// As DER, encrypted PKCS #8 is known by the algorithm that it begins with.
		isPKCS8 := block.Type == "ENCRYPTED PRIVATE KEY" || bytes.HasPrefix(inSequence(inSequence(block.Bytes)), []byte{objectIdentifier})
		if isPKCS8 || block.Headers["DEK-Info"] != "" {
			return decrypt(f, block, password)
		}
	}
	return nil, fmt.Errorf("%s holds no private key that can be read; set key_file to a PEM file with BEGIN PRIVATE KEY", f.Name)
}

const objectIdentifier = 6 // the tag

// plainKey returns nil if der is no key.
func plainKey(der []byte) any {
	if key, err := x509.ParsePKCS8PrivateKey(der); err == nil {
		return key
	} else if key, err := x509.ParsePKCS1PrivateKey(der); err == nil {
		return key
	} else if key, err := x509.ParseECPrivateKey(der); err == nil {
		return key
	}
	return nil
}

func decrypt(f File, block *pem.Block, password string) (key any, err error) {
	defer survive(f, &err)
	if password == "" {
		return nil, errLocked(f, password)
	}
	if block.Headers["DEK-Info"] == "" {
		key, _, err = pkcs8.ParsePrivateKey(block.Bytes, []byte(password))
		if err != nil && err.Error() == "pkcs8: incorrect password" { // the library has no value for it
			return nil, errLocked(f, password)
		}
	} else {
		var der []byte
		der, err = x509.DecryptPEMBlock(block, []byte(password)) //nolint:staticcheck // a weak form, but devices' keys come in it
		key = plainKey(der)
		if errors.Is(err, x509.IncorrectPasswordError) || err == nil && key == nil {
			return nil, errLocked(f, password)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("the key in %s is encrypted in a way that pulsegen cannot read (%w); encrypt it anew with openssl pkcs8 -topk8 -v2 aes-256-cbc -in FILE -out COPY", f.Name, err)
	}
	return key, nil
}

// survive makes an error of the panic with which a cipher refuses data of the wrong length.
func survive(f File, err *error) {
	if recover() != nil {
		*err = fmt.Errorf("the key in %s is damaged; copy the file anew", f.Name)
	}
}
