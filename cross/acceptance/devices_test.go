//go:build linux

package acceptance

import (
	"bytes"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"io"
	"io/fs"
	"math/big"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/youmark/pkcs8"
	"software.sslmate.com/src/go-pkcs12"

	"pulsegen/cross/internal/lab"
)

func saveIn(t *testing.T, dir, name string, content []byte) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// keepsSecret looks through all that a run has said and left.
func (p *process) keepsSecret(secrets ...string) {
	p.t.Helper()
	all, files := p.output(), 0
	err := filepath.WalkDir(p.Dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			all, files = all+string(must(os.ReadFile(path))(p.t)), files+1
		}
		return err
	})
	if err != nil || files < 3 {
		p.t.Fatalf("the result has %d files: %v", files, err)
	}
	for _, secret := range secrets {
		if strings.Contains(all, secret) {
			p.t.Errorf("%v has given away %s", p.Args[1:], secret)
		}
	}
}

func TestEachDeviceShowsItsOwnCertificate(t *testing.T) {
	eachDriver(t, func(t *testing.T, run string) {
		const password = "hush-of-keys"
		dir, port := t.TempDir(), must(lab.FreePort())(t)
		authority := must(lab.NewAuthority(dir, "site"))(t)
		server := must(authority.Issue(lab.Certificate{Name: "server", Hosts: []string{"127.0.0.1"}}))(t)
		var pairs []tls.Certificate
		for i := range 4 {
			files := must(authority.Issue(lab.Certificate{Name: fmt.Sprint("dev", i)}))(t)
			pairs = append(pairs, must(tls.LoadX509KeyPair(files.CertFile, files.KeyFile))(t))
		}
		saveIn(t, dir, "dev0.p12", must(pkcs12.Modern.Encode(pairs[0].PrivateKey, pairs[0].Leaf, nil, password))(t))
		saveIn(t, dir, "dev1.der", must(pkcs8.MarshalPrivateKey(pairs[1].PrivateKey, []byte(password), nil))(t))
		saveIn(t, dir, "word", []byte(password+"\r\n"))
		saveIn(t, dir, "devices.csv", []byte("Name;Token;Cert_File;Key_File\ndev0;hush-0;dev0.p12\ndev1;hush-1;dev1.crt;dev1.der\n"))
		// A device may publish only under the name in its certificate, and only dev3 may listen.
		rules := saveIn(t, dir, "rules", []byte("pattern write site/%u\nuser dev3\ntopic read site/#\n"))
		mosquitto(t, "acl_file "+rules, fmt.Sprintf("listener %d 127.0.0.1", port), "cafile "+authority.File, "certfile "+server.CertFile, "keyfile "+server.KeyFile,
			"require_certificate true", "use_identity_as_username true")
		plan := saveIn(t, dir, "plan.toml", fmt.Appendf(nil, `target = "mqtts://127.0.0.1:%d"
ca_file = "site.crt"
key_password_file = "word"
duration = "500ms"
rate = 10
[[group]]
clients = 2
credentials_file = "devices.csv"
topic = "site/{name}"
[[group]]
name = "dev2"
clients = 1
cert_file = "{group}.crt"
key_file = "dev2.key"
topic = "site/dev2"
[[group]]
clients = 1
cert_file = "dev3.crt"
key_file = "dev3.key"
subscribe = "site/#"
`, port))
		first := pulsegen(t, "%s %s", run, plan).exits(0)
		first.summary().has("delivery.expected=15 delivery.received=15")
		first.keepsSecret("hush", "PRIVATE KEY")
		pulsegen(t, "%s %s/out/resolved.toml", run, first.Dir).exits(0).summary().has("delivery.received=15")
		pulsegen(t, "%s %s --key-password-file %s", run, plan, saveIn(t, dir, "wrong", []byte("other"))).exits(2, "devices.csv:2", "does not open the key")
	})
}

// relay passes what a listener accepts on to a server, if admit likes its first bytes.
func relay(t *testing.T, config *tls.Config, to string, admit func(net.Conn, []byte) bool) string {
	t.Helper()
	listener := must(tls.Listen("tcp", "127.0.0.1:0", config))(t)
	t.Cleanup(func() { _ = listener.Close() })
	carry := func(client net.Conn) {
		defer client.Close()
		first := make([]byte, 4096)
		n, err := client.Read(first)
		if err != nil || admit != nil && !admit(client, first[:n]) {
			return
		}
		if behind, err := net.Dial("tcp", to); err == nil {
			go func() { _, _ = io.Copy(behind, io.MultiReader(bytes.NewReader(first[:n]), client)); _ = behind.Close() }()
			_, _ = io.Copy(client, behind)
		}
	}
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			go carry(client)
		}
	}()
	return listener.Addr().String()
}

