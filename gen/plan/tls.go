package plan

import (
	"crypto/x509"
	"errors"
	"slices"

	"pulsegen/gen/internal/keyfile"
	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/spec"
)

// validateTLS reads the files of the run's settings, and of each group's own, where a target needs them.
func (r *resolver) validateTLS() {
	users := map[*TLS][]int{}
	for i := range r.Groups {
		users[spec.TLSOf(r.Plan, i)] = append(users[spec.TLSOf(r.Plan, i)], i)
	}
	for i := range r.Groups {
		if t := spec.TLSOf(r.Plan, i); users[t][0] == i {
			l := setting.Stack(r.Layers[i], r.Run)
			if t != &r.Transport.TLS {
				l = setting.Stack(r.Run, r.doc.groups[i].Layer, r.flags)
			}
			r.validateHeaders(t, users[t], l)
			r.validateTrust(t, users[t], l)
		}
	}
}

// reaching returns those of the groups whose target is of a kind.
func (r *resolver) reaching(groups []int, is func(Target) bool) []int {
	return slices.DeleteFunc(slices.Clone(groups), func(i int) bool { return !is(*spec.FirstTarget(r.Plan, &r.Groups[i])) })
}

// refuseFile adds the problem of a file, unless that is for the agents to find.
func (r *resolver) refuseFile(at setting.Origin, err error) {
	if err != nil && !errors.Is(err, setting.ErrElsewhere) {
		r.Problems.Add(at, "%s", err)
	}
}

func (r *resolver) validateHeaders(t *TLS, groups []int, l setting.Layer) {
	if t.HeaderFile != "" {
		headers, err := r.ReadHeaders(t.HeaderFile)
		r.refuseFile(l.Blame("header_file"), err)
		*spec.FileHeaders(t) = headers
	}
	isOwn := slices.Contains(*spec.OwnKeys(t), "header") || slices.Contains(*spec.OwnKeys(t), "header_file")
	if len(spec.AllHeaders(t)) > 0 && (!spec.AnyTarget(r.Plan, Target.WebSocket) || isOwn && len(r.reaching(groups, Target.WebSocket)) == 0) {
		r.Warn("the headers are not sent: only a WebSocket has any, as with ws:// and wss://")
	}
}

func (r *resolver) validateTrust(t *TLS, groups []int, l setting.Layer) {
	secure := r.reaching(groups, Target.Secure)
	if len(secure) == 0 {
		isSet := t.CAFile+t.CertFile+t.KeyFile+t.KeyPasswordFile+t.ServerName != "" || t.Insecure || t.Legacy || len(t.Pins)+len(t.ALPN) > 0 ||
			spec.DevicesOf(&r.Groups[groups[0]].MQTT).Has(spec.CertColumn)
		isOwn := slices.ContainsFunc(*spec.OwnKeys(t), func(key string) bool { return key != "header" && key != "header_file" })
		if isSet && (isOwn || !spec.AnyTarget(r.Plan, Target.Secure)) {
			r.Warn("the TLS settings are not used, and nothing is encrypted: the target is neither mqtts:// nor wss://, nor one of coaps")
		}
		return
	}
	if t.Insecure && t.Pins == nil {
		r.Warn("insecure is set: the server's certificate is not checked, so any server could have answered")
	}
	if t.Legacy && r.Datagrams() {
		r.Warn("tls_legacy is not used: pulsegen speaks only DTLS 1.2, with its own cipher suites")
	} else if t.Legacy {
		r.Warn("tls_legacy is set: TLS 1.0 and 1.1, RSA key exchange and 3DES were offered too, which are no longer safe")
	}
	if t.CAFile != "" && t.Pins != nil {
		r.Warn("ca_file is not used where pin_sha256 is set: the fingerprint alone decides")
	} else if t.CAFile != "" {
		r.refuseFile(l.Blame("ca_file"), r.readAuthorities(t))
	}
	for _, group := range secure {
		r.readIdentities(t, group, l)
	}
}

func (r *resolver) readAuthorities(t *TLS) error {
	t.Authorities = x509.NewCertPool()
	file, err := r.readKeyFile(t.CAFile)
	if err != nil {
		return err
	}
	authorities, err := keyfile.Certificates(file)
	for _, authority := range authorities {
		t.Authorities.AddCert(authority)
	}
	return err
}

func (r *resolver) readKeyFile(path string) (keyfile.File, error) {
	raw, err := r.Outside.Read(path, MaxFileSize)
	return keyfile.File{Name: path, Raw: raw}, err
}
