package delivery

import (
	"slices"

	"pulsegen/gen/internal/stamp"
	"pulsegen/gen/mqtt"
	"pulsegen/hwclock"
)

// Inbox remembers which messages one subscriber has had: for each publisher,
// the next sequence number, and the gaps below it.
type Inbox struct {
	audience *audience
	next     []stamp.Sequence // as audience.senders
	gaps     map[int][]gap    // by position in next; oldest first
	qos      mqtt.QoS         // the lowest that was asked for or granted
	forgot   bool             // some gap has been given up
	// spare counts, by position, the further copies that overlapping filters may still bring.
	spare map[int]int64
	// In a split plan, absence marks the publishers that have not been heard since the session
	// was lost, and unserved is set from a new subscription until its first message.
	absence   []bool
	unserved  bool
	wills     map[*will]int // how often each has come
	tallies   map[*kind]*tally
	expiredAt hwclock.Instant // when its expired messages were last looked for
	// Missing messages are overdue up to one checkpoint, and will next be so up to awaited. Either may be nil.
	overdue, awaited *checkpoint
	servedAt         hwclock.Instant
}

// gap is the missing messages from first up to, but not including, end.
type gap struct {
	first, end stamp.Sequence
	opened     hwclock.Instant
	excuse     excuse
	// overtaken is false if no later message has shown the gap.
	overtaken bool
}

// arrival is how a message stands to those before it.
type arrival uint8

const (
	inOrder arrival = iota
	overtaken
	repeated
)

// forget gives up the gaps that were opened before a time, and returns them.
func (in *Inbox) forget(position int, before hwclock.Instant) []gap {
	gaps, old := in.gaps[position], 0
	for old < len(gaps) && gaps[old].opened < before {
		old++
	}
	if old > 0 {
		in.gaps[position], in.forgot = gaps[old:], true
	}
	return gaps[:old]
}

// record notes a message.
func (in *Inbox) record(position int, seq stamp.Sequence, now hwclock.Instant) arrival {
	ahead := seq.Since(in.next[position])
	if ahead < 0 {
		return in.fill(position, seq)
	}
	if ahead > 0 {
		in.skipTo(position, seq, now).overtaken = true
	}
	in.next[position] = seq + 1
	return inOrder
}

// skipTo opens a gap up to end, which must be ahead.
func (in *Inbox) skipTo(position int, end stamp.Sequence, now hwclock.Instant) *gap {
	if in.gaps == nil {
		in.gaps = map[int][]gap{}
	}
	gaps := in.gaps[position]
	gaps = append(gaps, gap{first: in.next[position], end: end, opened: now})
	in.gaps[position], in.next[position] = gaps, end
	return &gaps[len(gaps)-1]
}

func (in *Inbox) fill(position int, seq stamp.Sequence) arrival {
	i, missing := in.findGap(position, seq)
	if !missing {
		return repeated
	}
	gaps := in.gaps[position]
	before, after := gaps[i], gaps[i]
	before.end, before.overtaken, after.first = seq, true, seq+1
	order := inOrder
	if after.overtaken {
		order = overtaken
	}
	rest := slices.DeleteFunc([]gap{before, after}, func(g gap) bool { return g.first == g.end })
	in.gaps[position] = slices.Replace(gaps, i, i+1, rest...)
	return order
}

func (in *Inbox) findGap(position int, seq stamp.Sequence) (int, bool) {
	return slices.BinarySearchFunc(in.gaps[position], seq, func(g gap, seq stamp.Sequence) int {
		switch {
		case seq.Since(g.end) >= 0:
			return -1
		case seq.Since(g.first) < 0:
			return 1
		}
		return 0
	})
}

// excuseFor returns that of a message which is missing, if it has one.
func (in *Inbox) excuseFor(position int, seq stamp.Sequence) excuse {
	if i, missing := in.findGap(position, seq); missing {
		return in.gaps[position][i].excuse
	}
	return none
}

// allowCopies takes a new message, of which each further filter that matches may bring a copy.
func (in *Inbox) allowCopies(position int) {
	if further := in.audience.overlaps[position]; further > 0 {
		if in.spare == nil {
			in.spare = map[int]int64{}
		}
		in.spare[position] += further
	}
}

// takeCopy reports whether overlapping filters account for a duplicate.
func (in *Inbox) takeCopy(position int) bool {
	allowed := in.spare[position] > 0
	if allowed {
		in.spare[position]--
	}
	return allowed
}

func (in *Inbox) has(position int, seq stamp.Sequence) bool {
	_, missing := in.findGap(position, seq)
	return seq.Since(in.next[position]) < 0 && !missing
}
