package lab

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// Control is a Mosquitto with the configuration that is shipped for a fleet.
type Control struct {
	*Mosquitto
	// The addresses of the listeners that want a password, and a certificate.
	ByPassword, ByCertificate string
	Authority                 *Authority
}

// StartControl starts a broker at host from the files in shipped, of which it
// changes only the folder and the addresses. Each of the users has the Password.
func StartControl(dir, shipped, host string, launcher, users []string) (c *Control, err error) {
	c = &Control{Mosquitto: &Mosquitto{server{name: "mosquitto", Log: filepath.Join(dir, "mosquitto.log")}}}
	if c.Authority, err = NewAuthority(dir, "ca"); err != nil {
		return nil, err
	}
	var logins []string
	for _, user := range users {
		logins = append(logins, user+":"+Password)
	}
	program, toolErr := Tool("mosquitto")
	_, issueErr := c.Authority.Issue(Certificate{Name: "server", Hosts: []string{host}})
	_, loginErr := writePasswords(dir, logins)
	config, configErr := os.ReadFile(filepath.Join(shipped, "mosquitto.conf"))
	rules, rulesErr := os.ReadFile(filepath.Join(shipped, "acl"))
	if err := errors.Join(toolErr, issueErr, loginErr, configErr, rulesErr); err != nil {
		return nil, err
	}
	changes := []string{"/etc/mosquitto/fleet", dir}
	for listener, address := range map[string]*string{"listener 8883": &c.ByPassword, "listener 8884": &c.ByCertificate} {
		port, err := FreePort()
		if err != nil {
			return nil, err
		}
		*address = net.JoinHostPort(host, strconv.Itoa(port))
		changes = append(changes, listener, fmt.Sprintf("listener %d %s", port, host))
	}
	text := strings.NewReplacer(changes...).Replace(string(config))
	if os.Geteuid() == 0 {
		text += "user root\n" // or it becomes a user who cannot read dir
	}
	path := filepath.Join(dir, "mosquitto.conf")
	if err := errors.Join(os.WriteFile(path, []byte(text), 0o600), os.WriteFile(filepath.Join(dir, "acl"), rules, 0o600),
		os.WriteFile(c.PasswordFile(), []byte(Password), 0o600)); err != nil {
		return nil, err
	}
	c.last, c.command = c.ByCertificate, WithAllDescriptors(append(launcher, program, "-c", path))
	return c, c.Start()
}

// PasswordFile returns the path of a file that holds the Password.
func (c *Control) PasswordFile() string { return filepath.Join(filepath.Dir(c.Log), "password") }

// Flags returns the flags with which pulsegen logs in as user, by password.
func (c *Control) Flags(user string) string {
	return fmt.Sprintf("--control mqtts://%s --control-ca-file %s --control-user %s --control-password-file %s", c.ByPassword, c.Authority.File, user, c.PasswordFile())
}
