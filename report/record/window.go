// Package record defines what a run records: its set-up, a window of counts and times for each second, and its end.
package record

import (
	"cmp"
	"slices"
	"time"

	"pulsegen/report/histogram"
	"pulsegen/report/units"
)

// Phase is a stage of a run.
type Phase string

// The phases, in order.
const (
	SetUp   Phase = "setup"   // clients connect and subscribe
	WarmUp  Phase = "warmup"  // operations fall due that are counted apart
	Load    Phase = "load"    // the plan's operations fall due
	Drain   Phase = "drain"   // the last answers are awaited
	Release Phase = "release" // clients disconnect
	CleanUp Phase = "cleanup" // retained messages and kept sessions are cleared
)

// Window holds what happened between two whole seconds of the clock. The first
// and last of a run are shorter.
type Window struct {
	Start      time.Time            `json:"start"`
	Length     units.Seconds        `json:"seconds"`
	Phase      Phase                `json:"phase"`
	Operations map[Operation]*Calls `json:"operations,omitempty"`
	Delivery   Delivery             `json:"delivery,omitzero"`
	Clients    Clients              `json:"clients"`
	Health     Health               `json:"generator"`
	Usage      *Usage               `json:"usage,omitempty"`
	Clock      Clock                `json:"clock"`
	// WarmUp and CleanUp hold the traffic that is counted apart from all of the above.
	WarmUp  *Traffic `json:"warmup,omitempty"`
	CleanUp *Traffic `json:"cleanup,omitempty"`
	// Preparation is counted apart too: the requests that create what a load needs.
	Preparation *Traffic `json:"preparation,omitempty"`
	// Groups and Targets divide Operations and Delivery, by name and by number from 1. A run that has no use for that has neither.
	Groups        map[string]*Part `json:"groups,omitempty"`
	Targets       map[string]*Part `json:"targets,omitempty"`
	Absence       *Absence         `json:"absence,omitempty"`
	Notifications *Notifications   `json:"notifications,omitempty"`
	Sparkplug     *Sparkplug       `json:"sparkplug,omitempty"`
	Foreign       *Foreign         `json:"foreign,omitempty"`
	// Service says when the server served, and when it did not.
	Service  Marks     `json:"service,omitempty"`
	Receipts *Receipts `json:"receipts,omitempty"`
	// Notes are remarks for the user. They may quote the server.
	Notes []string `json:"notes,omitempty"`
}

// WindowLength is that of a whole window.
const WindowLength units.Seconds = 1

// MaxNotes is the most notes that a window or a summary keeps.
const MaxNotes = 16

// Merge adds other's counts and times to w. Pending calls and connected clients
// add up too, as they should for windows of the same second.
func (w *Window) Merge(other *Window) {
	w.MergeCounts(other)
	w.Service, w.Receipts = w.Service.Merge(other.Service), w.Receipts.merge(other.Receipts)
	w.Groups, w.Targets = mergeParts(w.Groups, other.Groups), mergeParts(w.Targets, other.Targets)
}

// MergeCounts merges all that can be added up over time too, but the groups and the targets.
func (w *Window) MergeCounts(other *Window) {
	w.Operations = mergeCalls(w.Operations, other.Operations)
	w.WarmUp, w.CleanUp = w.WarmUp.merge(other.WarmUp), w.CleanUp.merge(other.CleanUp)
	w.Preparation = w.Preparation.merge(other.Preparation)
	w.Notifications = w.Notifications.merge(other.Notifications)
	w.Sparkplug = w.Sparkplug.merge(other.Sparkplug)
	w.Absence, w.Foreign = w.Absence.merge(other.Absence), w.Foreign.Merge(other.Foreign)
	w.Delivery.merge(&other.Delivery)
	w.Clients.merge(&other.Clients)
	w.Health.merge(&other.Health)
	for _, note := range other.Notes {
		if len(w.Notes) < MaxNotes && !slices.Contains(w.Notes, note) {
			w.Notes = append(w.Notes, note)
		}
	}
}

