package plan

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"pulsegen/gen/internal/keyfile"
	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/spec"
	"pulsegen/report/record"
)

// identityFiles are the paths of one client's certificate, key and key password.
type identityFiles struct{ certificate, key, password string }

// readIdentities reads the certificate that a group's clients share, or that of each.
func (r *resolver) readIdentities(t *TLS, group int, l setting.Layer) {
	g, sample := &r.Groups[group], r.Sample()
	table := spec.DevicesOf(&g.MQTT)
	certificate, key, password := sample.Bind(group, Template(t.CertFile)), sample.Bind(group, Template(t.KeyFile)), sample.Bind(group, Template(t.KeyPasswordFile))
	ofTable := table.Has(spec.CertColumn) || table.Has(spec.KeyColumn)
	written := identityFiles{t.CertFile, t.KeyFile, t.KeyPasswordFile}
	filesOf := func(client int) identityFiles {
		return identityFiles{certificate.For(client), key.For(client), password.For(client)}
	}
	switch {
	case spec.DevicesElsewhere(&g.MQTT) || g.Clients > MaxClients:
		return
	case !ofTable && filesOf(0) == written:
		if t.Identity() == nil {
			pair, blamed, err := r.readIdentity(written)
			r.refuseFile(l.Blame(blamed, "cert_file"), err)
			spec.SetIdentity(t, pair)
		}
		return
	}
	// A shard needs only its own, but op connect may add clients that stand in for any.
	part := r.Part(group)
	if g.Op == record.Connect {
		part = r.Unsharded().Part(group)
	}
	pairs := make([]*tls.Certificate, g.Clients)
	var last identityFiles
	var pair *tls.Certificate
	for i := range part.Size(g.Clients) {
		client := part.Member(i)
		files, blamed, err := filesOf(client), "", error(nil)
		if ofTable {
			files, err = r.withRow(files, &g.MQTT, client)
		}
		if err == nil && files != last {
			pair, blamed, err = r.readIdentity(files)
			last, pair = files, r.slim(pair)
		}
		if err != nil && ofTable {
			r.refuseFile(r.Layers[group].Blame("credentials_file"), fmt.Errorf("%s:%d: %w", g.MQTT.Logins.File, table.Lines[client], err))
			return
		} else if err != nil {
			r.refuseFile(l.Blame(blamed, "cert_file"), fmt.Errorf("client %d of group %s: %w", client, g.Name, err))
			return
		}
		pairs[client] = pair
	}
	spec.SetIdentities(g, pairs)
}

// withRow lets the cells of a client's row take the place of the settings.
func (r *resolver) withRow(files identityFiles, m *spec.MQTT, client int) (identityFiles, error) {
	certificate, certificateErr := r.locateCell(m, client, spec.CertColumn)
	key, keyErr := r.locateCell(m, client, spec.KeyColumn)
	if certificate != "" && files.certificate != "" {
		files.key = "" // it belongs to the other certificate
	}
	files.certificate, files.key = cmp.Or(certificate, files.certificate), cmp.Or(key, files.key)
	if files.certificate == "" && key == "" {
		files = identityFiles{} // this device has none
	}
	return files, cmp.Or(certificateErr, keyErr)
}

// locateCell finds a path from the table's folder.
func (r *resolver) locateCell(m *spec.MQTT, client int, column string) (string, error) {
	path := strings.ReplaceAll(spec.DevicesOf(m).Cell(client, column), `\`, "/") // the table may come from Windows
	switch {
	case path == "":
		return "", nil
	case strings.Contains(path, "-----BEGIN") || len(path) > 1024: // an error about the file would repeat the key
		return "", errors.New("this row has the content of a file; give its path")
	case !filepath.IsAbs(path):
		path = filepath.Join(filepath.Dir(m.Logins.File), path)
	}
	return r.Outside.Locate(setting.Origin{}, path)
}

// readIdentity returns nil for no certificate. With an error, it names the setting to blame.
func (r *resolver) readIdentity(files identityFiles) (_ *tls.Certificate, blamed string, err error) {
	var password string
	if files.password != "" {
		if password, err = r.ReadPassword(files.password); err != nil {
			return nil, "key_password_file", err
		}
	}
	if files.certificate == "" && files.key != "" {
		return nil, "key_file", errors.New("a key is of no use without its certificate; set cert_file")
	} else if files.certificate == "" {
		return nil, "", nil
	}
	certificate, err := r.readKeyFile(files.certificate)
	if err != nil {
		return nil, "cert_file", err
	}
	key := certificate
	if files.key != "" && !certificate.IsArchive() {
		if key, err = r.readKeyFile(files.key); err != nil {
			return nil, "key_file", err
		}
	}
	pair, err := keyfile.Identity(certificate, key, password)
	if errors.As(err, new(keyfile.CertificateError)) {
		return nil, "cert_file", err
	}
	return pair, "key_file", err
}

// slim keeps of a certificate only what a handshake needs, and each certificate of a chain once for all clients.
func (r *resolver) slim(pair *tls.Certificate) *tls.Certificate {
	if pair == nil {
		return nil
	}
	if r.issuers == nil {
		r.issuers = map[string][]byte{}
	}
	pair.Leaf = nil
	for i, issuer := range pair.Certificate[1:] {
		if r.issuers[string(issuer)] == nil {
			r.issuers[string(issuer)] = issuer
		}
		pair.Certificate[i+1] = r.issuers[string(issuer)]
	}
	return pair
}
