package delivery

import (
	"hash/maphash"
	"slices"
	"sync/atomic"

	"pulsegen/gen/internal/payload"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/internal/stamp"
	"pulsegen/hwclock"
)

// A message without a stamp does not say which one it is. It is known by its topic and content,
// and each subscriber counts how many of each kind it has had, against how many were sent.

// kind is the messages of one group that cannot be told apart.
type kind struct {
	senders []stamp.Sender
	// twin is the same of another group. Those at the highest QoS come first, so that a loss is put down to the lowest.
	twin *kind
	// These count the messages of this node.
	sent, warmUp, failed atomic.Int64
	history              *history // nil unless they expire
}

type kindKey struct {
	topic   uint64
	content payload.Print
}

// kinds holds all of a plan.
type kinds struct {
	byKey map[kindKey]*kind
	// bySender has the kind of each turn of a sender's lane, or nothing if that has stamps.
	bySender [][]*kind
	used     [payload.Likenesses]bool
}

var topicSeed = maphash.MakeSeed()

// tally is what one subscriber has had of one kind.
type tally struct {
	had int64
	// unpromised counts those that must be of publishes that failed.
	unpromised int64
	excused    [expired + 1]int64
	lastSender int // in kind.senders
	// For messages that expire: the latest arrival, the end of the latest long silence, and how many have come since.
	lastAt, resumedAt hwclock.Instant
	sinceResumed      int64
}

// addKinds sorts the messages without a stamp that somebody is owed.
func (r *Routes) addKinds(p *spec.Plan) {
	needed := false
	for i := range r.sources {
		needed = needed || r.sources[i].unstamped && len(r.sources[i].audiences) > 0
	}
	if !needed {
		return
	}
	r.kinds = &kinds{byKey: map[kindKey]*kind{}, bySender: make([][]*kind, len(r.sources))}
	payloads := make([]payload.Source, len(p.Groups))
	for i := range payloads {
		payloads[i] = payload.NewSource(p, i, 0)
	}
	var scratch payload.Buffer
	var prints []payload.Print // of the lane at hand
	var at *payload.Lane
	r.eachSender(p, func(sender stamp.Sender, topic []byte) {
		from, o := &r.sources[sender], r.originOf(sender)
		if !from.unstamped || len(from.audiences) == 0 {
			return
		}
		lane, source := o.lane(sender), &payloads[from.group]
		prints = slices.Grow(prints[:0], len(lane.Turns))[:len(lane.Turns)]
		for rank, turn := range lane.Turns {
			if lane != at || source.Personal(turn) {
				prints[rank] = source.Print(&scratch, o.member(sender), turn)
			}
			r.addKind(kindKey{maphash.Bytes(topicSeed, topic), prints[rank]}, sender)
		}
		at = lane
	})
}

func (r *Routes) addKind(key kindKey, sender stamp.Sender) {
	from, first := &r.sources[sender], r.kinds.byKey[key]
	place := &first
	for *place != nil && r.sources[(*place).senders[0]].group != from.group && r.sources[(*place).senders[0]].qos >= from.qos {
		place = &(*place).twin
	}
	if *place == nil || r.sources[(*place).senders[0]].group != from.group {
		*place = &kind{twin: *place, history: newHistory(r.originOf(sender))}
	}
	k := *place
	if n := len(k.senders); n == 0 || k.senders[n-1] != sender {
		k.senders = append(k.senders, sender)
	}
	r.kinds.byKey[key], r.kinds.used[key.content.Likeness] = first, true
	r.kinds.bySender[sender] = append(r.kinds.bySender[sender], k)
}

func (all *kinds) of(s stamp.Stamp) *kind {
	turns := all.bySender[s.Sender]
	return turns[s.Sequence%stamp.Sequence(len(turns))]
}

// find returns nil if the plan has no such message.
func (all *kinds) find(scratch *payload.Buffer, m *Message) *kind {
	topic := maphash.Bytes(topicSeed, m.Topic)
	for likeness, used := range all.used {
		if !used {
			continue
		}
		if k := all.byKey[kindKey{topic, payload.Likeness(likeness).Of(scratch, m.Payload)}]; k != nil {
			return k
		}
	}
	return nil
}

