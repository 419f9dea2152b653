package record

import (
	"slices"
	"time"

	"pulsegen/report/units"
)

// Run identifies a run and its set-up.
type Run struct {
	ID      string    `json:"id"`
	Name    string    `json:"name"`
	Title   string    `json:"title,omitempty"`
	Version string    `json:"version"` // of pulsegen
	Started time.Time `json:"started"`
	Target  string    `json:"target"`
	// Targets lists every server, if there are several. Target is then the first.
	Targets []string `json:"targets,omitempty"`
	BuiltIn bool     `json:"built_in_server"`
	// Datagrams is set for a run over UDP.
	Datagrams bool  `json:"datagrams,omitempty"`
	Clients   int64 `json:"clients"`
	// Rates holds the planned total rate of each operation of the load.
	Rates    map[Operation]units.PerSecond `json:"planned_per_second"`
	Duration units.Seconds                 `json:"planned_seconds"`
	WarmUp   units.Seconds                 `json:"warmup_seconds,omitempty"`
	// Profile is the planned rate over the load, for all operations together. It is empty if that is constant.
	Profile []Stretch `json:"profile,omitempty"`
	// Topics and Filters count the distinct ones that are published to, and held.
	Topics  int64 `json:"topics,omitempty"`
	Filters int64 `json:"filters,omitempty"`
	// PublishTrips is the fewest network round trips that a publish's delay spans: 2 if all are at QoS 2.
	PublishTrips int     `json:"publish_round_trips,omitempty"`
	Test         Test    `json:"test,omitzero"`
	ScaleTime    float64 `json:"scale_time"`
	ScaleLoad    float64 `json:"scale_load"`

	Driver  string             `json:"driver"`
	Cores   int                `json:"cores"`
	Timeout units.Milliseconds `json:"timeout_ms"`
	Tick    units.Milliseconds `json:"tick_ms"`
	MaxLag  units.Milliseconds `json:"max_lag_ms"`
	Watch   Watched            `json:"watched"`

	// Node names the machine in a fleet. Shard is set if it ran a shard of a plan, and Monitor if it only watched a server.
	Node    string `json:"node,omitempty"`
	Shard   *Shard `json:"shard,omitempty"`
	Monitor bool   `json:"monitor,omitempty"`

	// Demands is nil in a journal whose run did not record the evidence that they are checked by.
	Demands *Demands `json:"demands,omitempty"`

	Groups  []Group `json:"groups,omitempty"`
	Machine Machine `json:"machine,omitzero"`
	About   About   `json:"about,omitzero"`
	// Command is the one that started the run, for a POSIX shell and without secrets.
	Command string `json:"command,omitempty"`
}

// Measures lists the operations of the load, in order. Without a load, the run measures Connect.
func (r *Run) Measures() []Operation {
	ops := slices.DeleteFunc(Operations(), func(op Operation) bool { _, planned := r.Rates[op]; return !planned })
	if len(ops) == 0 {
		return []Operation{Connect}
	}
	return ops
}

// Stretch is a part of the load in which the planned rate is constant, or changes evenly.
type Stretch struct {
	From      units.Seconds   `json:"from_seconds"` // since the load began
	To        units.Seconds   `json:"to_seconds"`
	StartRate units.PerSecond `json:"start_per_second"`
	EndRate   units.PerSecond `json:"end_per_second"`
	Spike     bool            `json:"spike,omitempty"`
}

// Test says which published test a run is.
type Test struct {
	Standard string `json:"standard,omitempty"` // and its clause
	Purpose  string `json:"id,omitempty"`       // the test purpose's id, or the case's name
	Type     string `json:"type,omitempty"`     // load, endurance or stress
	// Changed lists the keys in which the plan differs from the published test, and Differences says how.
	Changed     []string `json:"changed,omitempty"`
	Differences []string `json:"differences,omitempty"`
}

// Named reports whether the run claims to be a published test at all.
func (t Test) Named() bool { return t.Standard != "" || t.Purpose != "" }

// Watched names the things whose usage a run records.
type Watched struct {
	CPUs      int    `json:"cpus,omitempty"`
	Interface string `json:"interface,omitempty"` // the one that leads to the target
	Server    string `json:"server,omitempty"`    // name of the process
	ServerPID int    `json:"server_pid,omitempty"`
	// Source, if it is set, tells the server's usage in the place of /proc. Server then says what that covers.
	Source string `json:"source,omitempty"`
}

// Demands is what the checks must know of a plan, beyond its rates and thresholds. In a shard, all but Outstanding is of the whole plan.
type Demands struct {
	// Clients counts those that stay connected throughout, and Subscribers those of them that hold filters.
	Clients     int64 `json:"clients"`
	Subscribers int64 `json:"subscribers,omitempty"`
	// Leaving counts those of Clients that go away during the load, and return.
	Leaving int64 `json:"leaving,omitempty"`
	// Observers counts those of Clients that observe a resource.
	Observers int64 `json:"observers,omitempty"`
	// EdgeNodes counts those of Clients that are Sparkplug edge nodes. Rebirth is set if their host is to ask them for one.
	EdgeNodes int64 `json:"edge_nodes,omitempty"`
	Rebirth   bool  `json:"rebirth,omitempty"`
	// OnlyListens is set if the plan has subscribers, and sends no message.
	OnlyListens bool `json:"only_listens,omitempty"`
	// UntilRefused is set if the plan means clients to be turned away.
	UntilRefused bool `json:"until_refused,omitempty"`
	// Steady is set if the server must keep up with each rate, with no growing backlog.
	Steady bool `json:"steady,omitempty"`
	// ConnectRate is 0 unless the rate of the set-up is a part of the test.
	ConnectRate units.PerSecond `json:"connect_per_second,omitempty"`
	// LowestQoS and HighestQoS are those that the plan asks for, from publisher to subscriber.
	LowestQoS  int `json:"lowest_qos,omitempty"`
	HighestQoS int `json:"highest_qos,omitempty"`
	// SharedFilter is a shared subscription that the protocol does not oblige the server to know, if the plan has one.
	SharedFilter string `json:"shared_filter,omitempty"`
	// FixedClientIDs is set if another run could use the same client identifiers.
	FixedClientIDs bool `json:"fixed_client_ids,omitempty"`
	// Outstanding is the most requests that NSTART lets all CoAP clients have unanswered. It is 0 for MQTT.
	Outstanding int64 `json:"outstanding,omitempty"`
	// Waived names the checks that the user has set aside.
	Waived []string `json:"waived,omitempty"`
}
