package engine

import (
	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/stamp"
	"pulsegen/hwclock"
)

// opRef is an index into an opTable. The first two are the heads of its lists.
type opRef uint32

const (
	flying  opRef = iota // sent, in that order
	waiting              // due but held, in that order
	firstOp

	noOp = flying
)

// op is an operation that has been scheduled and has not ended.
type op struct {
	due, sent  hwclock.Instant
	serial     uint32 // changes on reuse, so that a late answer matches nothing
	prev, next opRef
	behind     opRef // the next that waits for the same client
	client     driver.Client
	sequence   stamp.Sequence
	kind       driver.Op
	ofLoad     bool
}

// opTable keeps operations in one slice that is reused. All have the same
// time-out, so the head of each list is the next to expire and no timer is needed.
type opTable struct {
	all    []op
	free   opRef
	ofLoad int
}

func newOpTable() opTable {
	return opTable{all: []op{flying: {prev: flying, next: flying}, waiting: {prev: waiting, next: waiting}}}
}

// add returns an operation that is on no list. Pointers from at do not survive it.
func (t *opTable) add(o op) opRef {
	ref := t.free
	if ref == noOp {
		ref = opRef(len(t.all))
		t.all = append(t.all, op{})
	}
	t.free = t.all[ref].behind
	o.serial, o.prev, o.next = t.all[ref].serial, ref, ref
	t.all[ref] = o
	if o.ofLoad {
		t.ofLoad++
	}
	return ref
}

// remove frees an operation, and returns what it was.
func (t *opTable) remove(ref opRef) op {
	t.unlink(ref)
	o := t.all[ref]
	t.all[ref].serial++
	t.all[ref].behind, t.free = t.free, ref
	if o.ofLoad {
		t.ofLoad--
	}
	return o
}

func (t *opTable) at(ref opRef) *op { return &t.all[ref] }

func (t *opTable) ticket(ref opRef) driver.Ticket {
	return driver.Ticket{Index: uint32(ref), Serial: t.all[ref].serial}
}

// redeem returns the operation of a ticket, unless that has ended.
func (t *opTable) redeem(ticket driver.Ticket) (opRef, bool) {
	ref := opRef(ticket.Index)
	return ref, ref >= firstOp && t.all[ref].serial == ticket.Serial
}

// moveTo puts an operation at the end of a list.
func (t *opTable) moveTo(list, ref opRef) {
	t.unlink(ref)
	last := t.all[list].prev
	t.all[ref].prev, t.all[ref].next = last, list
	t.all[last].next, t.all[list].prev = ref, ref
}

func (t *opTable) unlink(ref opRef) {
	o := &t.all[ref]
	t.all[o.prev].next, t.all[o.next].prev = o.next, o.prev
}

func (t *opTable) first(list opRef) opRef { return t.all[list].next }

func (t *opTable) empty(list opRef) bool { return t.first(list) == list }
