package coapclient

import (
	"math/rand/v2"
	"testing"
	"time"

	"pulsegen/hwclock"
)

const lifetime = 247 * time.Second

// Each client has the port of the one before it, a second after that one's last message.
func TestClientsThatFollowEachOtherOnAPortShareNoID(t *testing.T) {
	random, now := rand.New(rand.NewPCG(1, 2)), hwclock.Instant(1_800_000_000*time.Second)
	used := map[uint16]hwclock.Instant{}
	for range 300 {
		rate := []float64{0.05, 1, 30, 200, 248}[random.IntN(5)]
		policy, end := newIDPolicy(lifetime, rate), now.Add(time.Duration(1+random.IntN(600))*time.Second)
		var ids messageIDs
		for ; now < end; now = now.Add(time.Duration(float64(time.Second) / rate)) {
			if ready := ids.readyAt(policy, now); ready > now {
				t.Fatalf("at %g a second, a message waits %s", rate, ready.Sub(now))
			}
			id := ids.take(policy, now)
			if since := now.Sub(used[id]); since < lifetime {
				t.Fatalf("at %g a second, %d comes again after %s", rate, id, since)
			}
			used[id] = now
		}
		now = end.Add(time.Second)
	}
}

// Blocks of responses can make a client faster than its plan says.
func TestAClientThatOutrunsTheClockWaitsForItsIDs(t *testing.T) {
	policy, now := newIDPolicy(lifetime, 1), hwclock.Instant(1_800_000_000*time.Second)
	var ids messageIDs
	used := map[uint16]hwclock.Instant{}
	for i := range 300_000 {
		gap := time.Millisecond
		if i%100_000 < 400 {
			gap = time.Second
		}
		now = now.Add(gap)
		now = max(now, ids.readyAt(policy, now))
		id := ids.take(policy, now)
		if since := now.Sub(used[id]); since < lifetime {
			t.Fatalf("%d comes again after %s", id, since)
		}
		used[id] = now
	}
}

func TestAnIDIsKnownAcrossASkip(t *testing.T) {
	policy, now := newIDPolicy(lifetime, 1), hwclock.Instant(1_800_000_000*time.Second)
	var ids messageIDs
	taken := []uint16{ids.take(policy, now), ids.take(policy, now), ids.take(policy, now.Add(time.Minute))}
	for i, id := range taken {
		if age, ok := ids.age(id); !ok || int(age) != 2-i {
			t.Errorf("ID %d of %d has the age %d, %t", i, taken, age, ok)
		}
	}
	if age, ok := ids.age(taken[1] + 1); ok {
		t.Errorf("a skipped ID has the age %d", age)
	}
}