// Traffic is operations and deliveries that are no part of the load.
type Traffic struct {
	Operations map[Operation]*Calls `json:"operations,omitempty"`
	Delivery   Delivery             `json:"delivery,omitzero"`
}

func (t *Traffic) merge(other *Traffic) *Traffic {
	if other != nil {
		t = cmp.Or(t, &Traffic{})
		t.Operations = mergeCalls(t.Operations, other.Operations)
		t.Delivery.merge(&other.Delivery)
	}
	return t
}

func mergeCalls(sum, other map[Operation]*Calls) map[Operation]*Calls {
	for op, calls := range other {
		if sum == nil {
			sum = map[Operation]*Calls{}
		}
		if sum[op] == nil {
			sum[op] = &Calls{}
		}
		sum[op].Merge(calls)
	}
	return sum
}

// Seal works out the rates of a window that is complete.
func (w *Window) Seal() {
	w.Service = w.Service.sealed()
	for _, c := range w.Operations {
		c.Outputs = Outputs{SuccessRate: units.PercentOf(c.Succeeded, c.Ended()), ErrorRate: units.PercentOf(c.Failed+c.Unsent, c.Ended())}
		if w.Length > 0 {
			c.PerSecond = new(units.PerSecond(float64(c.Succeeded) / float64(w.Length)))
		}
	}
}

// Calls counts one operation. An operation is scheduled in the window in which
// it falls due, and is unsent, succeeded or failed in the one in which it ends.
type Calls struct {
	Scheduled int64 `json:"scheduled,omitempty"`
	Sent      int64 `json:"sent,omitempty"`
	Unsent    int64 `json:"unsent,omitempty"`
	Succeeded int64 `json:"succeeded,omitempty"`
	Failed    int64 `json:"failed,omitempty"`
	Pending   int64 `json:"pending,omitempty"` // at the end of the window
	Resent    int64 `json:"resent,omitempty"`  // copies sent on resuming a session, and CoAP's retransmissions

	Errors       Counts `json:"errors,omitempty"`
	UnsentCauses Counts `json:"unsent_causes,omitempty"`

	// The times are those of the operations that succeeded.
	Delay    *histogram.Histogram `json:"delay_ms,omitempty"`    // from the send, if there is an answer
	Response *histogram.Histogram `json:"response_ms,omitempty"` // from when it was due
	// ServerDelay is Delay, and the time for which the server kept the operation from being sent. An operation
	// without an answer has only that time. It is nil if the server kept none back, and Delay then stands for it.
	ServerDelay *histogram.Histogram `json:"server_delay_ms,omitempty"`

	Outputs
}

// Outputs are the rates of ETSI TS 103 597-3, table 3.
type Outputs struct {
	SuccessRate *units.Percent   `json:"success_percent"`
	ErrorRate   *units.Percent   `json:"error_percent"` // failed or unsent
	PerSecond   *units.PerSecond `json:"per_second"`    // succeeded
}

// Merge adds o to c.
func (c *Calls) Merge(o *Calls) {
	c.Scheduled += o.Scheduled
	c.Sent += o.Sent
	c.Unsent += o.Unsent
	c.Succeeded += o.Succeeded
	c.Failed += o.Failed
	c.Pending += o.Pending
	c.Resent += o.Resent
	c.Errors.Merge(o.Errors)
	c.UnsentCauses.Merge(o.UnsentCauses)
	if c.ServerDelay != nil || o.ServerDelay != nil {
		c.ServerDelay = cmp.Or(c.ServerDelay, new(histogram.Histogram).Merge(c.Delay)).Merge(cmp.Or(o.ServerDelay, o.Delay))
	}
	c.Delay = c.Delay.Merge(o.Delay)
	c.Response = c.Response.Merge(o.Response)
}

