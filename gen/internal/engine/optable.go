package engine

import (
	"slices"
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/stamp"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// opRef is an index into an opTable. The first two are the heads of its lists.
type opRef uint32

const (
	inFlight opRef = iota // sent, in that order
	waiting               // due but held, in that order
	firstOp

	noOp = inFlight
)

// op is an operation that has been scheduled and has not ended.
type op struct {
	due, sent hwclock.Instant
	// kept is how long the server kept it from being sent. While it waits, its client's stopwatch is still to be added.
	kept       time.Duration
	serial     uint32 // new for each, and 0 in a free slot, so that a late answer matches nothing
	prev, next opRef
	behind     opRef // the next that waits for the same client
	client     driver.Client
	sequence   stamp.Sequence
	place      uint8 // of its kind, among the operations: a name would make a backlog a third larger
	why        purpose
}

var operations = record.Operations()

func placeOf(kind record.Operation) uint8 { return uint8(slices.Index(operations, kind)) }

func (o *op) kind() record.Operation { return operations[o.place] }

// purpose is what an operation is made for, which decides where it is counted.
type purpose uint8

const (
	upkeep purpose = iota // of a connection; counted with the load
	ofLoad
	ofWarmUp
	ofCleanUp
	ofPreparation
)

// scheduled reports whether the drain waits for such an operation.
func (p purpose) scheduled() bool { return p == ofLoad || p == ofWarmUp }

// pageSize is how many operations an opTable grows by. Pages are never copied,
// so a backlog costs its own size and no garbage.
const pageSize = 1024

// opTable keeps operations in slots that are reused. All have the same time-out,
// so the head of each list is the next to expire and no timer is needed.
// It fills its first pages first, so that the last ones can go once a backlog has.
type opTable struct {
	pages  []page
	room   int // the first page that may have room
	serial uint32
	ofLoad int
}

type page struct {
	slots *[pageSize]op
	used  uint32 // slots
	free  opRef  // the first of those that were used and are free, if there are any
}

func newOpTable() opTable {
	heads := &[pageSize]op{inFlight: {prev: inFlight, next: inFlight}, waiting: {prev: waiting, next: waiting}}
	return opTable{pages: []page{{slots: heads, used: uint32(firstOp)}}}
}

// add returns an operation that is on no list.
func (t *opTable) add(o op) opRef {
	for t.pages[t.room].used == pageSize {
		t.room++
		if t.room == len(t.pages) {
			t.pages = append(t.pages, page{slots: new([pageSize]op)})
		}
	}
	p := &t.pages[t.room]
	ref := p.free
	if ref == noOp {
		ref = opRef(t.room*pageSize) + opRef(p.used)
	} else {
		p.free = t.at(ref).behind
	}
	p.used++
	t.serial = max(t.serial+1, 1)
	o.serial, o.prev, o.next = t.serial, ref, ref
	*t.at(ref) = o
	if o.why.scheduled() {
		t.ofLoad++
	}
	return ref
}

// remove frees an operation, and returns what it was.
func (t *opTable) remove(ref opRef) op {
	t.unlink(ref)
	o, number := *t.at(ref), int(ref/pageSize)
	p := &t.pages[number]
	t.at(ref).serial = 0
	t.at(ref).behind, p.free = p.free, ref
	p.used--
	t.room = min(t.room, number)
	if o.why.scheduled() {
		t.ofLoad--
	}
	return o
}

// trim gives up the empty pages at the end, but for one.
func (t *opTable) trim() {
	for last := len(t.pages) - 1; last > 1 && t.pages[last].used == 0 && t.pages[last-1].used == 0; last-- {
		t.pages[last], t.pages = page{}, t.pages[:last]
	}
}

func (t *opTable) at(ref opRef) *op { return &t.pages[ref/pageSize].slots[ref%pageSize] }

func (t *opTable) ticket(ref opRef) driver.Ticket {
	return driver.Ticket{Index: uint32(ref), Serial: t.at(ref).serial}
}

// lookUp returns the operation of a ticket, unless that has ended.
func (t *opTable) lookUp(ticket driver.Ticket) (opRef, bool) {
	ref := opRef(ticket.Index)
	return ref, ref >= firstOp && int(ref/pageSize) < len(t.pages) && t.at(ref).serial == ticket.Serial
}

// moveTo puts an operation at the end of a list.
func (t *opTable) moveTo(list, ref opRef) {
	t.unlink(ref)
	last := t.at(list).prev
	t.at(ref).prev, t.at(ref).next = last, list
	t.at(last).next, t.at(list).prev = ref, ref
}

func (t *opTable) unlink(ref opRef) {
	o := t.at(ref)
	t.at(o.prev).next, t.at(o.next).prev = o.next, o.prev
}

func (t *opTable) first(list opRef) opRef { return t.at(list).next }

func (t *opTable) empty(list opRef) bool { return t.first(list) == list }
