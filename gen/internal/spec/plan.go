// Package spec holds the plain Plan: what a run will do, and the arithmetic that follows from that.
// It reads no file and checks nothing. Package plan makes one, and gives users its types.
package spec

import (
	"time"

	"pulsegen/gen/pace"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// The largest plan. A client identifier has room for these counts.
const (
	MaxGroups               = 99
	MaxClients              = 5_000_000
	MaxRate     pace.Rate   = 10_000_000
	MaxPayload  units.Bytes = 64 << 20
	MaxDuration             = 30 * 24 * time.Hour
)

// MinStampedPayload is the smallest payload by which subscribers can count messages.
const MinStampedPayload units.Bytes = 16

// Plan is all that a run will do. Get one from Resolve.
type Plan struct {
	Name, Title string
	// Target is the zero value if the user named none.
	Target Target
	// Protocol is the target's, if there is one. The zero value stands for MQTT.
	Protocol  Protocol
	Transport Transport
	// RunID is empty if the user named none; each run then makes its own.
	RunID string

	// Duration is that of the load. With a Count or Rounds, it is the time that those take.
	Duration time.Duration
	// Count is the number of operations of all groups, and Rounds how often each
	// client goes through its flow. Both are 0 if the load ends by time.
	Count  int64
	Rounds int
	// WarmUp is how long the load's first rate is offered before the load.
	WarmUp time.Duration
	// CleanUp clears the retained messages and kept sessions that the run has made.
	CleanUp bool
	// UntilRefused ends the set-up once the server takes no more connections.
	UntilRefused bool
	// MaxBackOff is the longest that a client waits to connect again. 0 is the default.
	MaxBackOff  time.Duration
	Timeout     time.Duration
	ConnectRate pace.Rate
	Seed        uint64
	Groups      []Group
	Thresholds  []result.Threshold
	// WaivedChecks names those checks, besides thresholds, that are set aside.
	WaivedChecks []string
	// Steady is set in the runs of a search, which pass only if no backlog grows.
	Steady bool
	// ScaleTime and ScaleLoad have been applied to the fields above.
	ScaleTime, ScaleLoad float64

	// StartAt is the whole second on which the load begins. If it is zero, that is the first after the set-up.
	StartAt time.Time
	Clock   Clock

	Shard       Shard
	Generator   Generator
	Server      Server
	Standard    Standard
	Conformance Conformance
	About       record.About
	Campaign    Campaign
	// Stages holds a plan for each [[stage]]. The fields above are then those of the first.
	Stages []*Plan

	// Warnings are about settings that are allowed, but may not be meant.
	Warnings []string

	recipe     Recipe // what At resolves again
	tap        *Tap
	usage      Usage
	cleansOnly bool
}

// Clients returns the number of clients in all groups.
func (p *Plan) Clients() (n int) {
	for i := range p.Groups {
		n += p.Groups[i].Clients
	}
	return n
}

// Subscribers returns the number of clients that hold filters throughout.
func (p *Plan) Subscribers() (n int) {
	for i := range p.Groups {
		if len(p.Groups[i].MQTT.Subscribe) > 0 {
			n += p.Groups[i].Clients
		}
	}
	return n
}

// Rate returns the mean rate of a group, for all its clients together.
func (p *Plan) Rate(g *Group) pace.Rate {
	switch profile := g.Profile.(type) {
	case nil:
		return 0
	case pace.Constant:
		return pace.Rate(profile)
	default:
		return pace.Rate(profile.Count(p.Duration) / p.Duration.Seconds())
	}
}

// Load returns the schedule of a group that is not idle.
func (p *Plan) Load(group int) pace.Load {
	g := &p.Groups[group]
	return pace.Load{
		Profile: g.Profile, Duration: p.Duration, Count: g.Count, Clients: g.Clients,
		Arrivals: g.Arrivals, InTurn: g.Op == Flow || g.Op == record.Delete, Seed: p.Seed*(MaxGroups+1) + uint64(group), Part: p.Part(group),
	}
}

// DefaultMaxBackOff is what a MaxBackOff of 0 stands for.
const DefaultMaxBackOff = 2 * time.Second

// Driver names the code that makes the traffic.
type Driver string

// The drivers.
const (
	Auto     Driver = "auto"     // Epoll on Linux, Portable elsewhere
	Epoll    Driver = "epoll"    // our protocol code on our event loop
	Portable Driver = "portable" // our protocol code on Go's net package
	Paho     Driver = "paho"     // Eclipse paho.golang, as a cross-check
)

// Generator holds the settings of pulsegen itself.
type Generator struct {
	Driver Driver
	Cores  int           // the most event loops
	Tick   time.Duration // the shortest time between two rounds of sending
	MaxLag time.Duration // later than this, the generator counts itself as behind
	// AutoTick lets a run use less than DefaultTick if the server is on another machine. It has no effect on any other Tick.
	AutoTick bool
}

// DefaultTick is the tick of a plan that names none.
const DefaultTick = 500 * time.Microsecond

// ChoosesTick reports whether g leaves the tick to the run.
func ChoosesTick(g Generator) bool { return g.AutoTick && g.Tick == DefaultTick }

// Server names the server's process. If it is the zero value and the target is
// on this machine, the process is found by its port.
type Server struct {
	PID  int
	Name string
}

// Protocol is what a plan speaks.
type Protocol string

// The protocols.
const (
	MQTTProtocol Protocol = "mqtt"
	CoAP         Protocol = "coap"
)

// Conformance asks for the broker's conformance suite before the load.
type Conformance struct {
	First bool
	// PICS is the path of its file, or empty.
	PICS string
	// Skip holds patterns of the purposes to leave out.
	Skip []string
}

// Standard says which published test a plan is, and how the plan has come to differ from it.
type Standard struct {
	Reference string // the document and its clause
	ID        string // of the test purpose, or the case
	Type      string
	// Fixed lists the keys whose values the document gives. It may also name the
	// conditions tls and login, which the user must meet.
	Fixed []string
	// Changed lists the keys and conditions in which the plan differs, and Differences says how.
	Changed, Differences []string
}

// Printer is set by package plan, which has the table of settings.
var Printer func(*Plan) string

// TOML returns the plan as a result stores it: resolved, and without secrets.
// Resolving that text gives the same load.
func (p *Plan) TOML() string { return Printer(p) }

// CleansOnly gives the switch that makes a run of p nothing but the clean-up of all that its clients could have left.
func CleansOnly(p *Plan) *bool { return &p.cleansOnly }
