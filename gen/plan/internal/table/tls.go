package table

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode"

	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/spec"
)

// tlsOf returns the settings of the group at hand, or else those of the run.
func tlsOf(d *setting.Draft) *spec.TLS {
	if d.Group != nil && d.Group.TLS != nil {
		return d.Group.TLS
	}
	return &d.Transport.TLS
}

// tlsRows are settings of the whole run that a group may have too.
var tlsRows = []setting.Row{
	{Key: "ca_file", Section: setting.Security, External: true, Help: "trust the authorities in this `FILE` (default: the system's)",
		Access: setting.Path(func(d *setting.Draft) *string { return &tlsOf(d).CAFile })},
	{Key: "pin_sha256", Section: setting.Security, List: true, Help: "trust only the server certificate with this `FINGERPRINT`; repeat it for several",
		Access: listOf(parsePin, func(d *setting.Draft) *[]string { return &tlsOf(d).Pins })},
	{Key: "server_name", Section: setting.Security, Help: "the `NAME` to ask for (SNI) and to find in the certificate (default: the target's host)",
		Access: setting.Field(parseServerName, func(d *setting.Draft) *string { return &tlsOf(d).ServerName })},
	{Key: "cert_file", Section: setting.Security, External: true, Help: "the `FILE` of the client certificate, as PEM, DER or PKCS #12; it may be a template",
		Access: setting.Path(func(d *setting.Draft) *string { return &tlsOf(d).CertFile })},
	{Key: "key_file", Section: setting.Security, External: true, Help: "the `FILE` of the client certificate's key; it may be a template (default: cert_file)",
		Access: setting.Path(func(d *setting.Draft) *string { return &tlsOf(d).KeyFile })},
	{Key: "key_password_file", Section: setting.Security, External: true, Help: "the `FILE` that holds the password of an encrypted key; it may be a template",
		Access: setting.Path(func(d *setting.Draft) *string { return &tlsOf(d).KeyPasswordFile })},
	{Key: "insecure", Section: setting.Security, Switch: true, Help: "accept any server certificate; the result says so",
		Access: setting.Field(setting.ParseSwitch, func(d *setting.Draft) *bool { return &tlsOf(d).Insecure }),
		Stored: func(d *setting.Draft) bool { return tlsOf(d).Insecure }},
	{Key: "tls_legacy", Section: setting.Security, Switch: true, Help: "also offer TLS 1.0 and 1.1, RSA key exchange and 3DES, for an old server; the result says so",
		Access: setting.Field(setting.ParseSwitch, func(d *setting.Draft) *bool { return &tlsOf(d).Legacy }),
		Stored: func(d *setting.Draft) bool { return tlsOf(d).Legacy }},
	{Key: "alpn", Section: setting.Security, List: true, Help: "ask for the protocol of this `NAME` in the TLS handshake; repeat it for several",
		Access: listOf(parseALPN, func(d *setting.Draft) *[]string { return &tlsOf(d).ALPN })},
	{Key: "header", Section: setting.Security, List: true, Redact: redactHeader, Help: "send this `HEADER`, written 'Name: value', in a WebSocket's upgrade; other users of this machine can see a flag",
		Access: listOf(setting.ParseHeader, func(d *setting.Draft) *[]spec.Header { return spec.Headers(tlsOf(d)) }).Folded(),
		Withheld: func(d *setting.Draft) string {
			var names []string
			for _, header := range *spec.Headers(tlsOf(d)) {
				names = append(names, header.Name)
			}
			return setting.NoteIf(names != nil, "Headers were given, and their values are not shown: "+strings.Join(names, ", ")+".")
		}},
	{Key: "header_file", Section: setting.Security, External: true, Help: "a `FILE` with more such headers, one on each line",
		Access: setting.Path(func(d *setting.Draft) *string { return &tlsOf(d).HeaderFile })},
}

// IsTLSKey reports whether key is one of those.
func IsTLSKey(key string) bool {
	return slices.ContainsFunc(tlsRows, func(row setting.Row) bool { return row.Key == key })
}