// Delivery counts messages on their way to subscribers. What is expected in one
// window may be received in another, so loss is known only over a whole run.
type Delivery struct {
	Expected int64 `json:"expected,omitempty"`
	Received int64 `json:"received,omitempty"` // distinct
	// These are the parts of Expected and Received that travel at QoS 0: they were published
	// at it, or their subscription was granted no more.
	ExpectedQoS0 int64 `json:"expected_qos0,omitempty"`
	ReceivedQoS0 int64 `json:"received_qos0,omitempty"`
	// These are the parts of Expected and Received that go to shared subscriptions.
	ExpectedShared int64 `json:"expected_shared,omitempty"`
	ReceivedShared int64 `json:"received_shared,omitempty"`
	// Unsubscribed is the part of Expected, above QoS 0, that never came because the subscriber's clean
	// session had ended with its connection. A window's count can be negative, if such a message came after all.
	Unsubscribed int64 `json:"unsubscribed,omitempty"`
	// Expired is another such part: the messages had waited for their Message Expiry Interval.
	Expired int64 `json:"expired,omitempty"`
	// Unsettled is set if a subscriber may have missed either kind, and only another node could tell how many.
	Unsettled bool `json:"unsettled,omitempty"`
	// Unstamped is the part of Expected that has no stamp, and is counted by topic and content.
	Unstamped  int64      `json:"unstamped,omitempty"`
	Properties Properties `json:"properties,omitzero"`
	// StillArriving is set if deliveries were missing, and still coming in, when the drain had to end.
	StillArriving bool `json:"still_arriving,omitempty"`
	// DuplicatedQoS2 is the part of Duplicated that MQTT forbids: at QoS 2, beyond one copy for each filter that matches.
	DuplicatedQoS2 int64 `json:"duplicated_qos2,omitempty"`
	// RetainSet is the part of Received that had RETAIN set, although it was sent after its subscription was made.
	RetainSet int64 `json:"retain_set,omitempty"`

	Duplicated int64                `json:"duplicated,omitempty"`
	Reordered  int64                `json:"reordered,omitempty"`
	Foreign    int64                `json:"foreign,omitempty"`
	Latency    *histogram.Histogram `json:"latency_ms,omitempty"`
}

func (d *Delivery) merge(o *Delivery) {
	d.Expected += o.Expected
	d.Received += o.Received
	d.ExpectedQoS0 += o.ExpectedQoS0
	d.ReceivedQoS0 += o.ReceivedQoS0
	d.ExpectedShared += o.ExpectedShared
	d.ReceivedShared += o.ReceivedShared
	d.Unsubscribed += o.Unsubscribed
	d.Expired += o.Expired
	d.Unsettled = d.Unsettled || o.Unsettled
	d.Unstamped += o.Unstamped
	d.Properties.merge(&o.Properties)
	d.StillArriving = d.StillArriving || o.StillArriving
	d.DuplicatedQoS2 += o.DuplicatedQoS2
	d.RetainSet += o.RetainSet
	d.Duplicated += o.Duplicated
	d.Reordered += o.Reordered
	d.Foreign += o.Foreign
	d.Latency = d.Latency.Merge(o.Latency)
}

// Clients counts connections.
type Clients struct {
	Connected int64 `json:"connected"` // at the end of the window
	Peak      int64 `json:"peak"`      // of the whole generator
	// Subscribers is the most connected clients that held all their subscriptions at once.
	Subscribers int64  `json:"subscribers,omitempty"`
	Lost        Counts `json:"lost,omitempty"`
	// Absent counts the standing clients that were not connected and subscribed at the end of the
	// window. Once the release has begun, it stays as it was.
	Absent int64 `json:"absent,omitempty"`
	// LastBack is when a client that had lost its connection was last subscribed again, from the start of the window.
	LastBack units.Milliseconds `json:"last_back_ms,omitempty"`
	// Reconnect runs from the loss of a connection until the client is subscribed again.
	Reconnect *histogram.Histogram `json:"reconnect_ms,omitempty"`
}

