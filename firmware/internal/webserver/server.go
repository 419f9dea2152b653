// Package webserver serves pages under the rules that all of pulsegen's share: known host names, one origin, small requests and a strict policy.
package webserver

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/netutil"
)

const (
	maxConnections = 64
	maxHeader      = 16 << 10
	requestTimeout = 30 * time.Second

	pagePolicy = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
	// ReportPolicy is for a report, which has its style within it, and no script.
	ReportPolicy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)

// Settings say where and how to serve.
type Settings struct {
	// Address is HOST:PORT, or a port on loopback. Flag is the one that gave it.
	Address, Flag string
	// Certificate, if not nil, makes it HTTPS.
	Certificate *tls.Certificate
	// Names are further host names that browsers may use.
	Names []string
}

// Server serves in the background.
type Server struct {
	Settings
	listener net.Listener
	server   *http.Server
}

// Listen opens the port.
func Listen(settings Settings, handler http.Handler) (*Server, error) {
	host, port, err := net.SplitHostPort(settings.Address)
	if err != nil {
		host, port = "", settings.Address
	}
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return nil, fmt.Errorf("cannot serve a page at %.80q; give %s a port from 0 to 65535, or HOST:PORT", settings.Address, settings.Flag)
	}
	network, host := "tcp", cmp.Or(host, "127.0.0.1")
	if ip, err := netip.ParseAddr(host); err == nil && ip.Is4() {
		network = "tcp4" // or 0.0.0.0 would open IPv6 too
	}
	s := &Server{Settings: settings}
	if s.listener, err = net.Listen(network, net.JoinHostPort(host, port)); err != nil {
		return nil, fmt.Errorf("cannot serve the page: %w; give %s a free port on an address of this machine", err, settings.Flag)
	}
	machine, _ := os.Hostname() // without one, addresses still do
	short, _, _ := strings.Cut(machine, ".")
	s.Names = append([]string{"localhost", host, machine, short, short + ".local"}, s.Names...)
	limited := netutil.LimitListener(s.listener, maxConnections)
	if s.Certificate != nil {
		limited = tls.NewListener(limited, &tls.Config{Certificates: []tls.Certificate{*s.Certificate}, MinVersion: tls.VersionTLS12})
	}
	s.server = &http.Server{
		Handler: s.guard(handler), DisableGeneralOptionsHandler: true, MaxHeaderBytes: maxHeader,
		ReadHeaderTimeout: requestTimeout / 6, ReadTimeout: requestTimeout, WriteTimeout: requestTimeout, IdleTimeout: requestTimeout,
		ErrorLog: log.New(io.Discard, "", 0), // the run may have taken every descriptor, and Serve tries again
	}
	go func() { _ = s.server.Serve(limited) }() // until Close
	return s, nil
}

// URL says where the page is.
func (s *Server) URL() string {
	if s.Certificate != nil {
		return "https://" + s.listener.Addr().String() + "/"
	}
	return "http://" + s.listener.Addr().String() + "/"
}

// Close drops every browser.
func (s *Server) Close() { _ = s.server.Close() }

// knows keeps a stranger's page from reaching this server under the stranger's own name.
func (s *Server) knows(hostAndPort string) bool {
	host, _, err := net.SplitHostPort(hostAndPort)
	if err != nil {
		host = strings.Trim(hostAndPort, "[]")
	}
	host = strings.TrimSuffix(host, ".")
	_, err = netip.ParseAddr(host)
	return err == nil || slices.ContainsFunc(s.Names, func(name string) bool { return name != "" && strings.EqualFold(name, host) }) ||
		s.Certificate != nil && s.Certificate.Leaf != nil && s.Certificate.Leaf.VerifyHostname(host) == nil
}

func (s *Server) guard(handler http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for name, value := range map[string]string{
			"Content-Security-Policy": pagePolicy, "X-Content-Type-Options": "nosniff", "Referrer-Policy": "same-origin",
			"Cache-Control": "no-store", "Cross-Origin-Resource-Policy": "same-origin",
		} {
			w.Header().Set(name, value)
		}
		scheme, _, _ := strings.Cut(s.URL(), ":")
		switch origin := r.Header.Get("Origin"); {
		case !s.knows(r.Host):
			http.Error(w, "This server does not go by that name. Use its address, or for a station give the name with --allow-host.", http.StatusForbidden)
		case origin != "" && !strings.EqualFold(origin, scheme+"://"+r.Host):
			http.Error(w, "Another site's page may not ask this server.", http.StatusForbidden)
		default:
			handler.ServeHTTP(w, r)
		}
	})
}

// WithWriteTimeout returns a writer for a long answer, each part of which must be taken within timeout.
func WithWriteTimeout(w http.ResponseWriter, timeout time.Duration) http.ResponseWriter {
	return timeoutWriter{w, timeout}
}

type timeoutWriter struct {
	http.ResponseWriter
	timeout time.Duration
}

func (w timeoutWriter) Write(p []byte) (int, error) {
	_ = http.NewResponseController(w.ResponseWriter).SetWriteDeadline(time.Now().Add(w.timeout)) // a recorder has none
	return w.ResponseWriter.Write(p)
}
