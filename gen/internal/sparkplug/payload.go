package sparkplug

import (
	"math"

	"google.golang.org/protobuf/encoding/protowire"

	"pulsegen/hwclock"
)

// The fields of a payload, and of a metric in it.
const (
	timestampField protowire.Number = 1
	metricField    protowire.Number = 2
	seqField       protowire.Number = 3
	bodyField      protowire.Number = 5

	nameField            protowire.Number = 1
	aliasField           protowire.Number = 2
	metricTimestampField protowire.Number = 3
	datatypeField        protowire.Number = 4
	longField            protowire.Number = 11
	floatField           protowire.Number = 12
	booleanField         protowire.Number = 14
)

// The datatypes in use.
const (
	int64Type   = 4
	floatType   = 9
	booleanType = 11
)

// The metrics of a node itself. The specification names the first two.
const (
	bdSeqName   = "bdSeq"
	rebirthName = "Node Control/Rebirth"
	// requestsName tells the answer to a rebirth request from a birth that only crossed it.
	requestsName = "Rebirth Requests"
)

// epochMillis is a time as Sparkplug states it.
type epochMillis uint64

func inMillis(at hwclock.Instant) epochMillis { return epochMillis(at.Time().UnixMilli()) }

func appendNumber(b []byte, field protowire.Number, value uint64) []byte {
	return protowire.AppendVarint(protowire.AppendTag(b, field, protowire.VarintType), value)
}

func appendFloat(b []byte, value float32) []byte {
	return protowire.AppendFixed32(protowire.AppendTag(b, floatField, protowire.Fixed32Type), math.Float32bits(value))
}

// beginField starts a field of under 128 bytes, whose length endField fills in.
func beginField(b []byte, field protowire.Number) (_ []byte, start int) {
	b = append(protowire.AppendTag(b, field, protowire.BytesType), 0)
	return b, len(b)
}

func endField(b []byte, start int) []byte {
	b[start-1] = byte(len(b) - start)
	return b
}

// nodeMetric is a metric that goes by its name, and has no alias.
type nodeMetric struct {
	name     string
	datatype uint64 // 0 to leave it out
	field    protowire.Number
	value    uint64
}

func (m nodeMetric) append(b []byte, at epochMillis) []byte {
	b, start := beginField(b, metricField)
	b = protowire.AppendString(protowire.AppendTag(b, nameField, protowire.BytesType), m.name)
	b = appendNumber(b, metricTimestampField, uint64(at))
	if m.datatype != 0 {
		b = appendNumber(b, datatypeField, m.datatype)
	}
	return endField(appendNumber(b, m.field, m.value), start)
}

// contents is what a host or a node needs of a payload.
type contents struct {
	seq, bdSeq       uint8
	hasSeq, hasBdSeq bool
	rebirth          bool
	requests         uint64
}

// field is one field of a message: a number, or bytes.
type field struct {
	number protowire.Number
	value  uint64
	bytes  []byte
}

func nextField(b []byte) (f field, rest []byte, ok bool) {
	number, kind, n := protowire.ConsumeTag(b)
	if n < 0 {
		return f, nil, false
	}
	f.number, b = number, b[n:]
	switch kind {
	case protowire.VarintType:
		f.value, n = protowire.ConsumeVarint(b)
	case protowire.BytesType:
		f.bytes, n = protowire.ConsumeBytes(b)
	default:
		n = protowire.ConsumeFieldValue(number, kind, b)
	}
	if n < 0 {
		return f, nil, false
	}
	return f, b[n:], true
}

// parse reads a payload. It looks into the metrics only if they are a node's own.
func parse(payload []byte, ofNode bool) (c contents, ok bool) {
	for len(payload) > 0 {
		var f field
		f, payload, ok = nextField(payload)
		switch {
		case !ok, f.number == seqField && f.value > math.MaxUint8:
			return c, false
		case f.number == seqField:
			c.seq, c.hasSeq = uint8(f.value), true
		case f.number == metricField && ofNode && !c.parseMetric(f.bytes):
			return c, false
		}
	}
	return c, true
}

func (c *contents) parseMetric(metric []byte) (ok bool) {
	var name []byte
	var value uint64
	for len(metric) > 0 {
		var f field
		f, metric, ok = nextField(metric)
		if !ok {
			return false
		}
		switch f.number {
		case nameField:
			name = f.bytes
		case longField, booleanField:
			value = f.value
		default:
		}
	}
	switch string(name) {
	case bdSeqName:
		c.bdSeq, c.hasBdSeq = uint8(value), value <= math.MaxUint8
	case rebirthName:
		c.rebirth = value != 0
	case requestsName:
		c.requests = value
	}
	return true
}
