package fleet

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"strings"

	"pulsegen/firmware/internal/link"
	"pulsegen/gen/plan"
)

// Control says how to reach the control broker.
type Control struct {
	URL          string `toml:"control"`
	Fleet        string `toml:"fleet"` // empty for DefaultFleet
	User         string `toml:"control_user"`
	PasswordEnv  string `toml:"control_password_env"`
	PasswordFile string `toml:"control_password_file"`
	CAFile       string `toml:"control_ca_file"`
	CertFile     string `toml:"control_cert_file"`
	KeyFile      string `toml:"control_key_file"`

	network link.Network
}

func (c Control) open() (b link.Broker, err error) {
	b.Fleet, b.User, b.Network = cmp.Or(c.Fleet, DefaultFleet), c.User, c.network
	if c.URL == "" {
		return b, errors.New("there is no control broker; name one, as in --control mqtts://HOST, or give --fleet-dir")
	} else if strings.Contains(c.URL, "@") {
		return b, errors.New("--control takes no login in its URL; use --control-user with --control-password-env or --control-password-file")
	}
	if b.Target, err = plan.ParseTarget(c.URL); err != nil {
		return b, fmt.Errorf("--control: %w", err)
	} else if b.WebSocket() || b.Protocol() == plan.CoAP {
		return b, errors.New("--control takes no WebSocket, and no CoAP; use mqtt:// or mqtts://")
	}
	if b.Password, err = c.readPassword(); err != nil {
		return b, err
	}
	if b.Secure() {
		b.TLS, err = c.readTLS(b.Host)
	} else if c.CAFile+c.CertFile+c.KeyFile != "" {
		err = errors.New("certificates are of no use without TLS; give --control an mqtts:// address")
	}
	return b, cmp.Or(err, link.CheckName("the fleet's name", b.Fleet))
}

func (c Control) readPassword() (none plan.Secret, _ error) {
	var password string
	switch {
	case c.PasswordEnv == "" && c.PasswordFile == "":
		return none, nil
	case c.PasswordEnv != "" && c.PasswordFile != "":
		return none, errors.New("--control-password-env and --control-password-file contradict each other; keep one of them")
	case c.User == "":
		return none, errors.New("the control password has no user; give --control-user")
	case c.PasswordEnv != "":
		password = os.Getenv(c.PasswordEnv)
		if password == "" { // the text may be the password itself
			return none, errors.New("--control-password-env: that variable is unset or empty; give its name, without $, and export it")
		}
	default:
		p, err := readAsPlan(plan.Flags{"user": {"control"}, "password_file": {c.PasswordFile}})
		if err != nil {
			return none, err
		}
		return p.Groups[0].MQTT.Password, nil
	}
	return plan.NewSecret(password), nil
}

func (c Control) readTLS(host string) (*tls.Config, error) {
	if c.CertFile == "" && c.KeyFile != "" {
		return nil, errors.New("a key is of no use without its certificate; give --control-cert-file")
	}
	flags := plan.Flags{"target": {c.URL}}
	for key, path := range map[string]string{"ca_file": c.CAFile, "cert_file": c.CertFile, "key_file": c.KeyFile} {
		if path != "" {
			flags[key] = []string{path}
		}
	}
	p, err := readAsPlan(flags)
	if err != nil {
		return nil, err
	}
	config := &tls.Config{ServerName: host, MinVersion: tls.VersionTLS12, RootCAs: p.Transport.TLS.Authorities}
	if pair := p.Transport.TLS.Identity(); pair != nil {
		config.Certificates = []tls.Certificate{*pair}
	}
	return config, nil
}

// readAsPlan takes files in every form that a plan does, and blames the control broker's flags for a fault.
func readAsPlan(flags plan.Flags) (*plan.Plan, error) {
	p, err := plan.Resolve(plan.Source{}, flags)
	problems, _ := errors.AsType[plan.Problems](err)
	for i := range problems {
		problems[i].Key = "control_" + problems[i].Key
		problems[i].Text = strings.ReplaceAll(problems[i].Text, "set key_file", "set --control-key-file")
	}
	return p, err
}
