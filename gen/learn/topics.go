package learn

import (
	"math"
	"time"

	"pulsegen/gen/internal/spec"
	"pulsegen/gen/mqtt"
	"pulsegen/report/units"
)

// With more topics than this, or longer names, further ones are counted together.
const (
	mostTopics     = 120_000
	mostTopicBytes = 12 << 20
)

// sizes sums up payloads.
type sizes struct {
	count             int64
	sum, squares      float64
	smallest, largest units.Bytes
}

func (s *sizes) add(more sizes) {
	if s.count == 0 || more.count > 0 && more.smallest < s.smallest {
		s.smallest = more.smallest
	}
	s.count, s.sum, s.squares, s.largest = s.count+more.count, s.sum+more.sum, s.squares+more.squares, max(s.largest, more.largest)
}

func (s *sizes) mean() float64 { return s.sum / float64(s.count) }
func (s *sizes) stddev() float64 {
	return math.Sqrt(max(s.squares/float64(s.count)-s.mean()*s.mean(), 0))
}

// manner is what all messages of a group have in common.
type manner struct {
	qos    mqtt.QoS
	retain bool
}

// stream is the messages of one manner on one topic.
type stream struct {
	sizes
	first, last time.Duration
	gapSquares  float64 // s²
}

type streamKey struct {
	topic string
	manner
}

// topics keeps a few sums for each topic.
type topics struct {
	all map[streamKey]*stream
	// rest takes what is beyond the limits.
	rest             map[manner]*sizes
	messages, beyond int64
	nameBytes        int
	sparkplug        sparkplugMetrics
	// Without retainIsLive, RETAIN marks only the messages that the broker had stored. Their topics are taken to be retained ones.
	retainIsLive bool
	stored       map[string]struct{}
}

func newTopics() topics {
	return topics{all: map[streamKey]*stream{}, rest: map[manner]*sizes{}, stored: map[string]struct{}{}}
}

func (t *topics) hear(m *spec.Heard) {
	how := manner{m.QoS, m.Retain}
	if !t.retainIsLive && m.Retain {
		if len(t.stored) < mostTopics && t.nameBytes < mostTopicBytes/2 {
			t.stored[string(m.Topic)], t.nameBytes = struct{}{}, t.nameBytes+len(m.Topic)
		}
		return
	} else if !t.retainIsLive {
		_, how.retain = t.stored[string(m.Topic)]
	}
	if !m.InLoad {
		return
	}
	t.messages++
	t.sparkplug.hear(m)
	one := sizes{1, float64(m.Size), float64(m.Size) * float64(m.Size), m.Size, m.Size}
	s := t.all[streamKey{string(m.Topic), how}]
	if s == nil && (len(t.all) == mostTopics || t.nameBytes+len(m.Topic) > mostTopicBytes) {
		t.addToRest(how, one)
		return
	} else if s == nil {
		s = &stream{first: m.After, last: m.After}
		t.all[streamKey{string(m.Topic), how}], t.nameBytes = s, t.nameBytes+len(m.Topic)
	}
	gap := (m.After - s.last).Seconds()
	s.last, s.gapSquares = m.After, s.gapSquares+gap*gap
	s.add(one)
}

func (t *topics) addToRest(how manner, one sizes) {
	if t.rest[how] == nil {
		t.rest[how] = &sizes{}
	}
	t.rest[how].add(one)
	t.beyond++
}

func (t *topics) heardOnce() (n int) {
	for _, s := range t.all {
		if s.count == 1 {
			n++
		}
	}
	return n
}

// regular reports whether s has gaps enough to tell, and whether they are alike. Those of random arrivals vary by as much as their mean.
func (s *stream) regular() (regular, known bool) {
	const mostVariation = 0.4
	gaps := float64(s.count - 1)
	mean := (s.last - s.first).Seconds() / gaps
	return gaps >= 2 && mean > 0 && s.gapSquares/gaps <= mean*mean*(1+mostVariation*mostVariation), gaps >= 2
}

// rate takes the period of a regular stream that lasted throughout: a count would be up to one message off.
func (s *stream) rate(length time.Duration) units.PerSecond {
	span, count := (s.last - s.first).Seconds(), float64(s.count)
	if regular, _ := s.regular(); regular && math.Abs((count-1)/span*length.Seconds()-count) <= 1 {
		return units.PerSecond((count - 1) / span)
	}
	return units.PerSecond(count / length.Seconds())
}
