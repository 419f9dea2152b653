package engine

import (
	"container/heap"
	"time"

	"pulsegen/gen/internal/delivery"
	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/stamp"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// state is where a client's connection stands.
type state uint8

const (
	offline state = iota
	dialing
	awaitingAccept
	subscribing // or creating its resources
	online
	clearing // connected only to clean up
	leaving
)

type client struct {
	who      driver.Who
	state    state
	tried    bool // its first attempt has ended
	wasReady bool // it has been online
	banned   bool // it will not connect again
	// subscribed is set while the server's session is known to hold its filters.
	subscribed bool
	// away is set from a loss of the connection before the release until it is back, and
	// sessionEnded once a CONNACK has shown that its session has rightly ended meanwhile.
	away, sessionEnded bool
	// closesFirst is set once its flow has had to wait for a server that leaves the closing to it.
	closesFirst bool
	leave       leaveStage
	pings       uint16           // keep-alives that are unanswered
	failures    uint8            // since it was last online
	leftovers   driver.Leftovers // what it has left on the server
	sequence    stamp.Sequence
	created     stamp.Sequence // resources; in the clean-up of retained messages, the topics that are left
	unanswered  int32          // operations on its connection
	step        int32          // the next of its flow

	firstWaiting, lastWaiting opRef
	held                      record.Cause // why those wait
	kept                      stopwatch    // runs while that is the server's doing

	lastSent, lastHeard hwclock.Instant
	offlineAt, dialedAt hwclock.Instant // the ends of its latest back-off
	lostAt              hwclock.Instant // 0 unless it is on its way back
	leaveAt             hwclock.Instant // its turn to disconnect; Never until the release
	subscribedAt        hwclock.Instant // its latest SUBACK
	keepAlive           time.Duration
	subscriptionsLeft   int32
	inbox               *delivery.Inbox

	// timer is the first thing that it waits for.
	place int32 // in the heap
	timer hwclock.Instant
}

// clientTable holds a loop's clients, and keeps them in a heap by their timers.
type clientTable struct {
	all  []client
	heap []driver.Client
}

func (t *clientTable) reserve(n int) {
	t.all, t.heap = make([]client, 0, n), make([]driver.Client, 0, n)
}

// add returns a client with no timer. Pointers into the table do not survive it.
func (t *clientTable) add(c client) driver.Client {
	id := driver.Client(len(t.all))
	c.timer, c.leaveAt, c.place = hwclock.Never, hwclock.Never, int32(id)
	t.all, t.heap = append(t.all, c), append(t.heap, id)
	return id
}

func (t *clientTable) setTimer(id driver.Client, at hwclock.Instant) {
	t.all[id].timer = at
	heap.Fix(t, int(t.all[id].place))
}

func (t *clientTable) nextTimer() hwclock.Instant {
	if len(t.heap) == 0 {
		return hwclock.Never
	}
	return t.all[t.heap[0]].timer
}

// The methods below are heap.Interface. Every client is always in the heap, so
// heap.Fix is the only caller, and it neither pushes nor pops.

func (t *clientTable) Len() int           { return len(t.heap) }
func (t *clientTable) Less(i, j int) bool { return t.all[t.heap[i]].timer < t.all[t.heap[j]].timer }
func (t *clientTable) Push(any)           { panic("engine: clients join the heap through add") }
func (t *clientTable) Pop() any           { panic("engine: clients never leave the heap") }

func (t *clientTable) Swap(i, j int) {
	t.heap[i], t.heap[j] = t.heap[j], t.heap[i]
	t.all[t.heap[i]].place, t.all[t.heap[j]].place = int32(i), int32(j)
}
