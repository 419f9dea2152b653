// Package stamp marks a payload so that a subscriber can tell whose message it
// is, which one, and when it was sent.
//
// A stamp is the first 16 bytes, big-endian: a 3-byte seal, a bit for the warm-up, the 23-bit sender,
// the 4-byte sequence number, and the low 6 bytes of the time in nanoseconds.
// The seal is a hash, under the run's key, of the rest, the topic and the length.
// A message of another run, or one that was damaged or sent astray, passes for
// ours only once in 16 million times.
package stamp

import (
	"encoding/binary"
	"hash/fnv"
	"slices"
	"time"

	"pulsegen/hwclock"
)

// Size is the length of a stamp.
const Size = 16

// Sender numbers the clients of the whole plan. One with several topics has a number for each.
type Sender uint32

// Sequence counts a sender's messages from 0. It wraps.
type Sequence uint32

// Since returns how far s is ahead of other, allowing for the wrap.
func (s Sequence) Since(other Sequence) int32 { return int32(s - other) }

// Stamp is what a message says of itself.
type Stamp struct {
	Sender   Sender
	Sequence Sequence
	// Sent has only its low 48 bits in a stamp that was read: use Age.
	Sent   hwclock.Instant
	WarmUp bool
}

const warmUpBit = 1 << 23

// Age returns the time from sending until at. It is right within ±39 hours.
func (s Stamp) Age(at hwclock.Instant) time.Duration { return at.Sub(s.Sent) << 16 >> 16 }

// Key tells one run's stamps from another's.
type Key uint64

// NewKey returns the key of a run. The start tells runs with the same ID apart.
func NewKey(runID string, start hwclock.Instant) Key {
	hash := fnv.New64a()
	hash.Write([]byte(runID))
	return Key(mix(hash.Sum64() ^ uint64(start)))
}

// Put writes s at the start of payload, or as much of it as fits.
func (k Key) Put(topic, payload []byte, s Stamp) {
	b := k.encode(topic, len(payload), s)
	copy(payload, b[:])
}

func (k Key) encode(topic []byte, length int, s Stamp) (b [Size]byte) {
	s.Sender &= warmUpBit - 1
	if s.WarmUp {
		s.Sender |= warmUpBit
	}
	high := uint64(s.Sender)<<16 | uint64(s.Sequence>>16)
	low := uint64(s.Sequence)<<48 | uint64(s.Sent)<<16>>16
	binary.BigEndian.PutUint64(b[:], k.seal(topic, length, high, low)<<40|high)
	binary.BigEndian.PutUint64(b[8:], low)
	return b
}

// Read returns the stamp of payload, and whether it has one made with this key.
func (k Key) Read(topic, payload []byte) (Stamp, bool) {
	if len(payload) < Size {
		return Stamp{}, false
	}
	return k.decode(topic, len(payload), payload)
}

func (k Key) decode(topic []byte, length int, b []byte) (Stamp, bool) {
	first, low := binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:])
	high := first << 24 >> 24
	s := Stamp{Sender(high>>16) &^ warmUpBit, Sequence(high<<16 | low>>48), hwclock.Instant(low << 16 >> 16), high>>16&warmUpBit != 0}
	return s, first>>40 == k.seal(topic, length, high, low)
}

func (k Key) seal(topic []byte, length int, high, low uint64) uint64 {
	sum := absorb(mix(uint64(k)^uint64(length)<<16^uint64(len(topic))), topic)
	return mix(mix(sum^high)^low) >> 40
}

// absorb mixes data into sum.
func absorb(sum uint64, data []byte) uint64 {
	for part := range slices.Chunk(data, 8) {
		var word [8]byte
		copy(word[:], part)
		sum = mix(sum ^ binary.LittleEndian.Uint64(word[:]))
	}
	return sum
}

// mix spreads each bit of x over the result. It guards against accidents, not forgery.
func mix(x uint64) uint64 {
	const odd = 0x9e3779b97f4a7c15 // 2⁶⁴ over the golden ratio
	x = (x ^ x>>32) * odd
	x = (x ^ x>>29) * odd
	return x ^ x>>32
}

// Draw returns a number that looks random, and is the same whenever the message is sent again.
func (s Stamp) Draw(seed uint64) uint64 {
	return mix(mix(seed+1) ^ uint64(s.Sender)<<32 ^ uint64(s.Sequence))
}
