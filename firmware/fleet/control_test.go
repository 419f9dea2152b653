package fleet

import (
	"encoding/pem"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func TestTheControlBrokersFilesAreReadAsAPlansAre(t *testing.T) {
	server := httptest.NewTLSServer(nil) // for its certificate
	defer server.Close()
	dir := t.TempDir()
	save := func(name, text string) string {
		wide := must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(text, "\n", "\r\n")))
		if err := os.WriteFile(filepath.Join(dir, name), []byte(wide), 0o600); err != nil {
			t.Fatal(err)
		}
		return filepath.Join(dir, name)
	}
	indented := strings.ReplaceAll("\n"+string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})), "\n", "\n  ")
	b, err := Control{URL: "SSL://[::1]", User: "u", PasswordFile: save("password", "secret\n"), CAFile: save("ca", indented)}.open()
	if err != nil || b.Password.Reveal() != "secret" || b.TLS.RootCAs == nil || b.String() != "mqtts://[::1]:8883" {
		t.Errorf("%v: %v", b.Target, err)
	}
	for want, c := range map[string]Control{
		"--control-ca-file: /dev/zero is larger":       {URL: "ssl://localhost", CAFile: "/dev/zero"},
		"--control-password-file: /dev/zero is larger": {URL: "localhost:1883", User: "u", PasswordFile: "/dev/zero"},
		"no CoAP": {URL: "coap://localhost"},
	} {
		if _, err := c.open(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want %q", err, want)
		}
	}
}