func (c *Clients) merge(o *Clients) {
	c.Connected += o.Connected
	c.Absent += o.Absent
	c.LastBack = max(c.LastBack, o.LastBack)
	c.Peak = max(c.Peak, o.Peak)
	c.Subscribers = max(c.Subscribers, o.Subscribers)
	c.Lost.Merge(o.Lost)
	c.Reconnect = c.Reconnect.Merge(o.Reconnect)
}

// Health is what the generator sees of itself.
type Health struct {
	// SendLag runs from when an operation of the load was due until the generator got to it.
	SendLag *histogram.Histogram `json:"send_lag_ms,omitempty"`
	// RoundTrip holds the network's round-trip times, as the kernel took them of TCP handshakes.
	RoundTrip *histogram.Histogram `json:"round_trip_ms,omitempty"`
	// Stall is the longest that anything waited for the generator.
	Stall units.Milliseconds `json:"longest_stall_ms"`
	// Busy is the percentage of the time in which the busiest loop did not sleep.
	Busy units.Percent `json:"busy_percent"`
	// Tick is the longest time for which sends were gathered.
	Tick units.Milliseconds `json:"tick_ms,omitempty"`
	Tallies
}

// Tallies are the generator's counters.
type Tallies struct {
	LateSends int64 `json:"late_sends,omitempty"` // later than the plan's max_lag
	LateReads int64 `json:"late_reads,omitempty"`
	// Reads are counted by where their arrival time came from.
	KernelStamps int64 `json:"kernel_timestamps,omitempty"`
	UserStamps   int64 `json:"user_timestamps,omitempty"`
	// SharedStamps counts packets that were read with a later one, and so carry its time.
	SharedStamps int64 `json:"shared_timestamps,omitempty"`
	// SendStamps counts the writes that the kernel timed, and CardStamps the answers that the network card did.
	SendStamps int64 `json:"send_timestamps,omitempty"`
	CardStamps int64 `json:"card_timestamps,omitempty"`
	// BatchedSends counts the operations that waited for a tick, and Bursts the ticks that they went on.
	BatchedSends int64 `json:"batched_sends,omitempty"`
	Bursts       int64 `json:"bursts,omitempty"`

	StrayAnswers int64 `json:"stray_answers,omitempty"` // after the time-out, or to nothing we sent
	// Only CoAP has answers that come again, or datagrams that cannot be read.
	DuplicateAnswers int64 `json:"duplicate_answers,omitempty"`
	MalformedAnswers int64 `json:"malformed_answers,omitempty"`

	// LinkFull counts the sends that found a socket full although the server was reading: the way to it could carry no more.
	LinkFull int64 `json:"link_full,omitempty"`

	SocketDrops   int64       `json:"socket_drops,omitempty"`
	BytesSent     units.Bytes `json:"bytes_sent,omitempty"`
	BytesReceived units.Bytes `json:"bytes_received,omitempty"`
}

func (h *Health) merge(o *Health) {
	h.SendLag = h.SendLag.Merge(o.SendLag)
	h.RoundTrip = h.RoundTrip.Merge(o.RoundTrip)
	h.Stall = max(h.Stall, o.Stall)
	h.Busy = max(h.Busy, o.Busy)
	h.Tick = max(h.Tick, o.Tick)
	h.SendStamps += o.SendStamps
	h.CardStamps += o.CardStamps
	h.BatchedSends += o.BatchedSends
	h.Bursts += o.Bursts
	h.LateSends += o.LateSends
	h.LateReads += o.LateReads
	h.KernelStamps += o.KernelStamps
	h.UserStamps += o.UserStamps
	h.SharedStamps += o.SharedStamps
	h.StrayAnswers += o.StrayAnswers
	h.DuplicateAnswers += o.DuplicateAnswers
	h.MalformedAnswers += o.MalformedAnswers
	h.LinkFull += o.LinkFull
	h.SocketDrops += o.SocketDrops
	h.BytesSent += o.BytesSent
	h.BytesReceived += o.BytesReceived
}

// Ended counts those that are no longer pending.
func (c *Calls) Ended() int64 { return c.Succeeded + c.Failed + c.Unsent }
