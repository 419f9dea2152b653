// Package smc predicts and verifies a broker's latencies by statistical model checking, after
// Aichernig and Schumi, "How Fast is MQTT?" (QEST 2018): Record a log, Fit a model to it,
// Predict with that in virtual time, and Verify the prediction on the broker.
package smc

import (
	"math/bits"
	"math/rand/v2"
	"time"
)

// Msg is a kind of message. They are in the order of their names, as R has them.
type Msg uint8

// The kinds of message.
const (
	Connect Msg = iota
	Disconnect
	Publish
	Subscribe
	Unsubscribe
	msgCount
)

var msgNames = [msgCount]string{"connect", "disconnect", "publish", "subscribe", "unsubscribe"}

func (m Msg) String() string { return msgNames[m] }

// Load is what a message meets as it is sent.
type Load struct {
	// Active counts the messages that are open, with this one.
	Active int32 `json:"active_msgs"`
	// TotalSubs counts all subscriptions, and Subs those to the topic of a publish.
	TotalSubs int32 `json:"total_subs"`
	Subs      int32 `json:"subs"`
}

// maxTopics lets a set of topics be one word.
const maxTopics = 64

// user is a client in the functional model. The real clients and the simulated ones both walk it.
type user struct {
	held      uint64 // its subscriptions
	connected bool
	busy      bool
	msg       Msg // the one that is open, or was last
	topic     uint8
	left      int32 // messages
}

// population is what users share.
type population struct {
	profile           *Profile
	random            *rand.Rand
	active, totalSubs int32
	subs              [maxTopics]int32
}

func (c *population) pause() time.Duration {
	return c.profile.MinPause + time.Duration(c.random.Int64N(int64(c.profile.MaxPause-c.profile.MinPause)+1))
}

// begin chooses among the messages that u can send, by their weights, and opens that.
// A subscription counts from its acknowledgement until the client begins to give it up.
func (c *population) begin(u *user) Load {
	u.msg = Connect
	if u.connected {
		weights, free := c.profile.Weights, ^u.held&(1<<c.profile.Topics-1)
		weights[Connect] = 0
		if free == 0 {
			weights[Subscribe] = 0
		}
		if u.held == 0 {
			weights[Unsubscribe] = 0
		}
		draw := c.random.Float64() * (weights[Disconnect] + weights[Publish] + weights[Subscribe] + weights[Unsubscribe])
		for m, weight := range weights {
			if weight > 0 && draw >= 0 {
				u.msg, draw = Msg(m), draw-weight
			}
		}
		switch u.msg {
		case Publish:
			u.topic = uint8(c.random.IntN(c.profile.Topics))
		case Subscribe:
			u.topic = c.oneOf(free)
		case Unsubscribe:
			u.topic = c.oneOf(u.held)
		default:
		}
	}
	c.active++
	u.busy, u.left = true, u.left-1
	load := Load{Active: c.active, TotalSubs: c.totalSubs}
	switch u.msg {
	case Publish:
		load.Subs = c.subs[u.topic]
	case Unsubscribe:
		c.release(u, 1<<u.topic)
	case Disconnect:
		c.release(u, u.held)
	default:
	}
	return load
}

// end closes u's message. One that fails costs the connection.
func (c *population) end(u *user, failed bool) {
	c.active--
	u.busy, u.connected = false, !failed && u.msg != Disconnect
	if failed {
		c.release(u, u.held)
	} else if u.msg == Subscribe {
		u.held |= 1 << u.topic
		c.subs[u.topic]++
		c.totalSubs++
	}
}

func (c *population) release(u *user, topics uint64) {
	for u.held &^= topics; topics != 0; topics &= topics - 1 {
		c.subs[bits.TrailingZeros64(topics)]--
		c.totalSubs--
	}
}

func (c *population) oneOf(topics uint64) uint8 {
	for range c.random.IntN(bits.OnesCount64(topics)) {
		topics &= topics - 1
	}
	return uint8(bits.TrailingZeros64(topics))
}

// eventQueue is a heap of the times at which clients act next. The simulation
// replaces its first at each step, for which container/heap measured 1.5 times the CPU time.
type eventQueue []event

type event struct {
	at     time.Duration
	client int32
}

func (a *eventQueue) add(t event) {
	*a = append(*a, t)
	h, i := *a, len(*a)-1
	for ; i > 0 && t.at < h[(i-1)/2].at; i = (i - 1) / 2 {
		h[i] = h[(i-1)/2]
	}
	h[i] = t
}

// replaceFirst takes the earliest event out, and puts t in.
func (a eventQueue) replaceFirst(t event) {
	i := 0
	for child := 1; child < len(a); child = 2*i + 1 {
		if child+1 < len(a) && a[child+1].at < a[child].at {
			child++
		}
		if t.at <= a[child].at {
			break
		}
		a[i], i = a[child], child
	}
	a[i] = t
}

func (a *eventQueue) dropFirst() {
	last := (*a)[len(*a)-1]
	*a = (*a)[:len(*a)-1]
	if len(*a) > 0 {
		a.replaceFirst(last)
	}
}
