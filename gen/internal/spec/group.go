package spec

import (
	"strings"
	"time"

	"pulsegen/gen/coap"
	"pulsegen/gen/mqtt"
	"pulsegen/gen/pace"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// Group is a number of clients that behave alike. This part is the same for
// every protocol; the rest is in a field of the protocol's name.
type Group struct {
	Name    string
	Clients int
	Op      Op
	// Profile is the rate of the whole group. It is nil if Op is Idle.
	Profile pace.Profile
	Shape   Shape // what Profile was made of
	// Count is the group's number of operations, or 0 if the load ends by time.
	Count    int64
	Arrivals pace.Arrivals
	Flow     Sequence
	// Payload is the size of a message, or the largest if Body makes them differ.
	Payload   units.Bytes
	Body      Body
	Reconnect bool
	// Targets are those of Plan.Targets that the clients are dealt over, by index. With none, that is all of them.
	Targets []int
	// TLS, if it is not nil, takes the place of the plan's.
	TLS   *TLS
	Leave Leave
	// ReadRate, if not 0, is the most that each client reads in a second.
	ReadRate units.Bytes

	// MQTT also holds the login, which DTLS takes as its pre-shared key.
	MQTT MQTT
	CoAP Requests
}

// MQTT holds a group's settings for that protocol.
type MQTT struct {
	Version       mqtt.Version
	ClientID      Template
	User          Template // empty for none
	Password      Secret
	Logins        Logins
	KeepAlive     time.Duration
	CleanSession  bool
	SessionExpiry time.Duration // MQTT 5

	// Topic is published to, or is the filter of the Subscribe operation.
	Topic  Template
	QoS    mqtt.QoS // of messages and of subscriptions
	Retain bool
	// Subscribe lists filters that each client holds throughout.
	Subscribe []Template
	Will      Will
	// Retained is how many messages the group stores, for the operation of that name.
	Retained  int
	Sparkplug Sparkplug

	// Messages, if there are any, are published in turn. Topic is then that of the first.
	Messages []Message
	// MessagesFile is the path that they were read from, if any.
	MessagesFile string
	Properties   Properties
	TopicAlias   bool
}

// Will is the message that a server publishes for a client that vanishes.
type Will struct {
	Topic   Template // empty for none
	Payload string
	QoS     mqtt.QoS
	Retain  bool
}

// Requests holds a group's settings for CoAP.
type Requests struct {
	// Path has no slash in front. Besides a Template's placeholders, it may have SequenceField.
	Path  Template
	Query []Template
	// ContentFormat is nil for none.
	ContentFormat *uint16
	Expect        coap.Codes

	// Observe has each client observe Path throughout.
	Observe bool

	Confirmable   bool
	NStart        int
	AckTimeout    time.Duration
	MaxRetransmit int
	// BlockSize is 0 if blocks are used only where they must be.
	BlockSize units.Bytes

	// Create has each client PUT its resource before the load. For Delete it makes one
	// for each request, and keeps at most CreateAhead in stock.
	Create      bool
	CreateAhead int
}

// Numbered reports whether each request has a resource of its own.
func (r *Requests) Numbered() bool { return Contains(r.Path, string(SequenceField)) }

// Own reports whether the resource is this run's alone, and so may be deleted at its end.
func (r *Requests) Own() bool { return Contains(r.Path, "{run}", "{id}") }

// SendsBody reports whether some of a CoAP group's requests have a payload.
func (g *Group) SendsBody() bool { return g.Does(record.Post) || g.Does(record.Put) || g.CoAP.Create }

// Resources returns how many a client of a group creates, in all.
func (p *Plan) Resources(group, member int) int64 {
	g := &p.Groups[group]
	if g.Op == record.Retained {
		return int64((g.MQTT.Retained + g.Clients - 1 - member) / g.Clients)
	}
	if !g.CoAP.Create {
		return 0
	} else if g.Op != record.Delete {
		return 1
	}
	load, clients := p.Load(group), int64(g.Clients)
	turns := func(of int64) int64 { return (of + clients - 1 - int64(member)) / clients }
	return turns(load.WarmUp(p.WarmUp).Total()) + turns(load.Total())
}

// SharePrefix starts the filter of a shared subscription (MQTT 5.0, 4.8.2).
const SharePrefix = "$share/"

// queuePrefix starts a shared subscription without a name, as EMQX and others have it.
const queuePrefix = "$queue/"

// SplitShare takes $share/NAME/FILTER or $queue/FILTER apart. Any other filter is returned as it is.
func SplitShare(filter string) (topics string, isShared bool) {
	rest, isShared := strings.CutPrefix(filter, SharePrefix)
	if isShared {
		_, rest, _ = strings.Cut(rest, "/")
		return rest, true
	}
	return strings.CutPrefix(filter, queuePrefix)
}

// Curve is how a rate changes during the load.
type Curve string

// The curves.
const (
	Constant Curve = "constant"
	Ramp     Curve = "ramp"
	Steps    Curve = "steps"
	Spikes   Curve = "spikes"
)

// Shape is a group's rate over a load of any length.
type Shape struct {
	Curve Curve
	// Base is the first rate, and Peak the last or that of a spike. Both are for the whole group.
	Base, Peak    pace.Rate
	Steps, Spikes int
	// SpikeLength is 0 if the spikes together take a tenth of the load.
	SpikeLength time.Duration
}
