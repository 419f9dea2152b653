package target

import (
	"cmp"
	"context"
	"errors"
	"net"
	"slices"
	"sync"
)

// Census runs several brokers for a client under test, and counts how many of
// them it is connected to at once (ETSI TS 103 597-3, 4.3). A client is a host,
// since it may give each server another identifier. A connection counts from its
// CONNACK to its end. The zero value is ready for use.
type Census struct {
	mu    sync.Mutex
	hosts map[string]*hostConnections
}

// Holding is how many servers one client is connected to.
type Holding struct {
	Address string `json:"address"`
	Now     int    `json:"-"`
	Peak    int    `json:"peak_servers"`
}

type hostConnections struct {
	connections map[int]int // by server
	peak        int
}

// Serve runs a broker of its own on each listener, until ctx is cancelled.
func (c *Census) Serve(ctx context.Context, listeners []net.Listener) error {
	errs := make([]error, len(listeners))
	var serving sync.WaitGroup
	for i, listener := range listeners {
		serving.Go(func() {
			errs[i] = serve(ctx, listener, func(client net.Addr, change int) { c.count(i, client, change) })
		})
	}
	serving.Wait()
	return errors.Join(errs...)
}

func (c *Census) count(server int, client net.Addr, change int) {
	host, _, _ := net.SplitHostPort(client.String()) // clients without one count as the same
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.hosts == nil {
		c.hosts = map[string]*hostConnections{}
	}
	if c.hosts[host] == nil {
		c.hosts[host] = &hostConnections{connections: map[int]int{}}
	}
	h := c.hosts[host]
	h.connections[server] += change
	if h.connections[server] == 0 {
		delete(h.connections, server)
	}
	h.peak = max(h.peak, len(h.connections))
}

// Holdings lists every client so far, the one with the highest peak first.
func (c *Census) Holdings() []Holding {
	c.mu.Lock()
	defer c.mu.Unlock()
	list := make([]Holding, 0, len(c.hosts))
	for host, h := range c.hosts {
		list = append(list, Holding{host, len(h.connections), h.peak})
	}
	slices.SortFunc(list, func(a, b Holding) int { return cmp.Or(b.Peak-a.Peak, cmp.Compare(a.Address, b.Address)) })
	return list
}
