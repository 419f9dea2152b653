package delivery

import (
	"time"

	"pulsegen/gen/internal/payload"
	"pulsegen/gen/internal/stamp"
	"pulsegen/gen/mqtt"
	"pulsegen/hwclock"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

const (
	// shortestMemory is the least time for which an overtaken message is still awaited.
	shortestMemory = time.Minute
	// maxUnpromised bounds each of the two generations of unpromised.
	maxUnpromised = 1 << 15
)

// Ledger counts the deliveries of one loop.
//
// A subscriber is owed every message that the server acknowledged. A message
// whose publish failed may arrive all the same; it is then counted as expected
// too, so that it can neither hide a loss nor be taken for one.
type Ledger struct {
	// LoadStart ends the warm-up, for messages that do not say what they are of.
	LoadStart hwclock.Instant

	routes     *Routes
	timeout    time.Duration
	memory     time.Duration
	inboxes    map[*audience][]*Inbox
	unpromised unpromised

	load, warmUp, ignored account
	// pairs takes the place of load, by publishing and subscribing group, in a run that keeps figures for each.
	pairs    []*account
	foreign  *record.Foreign
	absences absences
	balance  int64
	receipts receipts
	scratch  payload.Buffer
	// arrived and latency are those of the latest delivery.
	arrived hwclock.Instant
	latency time.Duration
}

// unpromised holds failed publishes that have not arrived, the newer generation first.
// A publisher's failures come in runs, so each key stands for 64 sequence numbers, with a bit for each.
type unpromised [2]map[entry]uint64

func (u *unpromised) add(e entry) {
	if u[0] == nil || len(u[0]) == maxUnpromised {
		*u = unpromised{{}, u[0]}
	}
	key, bit := e.split()
	u[0][key] |= bit
}

func (u *unpromised) has(e entry) bool {
	key, bit := e.split()
	return (u[0][key]|u[1][key])&bit != 0
}

func (e entry) split() (key entry, bit uint64) {
	return entry{e.inbox, e.position, e.sequence / 64}, 1 << (e.sequence % 64)
}

type entry struct {
	inbox    *Inbox
	position int32
	sequence stamp.Sequence
}

// NewLedger returns a ledger for a plan with the given time-out.
func NewLedger(routes *Routes, timeout time.Duration) *Ledger {
	// A gap must outlast the wait for the news that its publish failed.
	l := &Ledger{routes: routes, timeout: timeout, memory: max(shortestMemory, 2*timeout), inboxes: map[*audience][]*Inbox{}, ignored: account{apart: true}}
	if groups := len(routes.groups); groups > 0 {
		l.pairs = make([]*account, groups*groups)
	}
	return l
}

// Open returns the inbox of a client, or nil if it does not subscribe.
func (l *Ledger) Open(group, member int) *Inbox {
	audiences := l.routes.audiences[group]
	if len(audiences) == 0 {
		return nil
	}
	a := audiences[member%len(audiences)]
	if a.shared != nil && a.shared.inbox != nil {
		return a.shared.inbox
	}
	in := &Inbox{audience: a, qos: a.qos, next: make([]stamp.Sequence, len(a.senders))}
	l.inboxes[a] = append(l.inboxes[a], in)
	if a.shared != nil {
		a.shared.inbox = in
	}
	return in
}

// Withdraw takes out a subscriber that has no subscription as the load begins,
// and so is owed nothing. It changes the Routes: loops must take turns.
func (in *Inbox) Withdraw() { in.audience.size-- }

// Fed reports whether the subscriber is owed any messages.
func (in *Inbox) Fed() bool { return len(in.audience.senders) > 0 }

// Promised counts a message that the server has taken on, of a sender that Reaches somebody.
func (l *Ledger) Promised(s stamp.Stamp) {
	for _, a := range l.routes.sources[s.Sender].audiences {
		l.expect(s, a, a.owed())
	}
}

// Unpromised takes note of a message that was sent, but not acknowledged. Every
// loop's ledger must hear of it.
func (l *Ledger) Unpromised(s stamp.Stamp) {
	for _, a := range l.routes.sources[s.Sender].audiences {
		if l.routes.split && a.shared == nil {
			continue // the merge settles it, by the receipts
		}
		position, _ := a.position(s.Sender)
		failed := l.lock(a)
		for _, in := range l.inboxes[a] {
			switch {
			case l.routes.sources[s.Sender].unstamped:
				l.reconcile(in, l.routes.kinds.of(s), s)
			case in.has(position, s.Sequence):
				l.expect(s, a, 1)
			default:
				l.book(l.accountOf(s, a), in.excuseFor(position, s.Sequence), -1)
				failed.add(entry{in, int32(position), s.Sequence})
			}
		}
		a.unlock()
	}
}

// lock guards the inboxes of an audience, and returns the failed publishes that they may yet get.
func (l *Ledger) lock(a *audience) *unpromised {
	if a.shared != nil {
		a.shared.Lock()
	}
	return l.failedFor(a)
}

// failedFor is lock for one who holds it.
func (l *Ledger) failedFor(a *audience) *unpromised {
	if a.shared == nil {
		return &l.unpromised
	}
	return &a.shared.unpromised
}

func (a *audience) unlock() {
	if a.shared != nil {
		a.shared.Unlock()
	}
}

func (l *Ledger) expect(s stamp.Stamp, a *audience, n int64) {
	counts := l.accountOf(s, a)
	counts.Expected += n
	l.await(counts, n)
	if l.routes.sources[s.Sender].unstamped {
		counts.Unstamped += n
	}
	if l.plannedAtQoS0(s.Sender, a) {
		counts.ExpectedQoS0 += n
	}
	if a.shared != nil {
		counts.ExpectedShared += n
	}
}

func (l *Ledger) plannedAtQoS0(sender stamp.Sender, a *audience) bool {
	return min(l.routes.sources[sender].qos, a.qos) == 0
}

// Message is an application message as it reached a subscriber.
type Message struct {
	Stamp stamp.Stamp
	// Live is false unless this run sent the message just so, and it is no retained copy.
	Live bool
	// Retain is set if this run sent the message just so, and it came with RETAIN set.
	Retain bool
	At     hwclock.Instant
	// These are of any message. Topic, Payload and Properties are only lent, and Stored is its RETAIN flag.
	Topic, Payload []byte
	Properties     mqtt.Properties
	QoS            mqtt.QoS
	Size           units.Bytes
	Stored         bool
}

// Receive counts a message, and reports whether it is a new delivery to a subscriber that keeps up, outside the warm-up.
// A client that does not subscribe has a nil inbox.
func (l *Ledger) Receive(in *Inbox, m *Message) bool {
	position, owed := 0, false
	if in != nil && m.Live {
		position, owed = in.audience.position(m.Stamp.Sender)
	}
	if !owed {
		l.receiveOther(in, m)
		return false
	}
	failed := l.lock(in.audience)
	defer in.audience.unlock()
	s, counts := m.Stamp, l.accountOf(m.Stamp, in.audience)
	qos, age := min(l.routes.sources[s.Sender].qos, in.qos), s.Age(m.At)
	order, excused := l.enter(in, position, failed, m)
	switch {
	case order == repeated && m.Retain:
		l.countForeign(m)
		return false
	case order == repeated:
		counts.Duplicated++
		// One that was given up on may be no duplicate at all.
		if qos == 2 && !in.takeCopy(position) && (!in.forgot || age < l.memory) {
			counts.DuplicatedQoS2++
		}
		return false
	case order == overtaken && in.audience.shared == nil: // there is no order between the members of a shared subscription
		counts.Reordered++
	}
	counts.Received++
	counts.latency.Record(age)
	if !counts.apart {
		l.balance, l.arrived, l.latency = l.balance-1, max(l.arrived, m.At), age
	}
	if l.absences.byGroup != nil {
		l.absences.received(in.audience.group, m.At, age)
	}

	if failed.has(entry{in, int32(position), s.Sequence}) {
		l.expect(s, in.audience, 1)
	} else if excused != none {
		l.withdrawExcuse(s, in.audience, excused)
	}
	l.countWay(counts, s.Sender, in, qos)
	if qos == 2 {
		in.allowCopies(position)
	}
	if m.Retain {
		counts.RetainSet++
	}
	if l.routes.anyProperties {
		from := l.routes.originOf(s.Sender)
		l.checkProperties(counts, in.audience, m, in.audience.senders[position:position+1], 0, age >= from.patience())
		l.noteWait(in, from, age, m.At)
	}
	return !counts.apart && !s.WarmUp
}

// receiveOther takes a message that has no stamp which the subscriber is owed.
func (l *Ledger) receiveOther(in *Inbox, m *Message) {
	if ours := l.receiveUnstamped(in, m); ours {
		return
	}
	if isWill := l.receiveWill(in, m); !isWill {
		l.countForeign(m)
	}
}

// countWay counts a new delivery by its QoS and its kind of subscription.
func (l *Ledger) countWay(counts *account, sender stamp.Sender, in *Inbox, qos mqtt.QoS) {
	if qos == 0 {
		counts.ReceivedQoS0++
		if !l.plannedAtQoS0(sender, in.audience) {
			counts.ExpectedQoS0++
		}
	}
	if in.audience.shared != nil {
		counts.ReceivedShared++
	}
}

// enter puts a message in an inbox. It also returns the excuse that the message had while it was missing.
func (l *Ledger) enter(in *Inbox, position int, failed *unpromised, m *Message) (arrival, excuse) {
	seq := m.Stamp.Sequence
	ahead := seq.Since(in.next[position])
	if ahead < 0 {
		excused := in.excuseFor(position, seq)
		return in.record(position, seq, m.At), excused
	}
	why := in.excuseAhead(position)
	in.unserved = false
	if in.absence != nil {
		in.absence[position] = false
	}
	order := in.record(position, seq, m.At)
	if ahead > 0 { // a gap has opened. Old ones are given up, so that steady loss does not take ever more memory.
		l.noteMissing(in, position, in.forget(position, m.At.Add(-l.memory)))
		gaps := in.gaps[position]
		l.excuseGap(in, position, &gaps[len(gaps)-1], failed, why)
	}
	return order, none
}

// Latest returns when the latest delivery arrived, and how long it had taken.
func (l *Ledger) Latest() (hwclock.Instant, time.Duration) { return l.arrived, l.latency }

// StillArriving records that the drain has ended while missing deliveries kept coming.
func (l *Ledger) StillArriving() { l.load.StillArriving = true }

// Balance is what this loop has expected less what it has received or knows will not come. Over all
// loops, it adds up to the deliveries that are still missing.
func (l *Ledger) Balance() int64 { return l.balance }
