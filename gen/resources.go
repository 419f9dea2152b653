package gen

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"pulsegen/gen/internal/delivery"
	"pulsegen/gen/internal/socket"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/plan"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

const (
	baseDescriptors = 29
	loopDescriptors = 6

	baseMemory    units.Bytes = 16 << 20
	pairMemory    units.Bytes = 4 // a sequence number
	linkMemory    units.Bytes = 16
	routeMemory   units.Bytes = 200
	tlsMemory     units.Bytes = 10 << 10
	dtlsMemory    units.Bytes = 5 << 10
	keyMemory     units.Bytes = 10 << 10 // a certificate of its own, with RSA 2048
	framesMemory  units.Bytes = 400
	socketMemory  units.Bytes = 4 << 10 // in the kernel, without data
	payloadCopies             = 2       // in each loop, and one more for each layer

	timeWait = time.Minute
)

var clientMemory = map[plan.Driver]units.Bytes{plan.Epoll: 600, plan.Portable: 16 << 10, plan.Paho: 48 << 10}

// host is what a machine allows. A zero is unknown.
type host struct {
	descriptors int
	portRange   int
	// reuse is net.ipv4.tcp_tw_reuse: 1 frees a port from TIME_WAIT within a second, and 2 does so on loopback.
	reuse  int
	memory units.Bytes
}

// addResources fills in what the load takes of this machine.
func (n *Needs) addResources(p *plan.Plan, routes *delivery.Routes) {
	var largest units.Bytes
	var ofPairs float64
	for i, traits := range traitsOf(p) {
		n.Connections += openAtOnce(p, i)
		if traits.Filters > 0 {
			ofPairs = max(ofPairs, ownFraction(p, i))
		}
		largest = max(largest, p.Groups[i].Payload)
	}
	n.Descriptors = n.Connections + baseDescriptors + loopDescriptors*n.Loops
	n.sources, n.targets = p.Transport.Sources, max(len(p.Targets()), 1)

	var layers units.Bytes
	copies := units.Bytes(payloadCopies)
	if p.Target.Secure() && p.Datagrams() {
		layers, copies = layers+dtlsMemory, copies+1
	} else if spec.AnyTarget(p, plan.Target.Secure) {
		layers, copies = layers+tlsMemory, copies+1
	}
	if p.Target.WebSocket() {
		layers, copies = layers+framesMemory, copies+1
	}
	n.ofClients = clientMemory[n.Driver]*units.Bytes(n.Clients) + layers*units.Bytes(n.Connections)
	for i := range p.Groups {
		if spec.Identities(&p.Groups[i]) != nil {
			n.ofClients += keyMemory * units.Bytes(p.Own(i))
		}
	}
	n.Memory = baseMemory + n.ofClients + pairMemory*units.Bytes(ofPairs*float64(routes.Pairs())) + copies*largest*units.Bytes(n.Loops)
	n.links = routes.Links()
	if routes.Any() { // each node works out the routes of the whole plan
		n.Memory += routeMemory*units.Bytes(routes.Senders()-n.Clients) + linkMemory*units.Bytes(max(n.links-int64(p.Clients()), 0))
	}
	n.KernelMemory = socketMemory * units.Bytes(n.Connections)
	n.warnOfTimeWait(p, thisHost())
}

// warnOfTimeWait does not refuse, since a server that closes first, as it should, leaves our ports free.
func (n *Needs) warnOfTimeWait(p *plan.Plan, h host) {
	remote := slices.ContainsFunc(p.Targets(), func(t plan.Target) bool {
		ip, _ := netip.ParseAddr(t.Host) // a name is no loopback address
		return !ip.IsLoopback() && t.Host != "localhost"
	})
	if p.Target.IsZero() || p.Datagrams() || h.reuse == 1 || h.reuse == 2 && !remote {
		return
	}
	churn, span := n.Rates[record.Connect], min(p.Duration, timeWait)
	held := int64(n.Connections) + int64(float64(churn)*span.Seconds())
	if ports, sum := n.ports(h); ports > 0 && held > ports && int64(n.Connections) <= ports {
		n.warn("if the server leaves closing to us, TIME_WAIT holds each port for a minute: the churn then needs %s local ports (%s open, and %s for %.0f s), and there are %s; add addresses with --source, or set net.ipv4.tcp_tw_reuse=1",
			units.Thousands(held), thousands(n.Connections), churn, span.Seconds(), sum)
	}
}

// ports returns how many connections can have a local port at once, and how that comes about.
func (n *Needs) ports(h host) (int64, string) {
	sources := max(len(n.sources), 1)
	ports := int64(h.portRange) * int64(sources) * int64(n.targets)
	return ports, fmt.Sprintf("%s (a range of %s × source addresses: %d × targets: %d)", units.Thousands(ports), thousands(h.portRange), sources, n.targets)
}

func thousands(n int) string { return units.Thousands(int64(n)) }

// Check says why this machine cannot meet the needs, if it cannot.
func (n *Needs) Check() error { return errors.Join(n.checkSources(), n.fit(thisHost())) }

func (n *Needs) fit(h host) error {
	var problems []error
	if n.Driver == plan.Epoll && !socket.HasEpoll {
		problems = append(problems, errors.New("only Linux has epoll; use --driver portable"))
	}
	if n.links > delivery.MaxLinks {
		problems = append(problems, fmt.Errorf(
			"subscribers with filters of their own match publishers %s times, and the most is %s; take {client} out of their filters, narrow the wildcards, or use fewer clients",
			units.Thousands(n.links), units.Thousands(delivery.MaxLinks)))
	}
	if h.descriptors < n.Descriptors {
		problems = append(problems, fmt.Errorf(
			"the plan needs %s file descriptors (%s connections and %d more), and the limit is %s; raise it with ulimit -n %d, or use fewer clients",
			thousands(n.Descriptors), thousands(n.Connections), n.Descriptors-n.Connections, thousands(h.descriptors), n.Descriptors))
	}
	if ports, sum := n.ports(h); ports > 0 && ports < int64(n.Connections) {
		problems = append(problems, fmt.Errorf(
			"the plan needs a local port for each of %s connections, and there are %s; give %d addresses with --source, widen net.ipv4.ip_local_port_range, or use fewer clients",
			thousands(n.Connections), sum, (n.Connections-1)/(h.portRange*n.targets)+1))
	}
	if all := n.Memory + n.KernelMemory; h.memory > 0 && h.memory < all {
		problems = append(problems, fmt.Errorf(
			"the plan needs about %s of memory (%s for %s clients, %s for the kernel's sockets, %s for the program, payloads and counting deliveries), and %s is available; use fewer clients, or fewer publishers for each subscriber",
			all, n.ofClients, thousands(n.Clients), n.KernelMemory, n.Memory-n.ofClients, h.memory))
	}
	return errors.Join(problems...)
}

// checkSources binds a socket to each source address, which sends nothing.
func (n *Needs) checkSources() error {
	for _, source := range n.sources {
		probe, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(source, 0)))
		if err != nil {
			return fmt.Errorf("the source %s is not an address of this machine (%w); add it with ip address add, or change --source", source, errors.Unwrap(err))
		}
		_ = probe.Close()
	}
	return nil
}
