package record

import (
	"cmp"
	"time"

	"pulsegen/report/units"
)

// Shard says which shard of a plan a run was. The run's Clients, Rates and Profile are the shard's.
type Shard struct {
	Index int       `json:"index"`
	Of    int       `json:"of"`
	Start time.Time `json:"start_at"`
	// These are of the whole plan.
	Clients int64                         `json:"clients"`
	Rates   map[Operation]units.PerSecond `json:"planned_per_second"`
	Profile []Stretch                     `json:"profile,omitempty"`
	// Shares is set if messages go to a shared subscription.
	Shares bool `json:"shared_subscriptions,omitempty"`
}

// Split reports whether other nodes ran parts of the plan.
func (r *Run) Split() bool { return r.Shard != nil && r.Shard.Of > 1 }

// Node is one machine of a merged run.
type Node struct {
	Name        string        `json:"name"`
	Shard       *int          `json:"shard"` // nil for a monitor
	Clients     int64         `json:"clients"`
	Machine     Machine       `json:"machine,omitzero"`
	Clock       Clock         `json:"clock"`
	CPU         units.Seconds `json:"cpu_seconds"`
	PeakRSS     *units.Bytes  `json:"peak_rss_bytes"`
	PeakPrivate *units.Bytes  `json:"peak_private_bytes,omitempty"`
	Busy        units.Percent `json:"peak_busy_percent"`
	// Problem says why its part is not whole, or not to be trusted.
	Problem string `json:"problem,omitempty"`
}

// Receipts let a merge count the deliveries of publishes that failed on another node,
// and the missing ones that a subscriber was never promised.
type Receipts struct {
	Failed []FailedSpan `json:"failed,omitempty"`
	Had    []HadSpan    `json:"had,omitempty"`
	// HadAtQoS0 takes the place of Had for subscribers that asked for QoS 0.
	HadAtQoS0 []HadSpan `json:"had_at_qos0,omitempty"`
	// These did not reach a subscriber that had no session, or was granted only QoS 0. They may go beyond what was sent.
	MissedUnsubscribed []HadSpan `json:"missed_unsubscribed,omitempty"`
	MissedAtQoS0       []HadSpan `json:"missed_at_qos0,omitempty"`
	// These were published above QoS 0, whether or not they failed.
	SentInWarmUp []HadSpan `json:"sent_in_warmup,omitempty"`
	SentInLoad   []HadSpan `json:"sent_in_load,omitempty"`
	// Incomplete is set if there were too many to record.
	Incomplete bool `json:"incomplete,omitempty"`
}

// Span is the messages of a publisher from First up to, but not including, End.
type Span struct {
	Sender uint32 `json:"sender"`
	First  uint32 `json:"first"`
	End    uint32 `json:"end"`
}

// FailedSpan is publishes that were sent, but not acknowledged.
type FailedSpan struct {
	Span
	WarmUp bool `json:"warmup,omitempty"`
	QoS0   bool `json:"qos0,omitempty"`
}

// HadSpan says that Times more subscribers, or fewer, had these messages of each of Senders publishers.
type HadSpan struct {
	Span
	Senders uint32 `json:"senders"`
	Times   int64  `json:"times"`
}

// Extend takes in the same span of the next publisher, and reports whether next is that.
func (h *HadSpan) Extend(next Span, times int64) bool {
	follows := next == Span{h.Sender + h.Senders, h.First, h.End} && times == h.Times
	if follows {
		h.Senders++
	}
	return follows
}

func (r *Receipts) merge(other *Receipts) *Receipts {
	if other != nil {
		r = cmp.Or(r, &Receipts{})
		r.Failed = append(r.Failed, other.Failed...)
		r.Had, r.HadAtQoS0 = append(r.Had, other.Had...), append(r.HadAtQoS0, other.HadAtQoS0...)
		r.MissedUnsubscribed = append(r.MissedUnsubscribed, other.MissedUnsubscribed...)
		r.MissedAtQoS0 = append(r.MissedAtQoS0, other.MissedAtQoS0...)
		r.SentInWarmUp, r.SentInLoad = append(r.SentInWarmUp, other.SentInWarmUp...), append(r.SentInLoad, other.SentInLoad...)
		r.Incomplete = r.Incomplete || other.Incomplete
	}
	return r
}

// ControllerSource is the source of a clock that follows a fleet's controller. Its bound is to that clock, not to UTC.
const ControllerSource = "controller"
