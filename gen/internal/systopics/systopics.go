// Package systopics reads what a broker says of itself under $SYS. MQTT does not define those topics, so each broker has its own.
package systopics

import (
	"math"
	"slices"
	"strconv"
	"strings"
)

// Filter matches them all.
const Filter = "$SYS/#"

// Figure is one thing that a broker may say.
type Figure uint8

// The figures. Received, Sent and Dropped count PUBLISH packets since the broker started. Uptime is in seconds, and Heap in bytes.
const (
	Connections Figure = iota
	Subscriptions
	Received
	Sent
	Dropped
	Uptime
	Heap
)

// mosquitto has the topics after $SYS/broker/, and emqx those after $SYS/brokers/NODE/.
var (
	mosquitto = map[string]Figure{
		"clients/connected": Connections, "subscriptions/count": Subscriptions,
		"publish/messages/received": Received, "publish/messages/sent": Sent, "publish/messages/dropped": Dropped,
		"uptime": Uptime, "heap/current": Heap,
	}
	emqx = map[string]Figure{
		"stats/connections/count": Connections, "stats/subscriptions/count": Subscriptions,
		"metrics/messages/received": Received, "metrics/messages/sent": Sent, "metrics/delivery/dropped": Dropped,
	}
)

// Filters match those figures and no others, as each broker spells them.
func Filters(figures ...Figure) (filters []string) {
	for prefix, topics := range map[string]map[string]Figure{"$SYS/broker/": mosquitto, "$SYS/brokers/+/": emqx} {
		for topic, figure := range topics {
			if slices.Contains(figures, figure) {
				filters = append(filters, prefix+topic)
			}
		}
	}
	slices.Sort(filters)
	return filters
}

// Reading is a figure of one node of a broker. The node of one that has only one is "".
type Reading struct {
	Figure Figure
	Node   string
	Value  float64
}

// Read reports whether a message holds a figure.
func Read(topic, payload []byte) (r Reading, ok bool) {
	if rest, found := strings.CutPrefix(string(topic), "$SYS/broker/"); found {
		r.Figure, ok = mosquitto[rest]
	} else if rest, found := strings.CutPrefix(string(topic), "$SYS/brokers/"); found {
		r.Node, rest, _ = strings.Cut(rest, "/")
		r.Figure, ok = emqx[rest]
	}
	if !ok {
		return r, false
	}
	value, err := strconv.ParseFloat(strings.TrimSuffix(strings.TrimSpace(string(payload)), " seconds"), 64)
	r.Value = value
	return r, err == nil && value >= 0 && value < math.MaxInt64
}
