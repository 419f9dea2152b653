package plan

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
)

// Target is a server's address. Its scheme chooses the protocol and the transport.
type Target struct {
	Scheme string
	Host   string
	Port   uint16
}

// IsZero reports whether t names no server.
func (t Target) IsZero() bool { return t == Target{} }

// String returns t as a URL, or "" for the zero value.
func (t Target) String() string {
	if t.IsZero() {
		return ""
	}
	address := url.URL{Scheme: t.Scheme, Host: net.JoinHostPort(t.Host, strconv.Itoa(int(t.Port)))}
	return address.String()
}

const mqttPort = 1883

// ParseTarget reads a URL, or a host with or without a port. Its errors never
// repeat the text, which may hold a password.
func ParseTarget(text string) (Target, error) {
	const example = "write it as mqtt://HOST:PORT"
	text = strings.TrimSpace(text)
	scheme, rest, found := strings.Cut(text, "://")
	if !found {
		scheme, rest = "mqtt", text
	}
	if strings.Contains(text, "@") {
		return Target{}, errors.New("cannot read the login in this URL; write it as mqtt://USER:PASSWORD@HOST with %XX for signs, or use user and password")
	}
	switch scheme = strings.ToLower(scheme); scheme {
	case "mqtt", "tcp":
	case "mqtts", "ssl", "tls", "ws", "wss", "coap", "coaps", "coap+tcp":
		return Target{}, fmt.Errorf("this pulsegen speaks MQTT over plain TCP, not %s://; %s", scheme, example)
	default:
		return Target{}, errors.New("the scheme is unknown; " + example)
	}
	if ip, err := netip.ParseAddr(rest); err == nil { // an IPv6 address needs no brackets without a port
		return Target{"mqtt", ip.String(), mqttPort}, nil
	}
	u, err := url.Parse("mqtt://" + rest)
	if err != nil || u.Hostname() == "" || strings.Contains(u.Hostname(), ":") && rest[0] != '[' {
		return Target{}, errors.New("this is not an address; " + example)
	}
	if strings.Trim(u.Path, "/") != "" || u.RawQuery != "" || u.Fragment != "" {
		return Target{}, errors.New("an MQTT address has no path; " + example + ", and set a topic with topic")
	}
	t := Target{"mqtt", u.Hostname(), mqttPort}
	if u.Port() != "" {
		port, err := strconv.ParseUint(u.Port(), 10, 16)
		if err != nil || port == 0 {
			return Target{}, errors.New("the port must be from 1 to 65535; MQTT's usual one is 1883")
		}
		t.Port = uint16(port)
	}
	return t, nil
}

// splitLogin moves a login out of l's target, to the keys that keep it secret.
func (l layer) splitLogin(problems *Problems) {
	target, given := l["target"]
	if !given || !strings.Contains(target.texts[0], "@") {
		return
	}
	text := strings.TrimSpace(target.texts[0])
	if !strings.Contains(text, "://") {
		text = "mqtt://" + text
	}
	u, err := url.Parse(text)
	if err != nil || u.User == nil {
		return // ParseTarget explains
	}
	password, hasPassword := u.User.Password()
	if l.has("user") || hasPassword && l.has("password", "password_file", "password_env") {
		problems.add(target.at, "the login is given both in the URL and on its own; keep one of them")
	}
	l["user"] = value{[]string{u.User.Username()}, target.at}
	if hasPassword {
		l["password"] = value{[]string{password}, target.at}
	}
	u.User = nil
	l["target"] = value{[]string{u.String()}, target.at}
}
