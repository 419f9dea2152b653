package spec

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// Scheme is a way to reach a server, by the name that it has in a URL.
type Scheme struct {
	Name    string
	Aliases []string
	Port    uint16 // the usual one

	Secure, Datagram, WebSocket bool
	// Path is that of a WebSocket, and FixedPath says that a URL cannot change it.
	Path      string
	FixedPath bool
	// Framed says that each message of the WebSocket is one of the protocol.
	Framed bool
	// ALPN is offered in a TLS handshake, if it is not empty.
	ALPN string

	// The registry fills these in. PathAdvice says what to do with a path in a URL that takes none.
	Protocol   Protocol
	PathAdvice string
}

// Schemes has those of all protocols. The registry fills it, before any plan is made.
var Schemes []Scheme

// SchemeOf returns the zero value if no scheme has that name.
func SchemeOf(name string) Scheme {
	for _, s := range Schemes {
		if s.Name == name || slices.Contains(s.Aliases, name) {
			return s
		}
	}
	return Scheme{}
}

// Target is a server's address. Its scheme chooses the protocol and the transport.
type Target struct {
	Scheme string
	Host   string
	Port   uint16
	Path   string // of a WebSocket, with its %XX

	query string // of a WebSocket; it may hold a token, and is never shown
}

// IsZero reports whether t names no server.
func (t Target) IsZero() bool { return t == Target{} }

// Secure reports whether t is reached through TLS or DTLS.
func (t Target) Secure() bool { return SchemeOf(t.Scheme).Secure }

// Protocol returns what is spoken to t.
func (t Target) Protocol() Protocol { return cmp.Or(SchemeOf(t.Scheme).Protocol, MQTTProtocol) }

// Datagram reports whether t is reached over UDP.
func (t Target) Datagram() bool { return SchemeOf(t.Scheme).Datagram }

// WebSocket reports whether t is reached through a WebSocket.
func (t Target) WebSocket() bool { return SchemeOf(t.Scheme).WebSocket }

// String returns t as a URL without its query, or "" for the zero value.
func (t Target) String() string {
	if t.IsZero() {
		return ""
	}
	address := url.URL{Scheme: t.Scheme, Host: net.JoinHostPort(t.Host, strconv.Itoa(int(t.Port)))}
	return address.String() + t.Path
}

// Request returns the URL that a WebSocket's upgrade asks for. It may hold a secret.
func (t Target) Request() *url.URL {
	host := net.JoinHostPort(t.Host, strconv.Itoa(int(t.Port)))
	scheme := SchemeOf(t.Scheme)
	if t.Port == scheme.Port { // proxies and signatures expect none
		host = host[:strings.LastIndexByte(host, ':')]
	}
	if scheme.FixedPath {
		return &url.URL{Scheme: t.Scheme, Host: host, Path: scheme.Path}
	}
	path, _ := url.PathUnescape(t.Path) // ParseTarget escaped it
	return &url.URL{Scheme: t.Scheme, Host: host, Path: path, RawPath: t.Path, RawQuery: t.query}
}

// ParseTarget reads a URL, or a host with or without a port. Its errors never
// repeat the text, which may hold a password.
func ParseTarget(text string) (Target, error) {
	const example = "write it as mqtt://HOST:PORT"
	text = strings.TrimSpace(text)
	name, rest, found := strings.Cut(text, "://")
	if !found {
		name, rest = "mqtt", text
	}
	if strings.Contains(text, "@") {
		return Target{}, errors.New("cannot read the login in this URL; write it as mqtt://USER:PASSWORD@HOST with %XX for signs, or use user and password")
	}
	scheme := SchemeOf(strings.ToLower(name))
	t, takesPath := Target{Scheme: scheme.Name, Port: scheme.Port}, scheme.WebSocket && !scheme.FixedPath
	if scheme.Name == "" {
		var others []string
		for _, s := range Schemes[1:] {
			others = append(others, s.Name+"://")
		}
		last := len(others) - 1
		return Target{}, fmt.Errorf("the scheme is unknown; %s, or with %s or %s", example, strings.Join(others[:last], ", "), others[last])
	}
	if takesPath {
		t.Path = scheme.Path
	}
	if address, _, _ := strings.Cut(rest, "?"); strings.Contains(address, ",") {
		return Target{}, errors.New(`this has a comma; for several servers, repeat --target, or write target = ["URL", "URL"]`)
	}
	if ip, err := netip.ParseAddr(rest); err == nil { // an IPv6 address needs no brackets without a port
		t.Host = ip.String()
		return t, nil
	}
	u, err := url.Parse("mqtt://" + rest)
	if err != nil || u.Hostname() == "" || strings.Contains(u.Hostname(), ":") && rest[0] != '[' {
		return Target{}, errors.New("this is not an address; " + example)
	}
	t.Host = u.Hostname()
	switch {
	case takesPath && u.Fragment != "":
		return Target{}, errors.New("a WebSocket's address has no #; write it as %23")
	case takesPath:
		t.Path, t.query = cmp.Or(u.EscapedPath(), scheme.Path), u.RawQuery
	case strings.Trim(u.Path, "/") != "" || u.RawQuery != "" || u.Fragment != "":
		return Target{}, errors.New(scheme.PathAdvice)
	}
	if u.Port() != "" {
		port, err := strconv.ParseUint(u.Port(), 10, 16)
		if err != nil || port == 0 {
			return Target{}, errors.New("the port must be from 1 to 65535; MQTT's usual one is 1883, and CoAP's 5683")
		}
		t.Port = uint16(port)
	}
	return t, nil
}

// HasQuery reports whether t has one, which String leaves out.
func HasQuery(t Target) bool { return t.query != "" }
