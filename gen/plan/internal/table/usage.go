package table

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/spec"
)

var usageRows = slices.Concat([]setting.Row{
	{Key: "sut_usage", Section: setting.Generator, List: true, Redact: redactUsageSource,
		Help:   "read the server's usage from this `SOURCE`, not from /proc: http://HOST:9100/metrics, snmp://HOST, or sys for the broker's $SYS; repeat it for several",
		Access: setting.Access{Parse: applyUsageSources, Print: printUsageSources}},
},
	secretRows("snmp_password", "the SNMP community, or the password of an SNMPv3 user", func(u *spec.Usage) *spec.Secret { return &u.Password }),
	secretRows("snmp_privacy", "the password for SNMPv3's encryption, if it is another", func(u *spec.Usage) *spec.Secret { return &u.Privacy }),
)

// secretRows are for a secret that a plan can only point to.
func secretRows(key, what string, field func(*spec.Usage) *spec.Secret) []setting.Row {
	of := func(d *setting.Draft) *spec.Secret { return field(spec.UsageOf(d.Plan)) }
	fromFile := func(d *setting.Draft, v setting.Value) error {
		path, err := d.Outside.Locate(v.At, v.Texts[0])
		if err != nil {
			return err
		}
		secret, err := d.ReadPassword(path)
		if err != nil && !errors.Is(err, setting.ErrElsewhere) {
			return err
		}
		*of(d) = spec.SecretFrom(secret, path, "")
		return nil
	}
	fromVariable := func(d *setting.Draft, v setting.Value) error {
		secret, err := d.Outside.Variable(v.Texts[0])
		*of(d) = spec.SecretFrom(secret, "", v.Texts[0])
		return err
	}
	return []setting.Row{
		{Key: key + "_file", Section: setting.Generator, External: true, Help: "the `FILE` that holds " + what,
			Access: setting.Access{Parse: fromFile, Print: func(d *setting.Draft) any { file, _ := spec.SecretOrigin(*of(d)); return file }}},
		{Key: key + "_env", Section: setting.Generator, External: true, Help: "the environment `VARIABLE` that holds " + what,
			Access: setting.Access{Parse: fromVariable, Print: func(d *setting.Draft) any { _, name := spec.SecretOrigin(*of(d)); return name }}},
	}
}

func applyUsageSources(d *setting.Draft, v setting.Value) error {
	const most = 16
	var sources []spec.UsageSource
	for _, text := range v.Texts {
		if text == "" { // it turns a file's setting off
			continue
		}
		source, err := parseUsageSource(text)
		if err != nil {
			return err
		}
		if !slices.Contains(sources, source) {
			sources = append(sources, source)
		}
	}
	if len(sources) > most {
		return fmt.Errorf("there are %d sources; give at most %d", len(sources), most)
	}
	spec.UsageOf(d.Plan).Sources = sources
	return nil
}

func printUsageSources(d *setting.Draft) any {
	var names []string
	for _, source := range spec.UsageOf(d.Plan).Sources {
		names = append(names, source.Name)
	}
	return names
}

// redactUsageSource hides what is no source, as only that can hold a secret.
func redactUsageSource(text string) string {
	if _, err := parseUsageSource(text); err != nil {
		return setting.RedactAll(text)
	}
	return text
}

// parseUsageSource never quotes the text, in which a user may have put a secret.
func parseUsageSource(text string) (spec.UsageSource, error) {
	s := spec.UsageSource{Name: text}
	if text == "sys" {
		s.Kind = spec.SysTopics
		return s, nil
	}
	if strings.Contains(text, "@") {
		return s, errors.New("a source takes no login, as results show it; for SNMP, write snmp://HOST or snmp://HOST?user=NAME, and give the community or password with snmp_password_file or snmp_password_env")
	}
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || u.Fragment != "" || !slices.Contains([]string{"http", "https", "snmp"}, u.Scheme) {
		return s, errors.New("this is no source of usage; write http://HOST:9100/metrics for node_exporter, snmp://HOST, or sys")
	}
	port, err := strconv.ParseUint(cmp.Or(u.Port(), map[string]string{"http": "80", "https": "443", "snmp": "161"}[u.Scheme]), 10, 16)
	if err != nil || port == 0 {
		return s, errors.New("the port is not valid; give one from 1 to 65535")
	}
	s.Host, s.Port = u.Hostname(), uint16(port)
	if u.Scheme == "snmp" {
		s.Kind = spec.SNMP
		err = parseSNMPLogin(u, &s)
		return s, err
	}
	if u.RawQuery != "" {
		return s, errors.New("pulsegen chooses the collectors itself; leave the query out")
	}
	s.Secure, s.Path = u.Scheme == "https", cmp.Or(u.EscapedPath(), "/metrics")
	return s, nil
}

func parseSNMPLogin(u *url.URL, s *spec.UsageSource) error {
	query, err := url.ParseQuery(u.RawQuery)
	valid := err == nil && (u.Path == "" || u.Path == "/")
	for key, values := range query {
		valid = valid && len(values) == 1 && query.Get("user") != "" && slices.Contains([]string{"user", "auth", "priv"}, key)
	}
	if !valid {
		return errors.New("write snmp://HOST for v2c, or snmp://HOST?user=NAME&auth=sha&priv=aes for v3, and give the community or password with snmp_password_file or snmp_password_env")
	}
	s.User, s.Auth, s.Privacy = query.Get("user"), strings.ToLower(cmp.Or(query.Get("auth"), "sha")), strings.ToLower(cmp.Or(query.Get("priv"), "aes"))
	switch {
	case !slices.Contains([]string{"md5", "sha", "sha224", "sha256", "sha384", "sha512"}, s.Auth):
		return errors.New("auth names no protocol; give md5, sha, sha224, sha256, sha384 or sha512")
	case !slices.Contains([]string{"none", "des", "aes", "aes192", "aes256"}, s.Privacy):
		return errors.New("priv names no protocol; give none, des, aes, aes192 or aes256")
	}
	return nil
}
