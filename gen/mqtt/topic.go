package mqtt

import (
	"bytes"
	"iter"
)

// ValidTopic reports whether a message may be published to topic.
func ValidTopic(topic []byte) bool { return ValidText(topic) && literal(topic) }

func literal(topic []byte) bool { return len(topic) > 0 && !HasWildcard(topic) }

// HasWildcard reports whether filter holds + or #.
func HasWildcard(filter []byte) bool {
	return bytes.IndexByte(filter, '+') >= 0 || bytes.IndexByte(filter, '#') >= 0
}

// ValidFilter reports whether filter is a topic filter: each wildcard is a
// whole level, and # is the last.
func ValidFilter(filter []byte) bool {
	for i, c := range filter {
		first, last := i == 0 || filter[i-1] == '/', i == len(filter)-1
		if c == '#' && (!first || !last) || c == '+' && (!first || !last && filter[i+1] != '/') {
			return false
		}
	}
	return len(filter) > 0 && ValidText(filter)
}

// Options is the byte that follows a filter in a SUBSCRIBE. In MQTT 3.1.1 it
// holds only the QoS.
type Options uint8

// QoS returns the highest quality of service that the subscriber asks for.
func (o Options) QoS() QoS { return QoS(o & 0x03) }

// NoLocal reports whether the subscriber declines its own messages.
func (o Options) NoLocal() bool { return o&0x04 != 0 }

// RetainAsPublished reports whether live messages keep their retain flag.
func (o Options) RetainAsPublished() bool { return o&0x08 != 0 }

// WantsRetained reports whether subscribing brings the retained messages,
// given whether the subscription is new.
func (o Options) WantsRetained(isNew bool) bool {
	return o.retainHandling() == 0 || o.retainHandling() == 1 && isNew
}

func (o Options) retainHandling() uint8 { return uint8(o>>4) & 0x03 }

// Filters is the payload of a SUBSCRIBE or UNSUBSCRIBE, in wire form.
type Filters []byte

// AppendSubscribe adds a filter to the payload of a SUBSCRIBE.
func (f Filters) AppendSubscribe(filter []byte, o Options) Filters {
	return append(appendBinary(f, filter), byte(o))
}

// AppendUnsubscribe adds a filter to the payload of an UNSUBSCRIBE.
func (f Filters) AppendUnsubscribe(filter []byte) Filters { return appendBinary(f, filter) }

// EachFilter lists the filters of a SUBSCRIBE with their options, or those of an UNSUBSCRIBE.
func (p *Packet) EachFilter() iter.Seq2[[]byte, Options] {
	return func(yield func([]byte, Options) bool) {
		for r := (reader{rest: p.Filters}); r.more(); {
			if !yield(r.filter(p.Type)) {
				return
			}
		}
	}
}

func (r *reader) filter(t Type) (filter []byte, o Options) {
	filter = r.binary()
	if t == SUBSCRIBE {
		o = Options(r.byte())
	}
	return filter, o
}

func (r *reader) filters(t Type, v Version) Filters {
	list := r.rest
	reserved := Options(0xfc)
	if v == V5 {
		reserved = 0xc0
	}
	r.require(r.more(), errNoFilters)
	for r.more() {
		filter, o := r.filter(t)
		r.require(ValidFilter(filter), errFilter)
		r.require(o.QoS() != 3, errQoS)
		r.require(o&reserved == 0 && o.retainHandling() != 3, errFlags)
	}
	return list
}
