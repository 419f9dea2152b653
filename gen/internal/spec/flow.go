package spec

import (
	"fmt"
	"slices"
	"strings"

	"pulsegen/report/record"
)

// Op is what a group does at its rate: an operation that results count, or one of these.
type Op = record.Operation

// The ops that are no one operation.
const (
	Idle Op = "idle" // nothing but stay connected, and receive
	Flow Op = "flow" // the steps of Group.Flow, over and over
)

// Sequence is what each client of a flow does, one step for each of its turns
// (ETSI TS 103 597-3, 4.2.5).
type Sequence []Step

// Step is an operation, a number of times in a row.
type Step struct {
	Op    Op
	Times int
}

// Len returns the number of operations in one round.
func (s Sequence) Len() (n int) {
	for _, step := range s {
		n += step.Times
	}
	return n
}

// At returns the operation at a position, from 0 up to Len.
func (s Sequence) At(position int) Op {
	for _, step := range s {
		position -= step.Times
		if position < 0 {
			return step.Op
		}
	}
	panic("plan: a position beyond the end of a flow")
}

func (s Sequence) String() string {
	steps := make([]string, len(s))
	for i, step := range s {
		steps[i] = fmt.Sprintf("%d x %s", step.Times, step.Op)
	}
	return strings.Join(steps, ", ")
}

// Does reports whether op is the group's operation, or a step of its flow.
func (g *Group) Does(op Op) bool {
	return g.Op == op || slices.ContainsFunc(g.Flow, func(step Step) bool { return step.Op == op })
}

// Steps returns what the group does in one round, as a flow even if it has just one operation.
func (g *Group) Steps() Sequence {
	switch g.Op {
	case Idle:
		return nil
	case Flow:
		return g.Flow
	default:
		return Sequence{{g.Op, 1}}
	}
}
