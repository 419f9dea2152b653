// Package prometheus serves the records of a run as metrics, in Prometheus's text format.
package prometheus

import (
	"cmp"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/netip"
	"strconv"
	"sync"
	"time"

	"golang.org/x/net/netutil"

	"pulsegen/report"
)

// What scrapers can take from a run.
const (
	maxConnections = 4
	maxRequest     = 16 << 10
	requestTimeout = 5 * time.Second // for a request, and for its answer
)

// Endpoint is a report.Sink that serves /metrics. Its counters go on from one run to the next.
type Endpoint struct {
	listener net.Listener
	server   *http.Server
	serving  sync.WaitGroup

	mutex sync.Mutex // never held while a socket is used
	state state
}

// Listen serves at HOST:PORT. Without a host, that is loopback.
func Listen(address string) (*Endpoint, error) {
	network, local, err := parseAddress(address)
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen(network, local)
	if err != nil {
		return nil, fmt.Errorf("cannot serve metrics: %w; give --prometheus a free port on an address of this machine", err)
	}
	e := &Endpoint{listener: listener}
	e.server = &http.Server{
		Handler: http.HandlerFunc(e.answer), DisableGeneralOptionsHandler: true,
		ReadTimeout: requestTimeout, WriteTimeout: requestTimeout, MaxHeaderBytes: maxRequest,
		ErrorLog: log.New(io.Discard, "", 0), // the run may have taken every descriptor, and Serve tries again
	}
	e.server.SetKeepAlivesEnabled(false) // or idle scrapers would hold the few connections
	e.serving.Go(func() { _ = e.server.Serve(netutil.LimitListener(listener, maxConnections)) })
	return e, nil
}

func parseAddress(address string) (network, local string, _ error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		host, port = "", address
	}
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return "", "", fmt.Errorf("cannot serve metrics at %.80q; give --prometheus a port from 0 to 65535, or HOST:PORT", address)
	}
	network, host = "tcp", cmp.Or(host, "127.0.0.1")
	if ip, err := netip.ParseAddr(host); err == nil && ip.Is4() {
		network = "tcp4" // or 0.0.0.0 would open IPv6 too
	}
	return network, net.JoinHostPort(host, port), nil
}

// URL says where the metrics are.
func (e *Endpoint) URL() string { return "http://" + e.listener.Addr().String() + "/metrics" }

// Write implements report.Sink. It never fails, and never waits for a scraper.
func (e *Endpoint) Write(r report.Record) error {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	e.state.add(r)
	return nil
}

// Close stops serving, and drops the scrapers that are still there.
func (e *Endpoint) Close() error {
	defer e.serving.Wait()
	return e.server.Close()
}

func (e *Endpoint) answer(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Allow", "GET, HEAD")
	switch {
	case r.URL.Path != "/metrics":
		http.Error(w, "Use GET /metrics", http.StatusNotFound)
	case r.Method != http.MethodGet && r.Method != http.MethodHead:
		http.Error(w, "Use GET /metrics", http.StatusMethodNotAllowed)
	default:
		e.mutex.Lock()
		body := e.state.text()
		e.mutex.Unlock()
		w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
		w.Header().Set("Content-Length", strconv.Itoa(len(body)))
		_, _ = w.Write(body) // a scraper that has gone is its own concern
	}
}