// appliance returns a self-signed certificate with only a common name and a negative serial number, and its fingerprint.
func appliance(t *testing.T) (certificates []tls.Certificate, pin string) {
	key := must(rsa.GenerateKey(rand.Reader, 2048))(t)
	template := &x509.Certificate{Subject: pkix.Name{CommonName: "appliance"}, SerialNumber: big.NewInt(0x7abcde), NotAfter: time.Now().Add(time.Hour)}
	der := must(x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key))(t)
	der = bytes.Replace(der, []byte{2, 3, 0x7a, 0xbc, 0xde}, []byte{2, 3, 0xfa, 0xbc, 0xde}, 1) // Go issues no such thing
	return []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: key}}, fmt.Sprintf("%x", sha256.Sum256(der))
}

func TestTheAdviceForAnOldServerWorks(t *testing.T) {
	certificates, pin := appliance(t)
	eachDriver(t, func(t *testing.T, run string) {
		broker := mosquitto(t)
		at := func(config *tls.Config) string {
			config.Certificates = certificates
			return run + " --clients 1 --count 1 --reconnect=false --target mqtts://" + relay(t, config, broker.Address(), nil)
		}
		usual := at(&tls.Config{})
		authority := saveIn(t, t.TempDir(), "ca", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificates[0].Certificate[0]}))
		pulsegen(t, "%s --ca-file %s", usual, authority).exits(3, "common", "--pin-sha256", pin)
		pulsegen(t, "%s --insecure --pin-sha256 %064d", usual, 0).exits(3, "pinned", pin)
		pulsegen(t, "%s --pin-sha256 %s", usual, pin).exits(0, "negative")
		for _, c := range []struct {
			config       *tls.Config
			cause, shown string
		}{
			{&tls.Config{MaxVersion: tls.VersionTLS12, CipherSuites: []uint16{tls.TLS_RSA_WITH_AES_128_GCM_SHA256}}, "RSA", "TLS_RSA_WITH_AES_128_GCM_SHA256"},
			{&tls.Config{MinVersion: tls.VersionTLS10, MaxVersion: tls.VersionTLS10}, "older", "_CBC_SHA"},
		} {
			old := at(c.config) + " --pin-sha256 " + pin
			pulsegen(t, "%s", old).exits(3, c.cause, "--tls-legacy")
			pulsegen(t, "%s --tls-legacy", old).exits(0, "tls_legacy", c.shown)
		}
	})
}

func TestEachGroupPassesItsOwnGateway(t *testing.T) {
	certificates, pin := appliance(t)
	eachDriver(t, func(t *testing.T, run string) {
		broker, dir := securedBroker(t), t.TempDir()
		gateway := func(protocol, header string) string {
			return relay(t, &tls.Config{Certificates: certificates, NextProtos: []string{protocol}}, strings.TrimPrefix(broker.WS, "ws://"), func(client net.Conn, request []byte) bool {
				secured, _ := client.(*tls.Conn)
				return secured.ConnectionState().NegotiatedProtocol == protocol && bytes.Contains(request, []byte("\r\n"+header+"\r\n"))
			})
		}
		saveIn(t, dir, "headers", []byte("X-Key: hush-of-file\r\n"))
		plan := saveIn(t, dir, "plan.toml", fmt.Appendf(nil, "pin_sha256 = %q\nalpn = 'one'\nclients = 1\nrate = 10\nduration = '200ms'\n"+
			"[[group]]\ntarget = 'wss://%s'\n[[group]]\ntarget = 'wss://%s'\nalpn = 'two'\nheader_file = 'headers'\n[[group]]\ntarget = %q\n",
			pin, gateway("one", "Authorization: hush-of-flag"), gateway("two", "X-Key: hush-of-file"), broker.Plain))
		p := pulsegen(t, "%s %s --header Authorization:hush-of-flag --user %s --password %s", run, plan, lab.User, lab.Password).exits(0)
		p.summary().has("operations.websocket.succeeded=2 operations.publish.succeeded=6")
		p.keepsSecret("hush", lab.Password)
	})
}

func TestDTLSTakesAPinAndACertificateForEachClient(t *testing.T) {
	t.Parallel()
	server := startSecureCoAP(t, "openssl", "CERTIFICATE -C AUTHORITY")
	dir := filepath.Dir(server.authority.File)
	for i := range 5 {
		must(server.authority.Issue(lab.Certificate{Name: fmt.Sprint("dev", i)}))(t)
	}
	pin := sha256.Sum256(must(tls.LoadX509KeyPair(dir+"/server.crt", dir+"/server.key"))(t).Certificate[0])
	run := fmt.Sprintf("run --out out %s %s --target coaps://%s --cert-file %s/dev{client}.crt --key-file %[4]s/dev{client}.key", busyMachine, fiftyGets, server.secure, dir)
	pulsegen(t, "%s --pin-sha256 %x --alpn co", run, pin).exits(0).summary().has("operations.get.succeeded=50")
	server.awaitLog(t, "dev4", 2) // it logs a name twice
	pulsegen(t, "%s --pin-sha256 %064d", run, 0).exits(3, fmt.Sprintf("%x", pin))
}
