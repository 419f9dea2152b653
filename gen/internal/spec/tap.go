package spec

import (
	"time"

	"pulsegen/gen/mqtt"
	"pulsegen/report/units"
)

// Heard is a message as it reached a subscriber. Its topic and payload are only lent.
type Heard struct {
	Group          int
	Topic, Payload []byte
	// Size is that of the payload, which is empty if it was too large to keep.
	Size   units.Bytes
	QoS    mqtt.QoS
	Retain bool
	// InLoad is set if it came during the load, so long after its start.
	InLoad bool
	After  time.Duration
}

// Tap shows a program what a run's subscribers hear.
type Tap struct {
	// Hear is called on the event loops, and must be quick.
	Hear func(*Heard)
	// LiveOnly has the first group ask, in MQTT 5, for no stored retained messages, and for the RETAIN flag as it was published.
	LiveOnly bool
}

// TapOf gives that of p, which is nil for none.
func TapOf(p *Plan) **Tap { return &p.tap }
