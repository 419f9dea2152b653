package fleetdir

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"time"
)

// validYears is how long a certificate holds.
const validYears = 20

// authority signs the certificates of one fleet.
type authority struct {
	certificate *x509.Certificate
	key         crypto.PrivateKey
	text        []byte // the certificate, as PEM
}

// openAuthority reads that in dir, or makes one if nothing in dir rests on another.
func openAuthority(dir string) (*authority, error) {
	certificateFile, keyFile := filepath.Join(dir, authorityFolder, authorityFile), filepath.Join(dir, authorityFolder, "ca.key")
	if !exists(filepath.Dir(keyFile)) && !exists(filepath.Join(dir, brokerFolder)) {
		certificate, key, err := (*authority)(nil).sign("pulsegen fleet", func(c *x509.Certificate) { c.IsCA, c.MaxPathLenZero, c.KeyUsage = true, true, x509.KeyUsageCertSign })
		if err == nil {
			err = writeFolder(filepath.Dir(keyFile), files{authorityFile: certificate, "ca.key": key})
		}
		if err != nil {
			return nil, err
		}
	}
	pair, err := tls.LoadX509KeyPair(certificateFile, keyFile)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("only the fleet's authority can add to it: %w; put its folder back, or begin a new fleet in another folder", err)
	} else if err != nil {
		return nil, fmt.Errorf("cannot read the authority in %s: %w", filepath.Dir(keyFile), err)
	}
	text, err := os.ReadFile(certificateFile)
	return &authority{pair.Leaf, pair.PrivateKey, text}, err
}

// sign returns a new certificate and its key, as PEM. A nil authority has it sign itself.
func (a *authority) sign(name string, adjust func(*x509.Certificate)) (certificate, key []byte, _ error) {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, nil, err
	}
	// A board without a battery begins in 1970, and takes the time from its fleet only once it is in.
	c := &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, NotBefore: time.Unix(0, 0), NotAfter: time.Now().AddDate(validYears, 0, 0),
		BasicConstraintsValid: true, KeyUsage: x509.KeyUsageDigitalSignature,
	}
	adjust(c)
	if a == nil {
		a = &authority{certificate: c, key: private}
	}
	certificate, signErr := x509.CreateCertificate(rand.Reader, c, a.certificate, private.Public(), a.key)
	key, keyErr := x509.MarshalPKCS8PrivateKey(private)
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), errors.Join(signErr, keyErr)
}

func asClient(c *x509.Certificate) { c.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth} }

func asServer(host string) func(*x509.Certificate) {
	return func(c *x509.Certificate) {
		c.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth}
		if ip := net.ParseIP(host); ip != nil {
			c.IPAddresses = []net.IP{ip}
		} else {
			c.DNSNames = []string{host}
		}
	}
}
