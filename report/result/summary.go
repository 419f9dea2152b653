// Package result defines the summary of a run or a campaign, and the metrics by which its figures are named.
package result

import (
	"pulsegen/report/histogram"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// Summary is the result of a run: the content of summary.json.
type Summary struct {
	Format  int     `json:"format"`
	Verdict Verdict `json:"verdict"`
	// Checks are all that the verdict stands on.
	Checks Checks `json:"checks"`
	// Reasons explain a verdict other than Pass.
	Reasons    []string    `json:"reasons"`
	Warnings   []string    `json:"warnings"`
	Bottleneck *Bottleneck `json:"bottleneck"`
	Thresholds []Judgement `json:"thresholds"`
	// AsPublished is set if the run is a published test, with nothing scaled, changed or waived.
	AsPublished bool `json:"as_published"`

	Run        record.Run                             `json:"run"`
	Load       units.Seconds                          `json:"load_seconds"`
	Clients    ClientSummary                          `json:"clients"`
	Operations map[record.Operation]*OperationSummary `json:"operations"`
	Delivery   DeliverySummary                        `json:"delivery"`
	Generator  GeneratorSummary                       `json:"generator"`
	Usage      UsageSummary                           `json:"usage"`
	Clock      record.Clock                           `json:"clock"` // at its worst

	// A run has the figures below only if it gives grounds for them.
	Groups        []PartSummary        `json:"groups,omitempty"`
	Targets       []PartSummary        `json:"targets,omitempty"`
	Absence       *AbsenceSummary      `json:"absence,omitempty"`
	Notifications *NotificationSummary `json:"notifications,omitempty"`
	Sparkplug     *SparkplugSummary    `json:"sparkplug,omitempty"`
	Foreign       *ForeignSummary      `json:"foreign,omitempty"`
	RoundTrip     *RoundTrip           `json:"round_trip,omitempty"`
	Steps         []Step               `json:"steps,omitempty"`
	Scalability   *Scalability         `json:"scalability,omitempty"`
	Stability     *Stability           `json:"stability,omitempty"`
	Availability  *Availability        `json:"availability,omitempty"`
	Spikes        []Spike              `json:"spikes,omitempty"`
	Recovery      *Recovery            `json:"recovery,omitempty"`
	Preparation   *TrafficSummary      `json:"preparation,omitempty"`
	WarmUp        *TrafficSummary      `json:"warmup,omitempty"`
	CleanUp       *TrafficSummary      `json:"cleanup,omitempty"`
	Nodes         []record.Node        `json:"nodes,omitempty"`
	Campaign      *Campaign            `json:"campaign,omitempty"`
}

// TrafficSummary sums up Traffic, which no threshold judges.
type TrafficSummary struct {
	Operations map[record.Operation]*OperationSummary `json:"operations"`
	Delivery   DeliverySummary                        `json:"delivery"`
}

// ClientSummary sums up Clients.
type ClientSummary struct {
	Peak      int64           `json:"peak"`
	Lost      record.Counts   `json:"connections_lost"`
	Reconnect histogram.Stats `json:"reconnect_ms"`
	// Subscribers is the most clients that held all their subscriptions at once.
	Subscribers int64 `json:"subscribers"`
	// PerSecond is the rate of new connections in the set-up.
	PerSecond *units.PerSecond `json:"setup_per_second"`
}

// OperationSummary sums up Calls: Scheduled = Unsent + Succeeded + Failed + Pending.
// Its percentages are of Scheduled, and its rates are those of the load phase.
type OperationSummary struct {
	Scheduled int64 `json:"scheduled"`
	Unsent    int64 `json:"unsent"`
	Succeeded int64 `json:"succeeded"`
	Failed    int64 `json:"failed"`
	Pending   int64 `json:"pending"`
	Sent      int64 `json:"sent"`
	Resent    int64 `json:"resent"`

	Errors       record.Counts `json:"errors"`
	UnsentCauses record.Counts `json:"unsent_causes"`

	record.Outputs
	Offered  *units.PerSecond `json:"offered_per_second"`
	Delay    histogram.Stats  `json:"delay_ms"`
	Response histogram.Stats  `json:"response_ms"`

	// Achieved is what succeeded during the load, of what fell due in it.
	Achieved *units.Percent `json:"achieved_percent,omitempty"`
	// Peak is the rate of the best window, and MostPending the longest backlog at the end of one.
	Peak        *units.PerSecond `json:"peak_per_second,omitempty"`
	MostPending int64            `json:"most_pending,omitempty"`
	// NetDelay is Delay less the network's part of it. It can be negative.
	NetDelay histogram.Stats `json:"net_delay_ms,omitzero"`
	// ServerDelay is Delay and the time for which the server kept an operation from being sent. It is left out if there was none.
	ServerDelay histogram.Stats `json:"server_delay_ms,omitzero"`
}

// DeliverySummary sums up Delivery: Expected = Received + Lost.
type DeliverySummary struct {
	Expected int64 `json:"expected"`
	Received int64 `json:"received"`
	Lost     int64 `json:"lost"`
	LostQoS0 int64 `json:"lost_qos0"` // the part of Lost that travelled at QoS 0
	// LostUnsubscribed is the part of Lost, above QoS 0, whose subscriber's clean session had ended with its connection.
	LostUnsubscribed int64 `json:"lost_unsubscribed,omitempty"`
	// LostExpired is the part of Lost, above QoS 0, that had waited for its Message Expiry Interval.
	LostExpired int64 `json:"lost_expired,omitempty"`
	// Unstamped is the part of Expected that has no stamp, and so neither a latency nor an order.
	Unstamped  int64             `json:"unstamped,omitempty"`
	Properties record.Properties `json:"properties,omitzero"`
	// DuplicatedQoS2 is the part of Duplicated that MQTT forbids.
	DuplicatedQoS2 int64           `json:"duplicated_qos2,omitempty"`
	Duplicated     int64           `json:"duplicated"`
	Reordered      int64           `json:"reordered"`
	Foreign        int64           `json:"foreign"`
	Negative       int64           `json:"negative_latencies"`
	Latency        histogram.Stats `json:"latency_ms"`
	// LatencyBound is the most that the clocks of two nodes can have added to a latency, or taken off it.
	LatencyBound *units.Microseconds `json:"latency_error_bound_us,omitempty"`
	// PerSecond is the rate at which they were received during the load.
	PerSecond *units.PerSecond `json:"per_second,omitempty"`
}

// Timestamps names where arrival times came from.
type Timestamps string

// The sources of arrival times.
const (
	NoTimestamps     Timestamps = "none"
	KernelTimestamps Timestamps = "kernel"
	UserTimestamps   Timestamps = "user-space"
	MixedTimestamps  Timestamps = "mixed"
)

// GeneratorSummary is what the generator cost, and how well it kept up.
type GeneratorSummary struct {
	CPU     units.Seconds `json:"cpu_seconds"`
	PeakRSS *units.Bytes  `json:"peak_rss_bytes"`
	// PeakPrivate is the most anonymous memory at the end of a window. The rest of RSS is the program's file, which the kernel can drop.
	PeakPrivate *units.Bytes       `json:"peak_private_bytes,omitempty"`
	Timestamps  Timestamps         `json:"timestamps"`
	SendLag     histogram.Stats    `json:"send_lag_ms"`
	Stall       units.Milliseconds `json:"longest_stall_ms"`
	Busy        units.Percent      `json:"peak_busy_percent"`
	// Tick is the longest time for which sends were gathered.
	Tick units.Milliseconds `json:"tick_ms,omitempty"`
	record.Tallies
}

// RoundTripSource names what a network's round-trip time was taken from.
type RoundTripSource string

// The sources of round-trip times.
const (
	KernelRoundTrips RoundTripSource = "kernel"
	// DialRoundTrips are the delays of the tcp operation, which hold the generator's own time to react too.
	DialRoundTrips RoundTripSource = "tcp delay"
)

// RoundTrip is the time that the network takes there and back, from the TCP handshakes.
type RoundTrip struct {
	Source RoundTripSource `json:"source"`
	Time   histogram.Stats `json:"time_ms"`
}

// Side is one end of a test.
type Side string

// The sides. The server's includes the network between the two.
const (
	GeneratorSide Side = "generator"
	ServerSide    Side = "server"
)

// Bottleneck names the side that kept a load from being carried.
type Bottleneck struct {
	Side   Side   `json:"side"`
	Reason string `json:"reason"`
}

// Format is the version of summary.json. The journal has its own.
const Format = 1