// ApplyGroupTLS gives d.Group settings of its own, if it has any that the flags do not override.
func ApplyGroupTLS(d *setting.Draft, own, flags setting.Layer) {
	l := setting.Layer{}
	for key, v := range own {
		if IsTLSKey(key) && !flags.Has(key) {
			l[key] = v
		}
	}
	if len(l) == 0 {
		return
	}
	// A certificate does not take the key of another, nor an authority a pin that would set it aside.
	implied := setting.Layer{}
	if l.Has("cert_file") && d.Transport.TLS.KeyFile != "" {
		implied["key_file"] = setting.One("", l["cert_file"].At)
	}
	if l.Has("ca_file") && d.Transport.TLS.Pins != nil {
		implied["pin_sha256"] = setting.Value{}
	}
	l = setting.Stack(implied, l)
	d.Group.TLS = new(d.Transport.TLS)
	for _, row := range tlsRows {
		if l.Has(row.Key) {
			*spec.OwnKeys(d.Group.TLS) = append(*spec.OwnKeys(d.Group.TLS), row.Key)
			apply(d, setting.Stack(l, flags), &row)
		}
	}
}

// groupTLS prints a group's own settings even where they are empty, since those set the run's aside.
func (w *Printer) groupTLS(d *setting.Draft) {
	if d.Group.TLS == nil {
		return
	}
	for _, row := range tlsRows {
		switch {
		case !slices.Contains(*spec.OwnKeys(d.Group.TLS), row.Key):
		case row.Print == nil:
			w.rows(d, []setting.Row{row})
		default:
			w.key(row.Key, row.Print(d))
			w.Keys = append(w.Keys, row.Key)
		}
	}
}

// listOf is the Access of a list. One empty text is an empty list, by which a flag turns a setting of the file off.
func listOf[T any](parse setting.Parser[T], field func(*setting.Draft) *[]T) setting.Access {
	return setting.Access{Print: func(d *setting.Draft) any { return *field(d) }, Parse: func(d *setting.Draft, v setting.Value) error {
		*field(d) = nil
		if slices.Equal(v.Texts, []string{""}) {
			return nil
		}
		for _, text := range v.Texts {
			item, err := parse(text)
			if err != nil {
				return err
			}
			*field(d) = append(*field(d), item)
		}
		return nil
	}}
}

// parsePin takes a fingerprint as browsers, openssl, keytool and sha256sum show it.
func parsePin(text string) (string, error) {
	const size, sha1Size = 32, 20
	digits := strings.ToLower(text[strings.LastIndexByte(text, '=')+1:])
	if words := strings.Fields(digits); len(words) == 2 && len(words[0]) == 2*size {
		digits = words[0] // and a file's name
	}
	digits = strings.Map(func(r rune) rune {
		if r == ':' || r == '-' || unicode.IsSpace(r) || !unicode.IsGraphic(r) {
			return -1
		}
		return r
	}, digits)
	for _, label := range []string{"sha256", "fingerprint", "0x"} {
		digits = strings.TrimPrefix(digits, label)
	}
	const remedy = "give the 64 hexadecimal digits that openssl x509 -in FILE -noout -fingerprint -sha256 prints"
	sum, err := hex.DecodeString(digits)
	ofKey, _ := base64.StdEncoding.DecodeString(strings.TrimPrefix(text, "sha256//"))
	switch {
	case err == nil && len(sum) == size:
		return digits, nil
	case err == nil && len(sum) == sha1Size:
		return "", errors.New("this is a SHA-1 fingerprint; " + remedy)
	case len(ofKey) == size:
		return "", errors.New("this is Base64, as the pin of a public key is, and pulsegen pins the certificate; " + remedy)
	}
	return "", errors.New("this is no SHA-256 fingerprint; " + remedy)
}

func parseALPN(text string) (string, error) {
	text = strings.TrimSpace(text)
	if text == "" || len(text) > math.MaxUint8 || strings.Contains(text, ",") {
		return "", fmt.Errorf("%.40q is not the name of one protocol; use 1 to 255 bytes, such as mqtt, and repeat --alpn for several", text)
	}
	return text, nil
}

func redactHeader(text string) string {
	if header, err := setting.ParseHeader(text); err == nil {
		return header.Name + ": " + setting.Redacted
	}
	return setting.RedactAll(text)
}
