package record

import (
	"cmp"
	"math/bits"

	"pulsegen/report/histogram"
	"pulsegen/report/units"
)

// Part is what one group, or one target, had of a window's load.
type Part struct {
	Operations map[Operation]*Calls `json:"operations,omitempty"`
	// Delivery follows the messages that a group publishes, and Inbound those for its subscribers.
	// Of a target, only what its subscribers received is known.
	Delivery Delivery `json:"delivery,omitzero"`
	Inbound  Delivery `json:"inbound,omitzero"`
}

func mergeParts(sum, other map[string]*Part) map[string]*Part {
	for name, more := range other {
		if sum == nil {
			sum = map[string]*Part{}
		}
		p := cmp.Or(sum[name], &Part{})
		p.Operations = mergeCalls(p.Operations, more.Operations)
		p.Delivery.merge(&more.Delivery)
		p.Inbound.merge(&more.Inbound)
		sum[name] = p
	}
	return sum
}

// Absence follows the clients that leave and return, as their plan says.
type Absence struct {
	Left int64 `json:"left,omitempty"`
	Back int64 `json:"back,omitempty"`
	// Resumed counts those of Back whose session the server had kept.
	Resumed int64 `json:"resumed,omitempty"`
	// Return runs from when a client was due back until it was connected and subscribed.
	Return *histogram.Histogram `json:"return_ms,omitempty"`

	// WillsDue counts the deliveries of their wills that subscribers are owed. WillLatency runs from when they were due to leave.
	WillsDue    int64                `json:"wills_due,omitempty"`
	Wills       int64                `json:"wills,omitempty"`
	WillLatency *histogram.Histogram `json:"will_latency_ms,omitempty"`

	// Queued counts the deliveries to them that were published while they were away, and Kept those that came afterwards.
	// A window's Queued can be negative, for a message that still reached a client as it left.
	Queued int64 `json:"queued,omitempty"`
	Kept   int64 `json:"kept,omitempty"`
	// Drain runs from when they were due back until the latest of Kept.
	Drain units.Milliseconds `json:"drain_ms,omitempty"`
}

func (a *Absence) merge(o *Absence) *Absence {
	if o == nil {
		return a
	}
	a = cmp.Or(a, &Absence{})
	a.Left += o.Left
	a.Back += o.Back
	a.Resumed += o.Resumed
	a.WillsDue += o.WillsDue
	a.Wills += o.Wills
	a.Queued += o.Queued
	a.Kept += o.Kept
	a.Return, a.WillLatency, a.Drain = a.Return.Merge(o.Return), a.WillLatency.Merge(o.WillLatency), max(a.Drain, o.Drain)
	return a
}

// Notifications counts what CoAP's observers are told (RFC 7641).
type Notifications struct {
	Received int64 `json:"received"`
	// Stale came again, or after a newer one, and are not in Received.
	Stale int64 `json:"stale"`
	// Skipped counts the states that a client of the run wrote between two notifications.
	Skipped int64 `json:"skipped"`
	// Ended counts the observations that the server ended.
	Ended int64 `json:"ended"`
	// Compared counts the observers whose resource held a state of this run at the end, and Behind those that had not heard of it.
	Compared int64 `json:"compared"`
	Behind   int64 `json:"behind"`
	// Latency runs from the request that wrote a state, if that was of this run.
	Latency *histogram.Histogram `json:"latency_ms,omitempty"`
}

func (n *Notifications) merge(o *Notifications) *Notifications {
	if o == nil {
		return n
	}
	n = cmp.Or(n, &Notifications{})
	*n = Notifications{n.Received + o.Received, n.Stale + o.Stale, n.Skipped + o.Skipped, n.Ended + o.Ended, n.Compared + o.Compared, n.Behind + o.Behind, n.Latency.Merge(o.Latency)}
	return n
}

// Foreign describes the deliveries that are not of this run.
type Foreign struct {
	// Retained counts the stored messages that a new subscription brought. They are in none of the other figures.
	Retained int64       `json:"retained,omitempty"`
	Messages int64       `json:"messages,omitempty"`
	Bytes    units.Bytes `json:"bytes,omitempty"` // of their payloads
	Smallest units.Bytes `json:"smallest_bytes,omitempty"`
	Largest  units.Bytes `json:"largest_bytes,omitempty"`
	// Sizes counts the payloads of up to 1, 2, 4, 8 and so on bytes, and more than half that.
	Sizes []int64 `json:"sizes,omitempty"`
}

// Add counts a message that is not a retained one.
func (f *Foreign) Add(size units.Bytes) {
	f.note(1, size, size, size)
	f.count(bits.Len64(uint64(max(size, 1)-1)), 1)
}

func (f *Foreign) note(messages int64, bytes, smallest, largest units.Bytes) {
	if f.Messages == 0 || smallest < f.Smallest {
		f.Smallest = smallest
	}
	f.Messages, f.Bytes, f.Largest = f.Messages+messages, f.Bytes+bytes, max(f.Largest, largest)
}

func (f *Foreign) count(class int, n int64) {
	for len(f.Sizes) <= class {
		f.Sizes = append(f.Sizes, 0)
	}
	f.Sizes[class] += n
}

// Merge returns f, or a new value if that is nil, with o added.
func (f *Foreign) Merge(o *Foreign) *Foreign {
	if o == nil {
		return f
	}
	f = cmp.Or(f, &Foreign{})
	f.Retained += o.Retained
	if o.Messages > 0 {
		f.note(o.Messages, o.Bytes, o.Smallest, o.Largest)
	}
	for class, n := range o.Sizes {
		f.count(class, n)
	}
	return f
}
