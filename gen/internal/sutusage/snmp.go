package sutusage

import (
	"context"
	"errors"
	"net"
	"time"

	"github.com/gosnmp/gosnmp"

	"pulsegen/gen/internal/spec"
)

// agent reads an SNMP agent. It only ever gets.
type agent struct {
	source  spec.UsageSource
	secrets *spec.Usage

	client *gosnmp.GoSNMP // nil after a failure, so that an agent that has restarted is discovered again
	hangUp func()
	tables tables
}

func (a *agent) read(ctx context.Context) (*snapshot, error) {
	if a.client == nil {
		client := a.newClient(ctx)
		if err := client.Connect(); err != nil {
			return nil, a.explain(err)
		}
		conn := client.Conn
		forget := context.AfterFunc(ctx, func() { _ = conn.Close() })
		a.client, a.hangUp = client, func() { forget(); _ = conn.Close() }
	}
	s, err := a.tables.read(a.client, time.Now)
	if err == nil || errors.Is(err, errReset) || errors.Is(err, errNoTables) {
		return s, err
	}
	a.hangUp()
	a.client = nil
	return nil, a.explain(err)
}

func (a *agent) newClient(ctx context.Context) *gosnmp.GoSNMP {
	const attempts = 2
	client := &gosnmp.GoSNMP{Context: ctx, Target: a.source.Host, Port: a.source.Port, Timeout: answerTime / attempts, Retries: attempts - 1, MaxRepetitions: 20}
	password := a.secrets.Password.Reveal()
	if a.source.User == "" {
		client.Version, client.Community = gosnmp.Version2c, password
		return client
	}
	user := &gosnmp.UsmSecurityParameters{
		UserName: a.source.User, AuthenticationPassphrase: password,
		AuthenticationProtocol: map[string]gosnmp.SnmpV3AuthProtocol{
			"md5": gosnmp.MD5, "sha": gosnmp.SHA, "sha224": gosnmp.SHA224, "sha256": gosnmp.SHA256, "sha384": gosnmp.SHA384, "sha512": gosnmp.SHA512,
		}[a.source.Auth],
		PrivacyProtocol: map[string]gosnmp.SnmpV3PrivProtocol{
			"none": gosnmp.NoPriv, "des": gosnmp.DES, "aes": gosnmp.AES, "aes192": gosnmp.AES192, "aes256": gosnmp.AES256,
		}[a.source.Privacy],
	}
	client.Version, client.SecurityModel, client.SecurityParameters, client.MsgFlags = gosnmp.Version3, gosnmp.UserSecurityModel, user, gosnmp.AuthNoPriv
	if user.PrivacyProtocol != gosnmp.NoPriv {
		client.MsgFlags, user.PrivacyPassphrase = gosnmp.AuthPriv, password
		if a.secrets.Privacy.IsSet() {
			user.PrivacyPassphrase = a.secrets.Privacy.Reveal()
		}
	}
	return client
}

// explain never passes on the library's words, which may quote a packet with its community.
func (a *agent) explain(err error) error {
	failure, ofNetwork := errors.AsType[net.Error](err)
	switch {
	case ofNetwork && !failure.Timeout():
		return unreached(err, "check the address, and that an SNMP agent runs there")
	case errors.Is(err, errRefused):
		return err
	case a.source.User == "":
		return errors.New("it did not answer; check the address and the community, as an agent ignores a wrong one")
	}
	return errors.New("it did not answer, or did not accept the login; check the address, the user, auth, priv and both passwords")
}
