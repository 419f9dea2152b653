package gen

import (
	"fmt"
	"net/netip"
	"runtime"
	"slices"

	"pulsegen/gen/internal/delivery"
	"pulsegen/gen/plan"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// Needs is what a plan will do, and what that takes of this machine.
type Needs struct {
	Clients int `json:"clients"`
	// Rates and Operations are the totals of the load.
	Rates      map[record.Operation]units.PerSecond `json:"per_second"`
	Operations map[record.Operation]int64           `json:"operations"`
	Driver     plan.Driver                          `json:"driver"`
	Loops      int                                  `json:"cores"`
	// Connections is the most that are open at once, if the server keeps up.
	Connections int `json:"connections"`
	Descriptors int `json:"descriptors"`
	// Memory is an estimate for this process, without the kernel's sockets.
	Memory units.Bytes `json:"memory_bytes"`
	// KernelMemory is an estimate for those sockets, while no data waits in them.
	KernelMemory units.Bytes `json:"kernel_memory_bytes"`
	Warnings     []string    `json:"warnings"`

	ofClients units.Bytes // the part of Memory that grows with their number
	sources   []netip.Addr
	targets   int
	links     int64
}

// NeedsOf works out the needs of p or, if it is a shard, of that. It sends nothing.
func NeedsOf(p *plan.Plan) Needs { return needsOf(p, routesOf(p)) }

// routesOf spares a plan that is far too large for this machine the seconds and gigabytes that its routes would take.
func routesOf(p *plan.Plan) *delivery.Routes {
	const quick = 100_000
	connections := 0
	for i := range p.Groups {
		connections += openAtOnce(p, i)
	}
	if connections > quick && connections > thisHost().descriptors { // Check refuses it
		return delivery.NoRoutes(p)
	}
	return delivery.NewRoutes(p)
}

func needsOf(p *plan.Plan, routes *delivery.Routes) Needs {
	n := Needs{
		Driver: chooseDriver(p.Generator.Driver), Warnings: append([]string{}, p.Warnings...),
		Rates: map[record.Operation]units.PerSecond{}, Operations: map[record.Operation]int64{},
	}
	for i := range p.Groups {
		n.Clients += p.Own(i)
	}
	n.Loops = min(p.Generator.Cores, runtime.NumCPU(), max(n.Clients, 1))
	if p.Generator.Cores > runtime.NumCPU() {
		n.warn("the plan allows %d cores, and this process has %d", p.Generator.Cores, runtime.NumCPU())
	}
	n.addLoad(p, routes)
	n.addResources(p, routes)
	return n
}

func (n *Needs) warn(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(n.Warnings, text) {
		n.Warnings = append(n.Warnings, text)
	}
}
