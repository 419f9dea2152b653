package gen

import (
	"net/netip"
	"runtime"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/mqttclient"
	"pulsegen/gen/internal/native"
	"pulsegen/gen/internal/pahodriver"
	"pulsegen/gen/internal/registry"
	"pulsegen/gen/internal/socket"
	"pulsegen/gen/internal/tunnel"
	"pulsegen/gen/plan"
	"pulsegen/hwclock"
)

// driverMaker makes the driver of one loop.
type driverMaker = func(feed *driver.Feed, clients int) (driver.Driver, error)

func chooseDriver(asked plan.Driver) plan.Driver {
	switch {
	case asked != plan.Auto:
		return asked
	case socket.HasEpoll:
		return plan.Epoll
	}
	return plan.Portable
}

// newDrivers is where a plan meets its protocol and its transport.
func newDrivers(p *plan.Plan, kind plan.Driver, targets []netip.AddrPort, clock hwclock.Clock) driverMaker {
	key := stampKey(p, clock)
	sessions := registry.Of(p.Protocol).NewSessions(p, key)
	routes := socket.Routes{Targets: targets, Datagram: p.Datagrams(), Sources: p.Transport.Sources, Groups: p.Groups, Before: make([]int, len(p.Groups))}
	for i := 1; i < len(p.Groups); i++ {
		routes.Before[i] = routes.Before[i-1] + p.Groups[i-1].Clients
	}
	if p.Shard.Of > 1 {
		routes.Own = ownPlaces(p)
	}
	// Handshakes get the threads that the loops leave, of which socket.SpareThread makes one.
	tunnels := tunnel.NewSettings(p, max(runtime.GOMAXPROCS(0)-p.Generator.Cores, 1))
	return watchReach(p, routes, clock, func(feed *driver.Feed, clients int) (_ driver.Driver, err error) {
		if kind == plan.Paho {
			return pahodriver.New(routes, tunnels, mqttclient.NewScripts(p, key), clock, feed), nil
		}
		config := native.Config{
			Routes: routes, Tunnels: tunnels,
			NewSession: sessions(), Clock: clock, Feed: feed, Generator: p.Generator, Clients: clients,
		}
		if kind == plan.Portable {
			config.Network = socket.NewPortable(clock, &feed.Meter)
		} else if config.Network, err = socket.NewEpoll(clock, &feed.Meter, clients); err != nil {
			return nil, err
		}
		return native.New(config), nil
	})
}

func traitsOf(p *plan.Plan) []driver.Traits { return registry.Of(p.Protocol).TraitsOf(p) }