func (k *kind) noteSent(s stamp.Stamp) {
	if s.WarmUp {
		k.warmUp.Add(1)
	}
	k.history.note(s.Sent, stamp.Sequence(k.sent.Add(1)-1))
}

func (in *Inbox) tallyOf(k *kind) *tally {
	if in.tallies == nil {
		in.tallies = map[*kind]*tally{}
	}
	if in.tallies[k] == nil {
		in.tallies[k] = &tally{}
	}
	return in.tallies[k]
}

// receiveUnstamped counts m, and reports true, if it is like a message without a stamp that the subscriber is owed.
func (l *Ledger) receiveUnstamped(in *Inbox, m *Message) bool {
	if l.routes.kinds == nil || in == nil || m.Live || m.Stored {
		return false
	}
	k, a := l.routes.kinds.find(&l.scratch, m), in.audience
	if k == nil {
		return false
	}
	position, owed := a.position(k.senders[0])
	if !owed {
		return false
	}
	l.lock(a)
	defer a.unlock()
	hasAll := func(k *kind) bool { return !l.routes.split && in.tallyOf(k).had >= k.sent.Load() }
	for k.twin != nil && hasAll(k) {
		k = k.twin
	}
	t := in.tallyOf(k)
	s := stamp.Stamp{Sender: k.senders[0], WarmUp: t.had < k.warmUp.Load()}
	if l.routes.split {
		s.WarmUp = m.At < l.LoadStart && l.routes.warmsUp
	}
	counts, qos := l.accountOf(s, a), min(l.routes.sources[s.Sender].qos, in.qos)
	if hasAll(k) {
		counts.Duplicated++
		if qos == 2 && a.overlaps[position] == 0 {
			counts.DuplicatedQoS2++
		}
		return true
	}
	t.had++
	counts.Received++
	if !counts.apart {
		l.balance, l.arrived = l.balance-1, max(l.arrived, m.At)
	}
	l.countWay(counts, s.Sender, in, qos)
	t.lastSender = l.checkProperties(counts, a, m, k.senders, t.lastSender, l.mayBeOld(k, t, m.At))
	l.reconcile(in, k, s)
	if from := l.routes.originOf(s.Sender); k.history != nil {
		if m.At.Sub(t.lastAt) >= from.patience() {
			t.resumedAt, t.sinceResumed = m.At, 0
		}
		t.lastAt, t.sinceResumed = m.At, t.sinceResumed+1
		l.noteWait(in, from, from.properties.Waited(m.Properties), m.At)
	}
	return true
}

// missing returns how many of k a subscriber is owed, and has neither had nor been excused.
func (t *tally) missing(k *kind) int64 {
	n := k.sent.Load() - k.failed.Load() + t.unpromised - t.had
	for _, excused := range t.excused {
		n -= excused
	}
	return n
}

// reconcile explains what a subscriber has had beyond its due: it was excused too soon, or its publish failed.
func (l *Ledger) reconcile(in *Inbox, k *kind, s stamp.Stamp) {
	for t := in.tallyOf(k); !l.routes.split && t.missing(k) < 0; {
		if why := slices.IndexFunc(t.excused[:], func(n int64) bool { return n > 0 }); why >= 0 {
			t.excused[why]--
			l.book(l.accountOf(stamp.Stamp{Sender: s.Sender}, in.audience), excuse(why), -1)
		} else {
			t.unpromised++
			l.expect(s, in.audience, 1)
		}
	}
}

// excuseUnstamped excuses what a subscriber is missing of each kind, but for as many as owed says it must still get.
func (l *Ledger) excuseUnstamped(in *Inbox, why excuse, owed func(*kind, *tally) int64) {
	for _, sender := range in.audience.senders {
		if !l.routes.sources[sender].unstamped || l.plannedAtQoS0(sender, in.audience) || in.audience.apart {
			continue
		}
		if l.routes.split {
			l.load.Unsettled = true
			return
		}
		for _, k := range l.routes.kinds.bySender[sender] {
			t := in.tallyOf(k)
			if n := t.missing(k) - owed(k, t); n > 0 {
				t.excused[why] += n
				l.book(l.accountOf(stamp.Stamp{Sender: sender}, in.audience), why, n)
			}
		}
	}
}

func noneOwed(*kind, *tally) int64 { return 0 }
