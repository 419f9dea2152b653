// Package topictree finds the MQTT topic filters that match a topic.
package topictree

import (
	"bytes"
	"strings"
)

// Tree holds a value for each of a set of filters. The zero value is empty.
type Tree[V any] struct {
	children map[string]*Tree[V]
	value    *V
}

// At returns the value of filter, which starts as the zero value.
func (t *Tree[V]) At(filter string) *V {
	for level := range strings.SplitSeq(filter, "/") {
		if t.children == nil {
			t.children = map[string]*Tree[V]{}
		}
		if t.children[level] == nil {
			t.children[level] = &Tree[V]{}
		}
		t = t.children[level]
	}
	if t.value == nil {
		t.value = new(V)
	}
	return t.value
}

// Remove forgets filter.
func (t *Tree[V]) Remove(filter string) {
	level, rest, deeper := strings.Cut(filter, "/")
	child := t.children[level]
	switch {
	case child == nil:
		return
	case deeper:
		child.Remove(rest)
	default:
		child.value = nil
	}
	if child.value == nil && len(child.children) == 0 {
		delete(t.children, level)
	}
}

// Match calls visit with the value of each filter that matches topic.
func (t *Tree[V]) Match(topic []byte, visit func(*V)) {
	// A filter that starts with a wildcard does not match a topic that starts with $.
	t.match(topic, !bytes.HasPrefix(topic, []byte("$")), visit)
}

func (t *Tree[V]) match(topic []byte, wildcards bool, visit func(*V)) {
	level, rest, deeper := bytes.Cut(topic, []byte("/"))
	next := [2]*Tree[V]{t.children[string(level)]}
	if wildcards {
		t.children["#"].visit(visit)
		next[1] = t.children["+"]
	}
	for _, child := range next {
		switch {
		case child == nil:
		case deeper:
			child.match(rest, true, visit)
		default:
			child.visit(visit)
			child.children["#"].visit(visit) // a/# matches a too
		}
	}
}

func (t *Tree[V]) visit(visit func(*V)) {
	if t != nil && t.value != nil {
		visit(t.value)
	}
}
