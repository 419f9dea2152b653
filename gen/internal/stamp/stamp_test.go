package stamp

import (
	"testing"
	"time"

	"pulsegen/hwclock"
)

var topic = []byte("a/topic/of/some/length")

func TestAStampSurvivesItsWraps(t *testing.T) {
	key, payload := NewKey("run", 1), make([]byte, Size)
	const sent = hwclock.Instant(6400<<48 - 1) // the last nanosecond before its 48 bits wrap
	key.Put(topic, payload, Stamp{Sender: 1<<23 - 1, WarmUp: true, Sequence: 1<<32 - 1, Sent: sent})
	s, ours := key.Read(topic, payload)
	if !ours || !s.WarmUp || s.Sender != 1<<23-1 || s.Sequence != 1<<32-1 || (s.Sequence+3).Since(s.Sequence) != 3 {
		t.Errorf("%+v, ours: %t", s, ours)
	}
	for _, age := range []time.Duration{0, time.Millisecond, -time.Millisecond, 38 * time.Hour} {
		if got := s.Age(sent.Add(age)); got != age {
			t.Errorf("the age is %s, want %s", got, age)
		}
	}
}

func TestOnlyOurOwnStampsPass(t *testing.T) {
	key, payload := NewKey("run", 1), make([]byte, Size)
	key.Put(topic, payload, Stamp{Sender: 3, Sequence: 4, Sent: 5})
	passes := func(k Key, payload []byte) bool { _, ours := k.Read(topic, payload); return ours }
	if passes(NewKey("other", 1), payload) || passes(NewKey("run", 2), payload) || passes(key, payload[:15]) || passes(key, make([]byte, Size)) {
		t.Error("a stranger's payload passes")
	}
	if _, astray := key.Read([]byte("a/topic/of/some/lengtH"), payload); astray || passes(key, append(payload, 0)) {
		t.Error("another topic or length passes")
	}
	for bit := range 8 * Size {
		payload[bit/8] ^= 1 << (bit % 8)
		if passes(key, payload) {
			t.Errorf("a flip of bit %d passes", bit)
		}
		payload[bit/8] ^= 1 << (bit % 8)
	}
}
