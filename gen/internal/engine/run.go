// Package engine carries a plan out: it starts each operation when it is due,
// times it, and counts it exactly once. It knows no protocol and no socket.
package engine

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"pulsegen/gen/internal/delivery"
	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/internal/stamp"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// Run is what the loops of one run share. Each loop drives its own clients, and
// they meet here only to change phase together.
type Run struct {
	// Trigger, if set before the loops run, is told when the load begins and when it ends.
	Trigger func(high bool) error
	// Remote, if set before the loops are made, says that no server is on this machine.
	Remote bool

	plan   *spec.Plan
	traits []driver.Traits // of each group
	clock  hwclock.Clock
	routes *delivery.Routes
	start  hwclock.Instant

	// The loops read these in every round.
	loadStart   instant // 0 until all loops are ready
	stopAt      instant // 0 unless the run was stopped
	lastRefused instant // when the latest attempt to connect began, of those that failed
	abandoned   atomic.Bool
	reached     atomic.Bool // some connection has succeeded
	refused     atomic.Bool // some has failed
	connected   atomic.Int64
	subscribers atomic.Int64

	windowsReady chan struct{}

	mu         sync.Mutex
	peers      []peer
	stopped    string
	refusals   record.Counts // of connections, until one succeeds
	refusedAt  hwclock.Instant
	firstRound int64 // failures that prove the server out of reach
}

type instant struct{ atomic.Int64 }

func (i *instant) get() hwclock.Instant  { return hwclock.Instant(i.Load()) }
func (i *instant) set(t hwclock.Instant) { i.Store(int64(t)) }

// raise sets the instant, unless it is later already.
func (i *instant) raise(t hwclock.Instant) {
	for old := i.Load(); old < int64(t) && !i.CompareAndSwap(old, int64(t)); {
		old = i.Load()
	}
}

// peer is what one loop has told the others, and they it.
type peer struct {
	ready bool // for the load
	outstanding
	released bool // it has no connection left, and will send no more failed publishes
	mail     []stamp.Stamp
	hasMail  atomic.Bool
	windows  []*record.Window
	finished bool
	absent   int64 // clients, by its latest window
}

// NewRun prepares a run of p on the given number of loops.
func NewRun(p *spec.Plan, traits []driver.Traits, routes *delivery.Routes, clock hwclock.Clock, loops int) *Run {
	r := &Run{plan: p, traits: traits, clock: clock, routes: routes, peers: make([]peer, loops), windowsReady: make(chan struct{}, 1)}
	for i := range p.Groups {
		if g := &p.Groups[i]; g.Op == record.Connect {
			r.firstRound += 20
		} else {
			r.firstRound += int64(p.Own(i))
		}
	}
	return r
}

// split reports whether other nodes drive some of the plan's clients.
func (r *Run) split() bool { return r.plan.Shard.Of > 1 }

// Stop ends the load now; the run then drains as usual. It does nothing if the load is over.
func (r *Run) Stop(reason string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.stop(reason)
}

// Halt ends the load now, as its outcome is known, and reports whether it was still going.
func (r *Run) Halt() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.stop("")
}

func (r *Run) stop(reason string) bool {
	now, start := r.clock.Now(), r.loadStart.get()
	going := r.stopAt.get() == 0 && (start == 0 || now < start.Add(r.plan.Duration))
	if going {
		r.stopped = reason
		r.stopAt.set(now)
	}
	return going
}

// Abandon ends the run without waiting for anything.
func (r *Run) Abandon(reason string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.stop(reason)
	r.stopped = reason
	r.abandoned.Store(true)
}

// Outcome returns, once the loops are done, how long the load lasted and why it
// was cut short, if it was.
func (r *Run) Outcome() (load time.Duration, stopped string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	stopped = r.stopped
	if stopped == "" && !r.reached.Load() && len(r.refusals) > 0 {
		stopped = r.unreachable()
	}
	if start := r.loadStart.get(); start != 0 {
		load = max(r.loadEnd().Sub(start), 0)
	}
	return load, stopped
}

// loadEnd is Never until it is known.
func (r *Run) loadEnd() hwclock.Instant {
	if stop := r.stopAt.get(); stop != 0 {
		return stop
	}
	if start := r.loadStart.get(); start != 0 {
		return start.Add(r.plan.Duration)
	}
	return hwclock.Never
}

// attemptFailed and checkReach stop a run whose server takes no connection at all.
func (r *Run) attemptFailed(cause record.Cause, now hwclock.Instant) {
	if r.reached.Load() {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.refused.Swap(true) {
		r.refusedAt = now
	}
	r.refusals.Add(cause, 1)
}

func (r *Run) checkReach(now hwclock.Instant) {
	// A refusal can be quicker than an acceptance, so the first is not enough.
	const gracePeriod = time.Second
	if r.reached.Load() || !r.refused.Load() {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.plan.Datagrams() && !r.plan.Target.Secure() && r.refusals.Total() == r.refusals[record.Timeout] {
		// A request that is lost proves less than a connection that fails.
		if r.stopped == "" && r.refusals.Total() >= 3 && now.Sub(r.refusedAt) >= max(gracePeriod, r.plan.Timeout) {
			r.stop(r.unreachable())
		}
	} else if r.stopped == "" && (r.refusals.Total() >= r.firstRound || now.Sub(r.refusedAt) >= gracePeriod) {
		r.stop(r.unreachable())
	}
}

func (r *Run) unreachable() string {
	cause := driver.Unreached(r.traits, r.refusals.Ranked()[0])
	text := fmt.Sprintf("no client could connect to %s (%s)", r.plan.Target, cause)
	if r.plan.Datagrams() {
		text = fmt.Sprintf("no client had an answer from %s over UDP (%s)", r.plan.Target, cause)
	}
	if advice := cause.Advice(); advice != "" {
		text += ": " + advice
	}
	return text
}

// beReady runs prepare in turn with the other loops. When the last is ready, the load's start is set.
func (r *Run) beReady(loop int, prepare func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	prepare()
	r.peers[loop].ready = true
	if r.stopped == "" && r.all(func(p *peer) bool { return p.ready }) {
		r.setStart(r.clock.Now())
	}
}

func (r *Run) all(holds func(*peer) bool) bool {
	for i := range r.peers {
		if !holds(&r.peers[i]) {
			return false
		}
	}
	return true
}

// post tells every loop of a publish that was sent but not acknowledged.
func (r *Run) post(s stamp.Stamp) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for i := range r.peers {
		p := &r.peers[i]
		p.mail, p.answered = append(p.mail, s), false
		p.hasMail.Store(true)
	}
}

// collect swaps a loop's mail for an empty slice to reuse.
func (r *Run) collect(loop int, spare []stamp.Stamp) []stamp.Stamp {
	p := &r.peers[loop]
	if !p.hasMail.Load() {
		return spare[:0]
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	mail := p.mail
	p.mail = spare[:0]
	p.hasMail.Store(false)
	return mail
}

// release takes whether a loop's last connection has ended, and reports whether every loop's has.
func (r *Run) release(loop int, released bool) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.peers[loop].released = released
	return r.all(func(p *peer) bool { return p.released })
}
