package journal

import (
	"bytes"
	"cmp"
	"encoding/json"
	"io"
	"iter"

	"pulsegen/report"
)

const (
	// decodeAhead is how many members are decoded at once. One of more than usualMember bytes is decoded alone.
	decodeAhead = 8
	usualMember = 256 << 10
	// These bound what a member can grow to in memory. A Writer stays far below them.
	maxLines   = 4096
	maxPacked  = 400
	maxObjects = 100_000
	maxItems   = 500_000 // of arrays
)

// content is a member with its lines decoded. A nil entry could not be.
type content struct {
	member
	// entries gives each line too, unless it was decoded ahead.
	entries iter.Seq2[*entry, []byte]
	done    chan struct{}
}

// decoded yields the members in order, while other goroutines decode the next few.
func decoded(source *members) iter.Seq[*content] {
	return func(yield func(*content) bool) {
		var queue []*content
		for more := true; more; {
			var m member
			keep := 0
			m, more = source.next()
			if more {
				c := &content{member: m, done: make(chan struct{})}
				queue = append(queue, c)
				if len(m.text) < usualMember {
					keep = decodeAhead
				}
				go c.decode()
			}
			for ; len(queue) > keep; queue[0], queue = nil, queue[1:] {
				<-queue[0].done
				if !yield(queue[0]) {
					return
				}
			}
		}
	}
}

// undecoded yields the members in order. Each line is decoded when it is asked for.
func undecoded(source *members) iter.Seq[*content] {
	return func(yield func(*content) bool) {
		for m, more := source.next(); more; m, more = source.next() {
			c := &content{member: m}
			c.split()
			if !yield(c) {
				return
			}
		}
	}
}

func (c *content) decode() {
	defer close(c.done)
	c.split()
	var all []*entry
	for e := range c.entries {
		all = append(all, e)
	}
	c.entries = func(yield func(*entry, []byte) bool) {
		for _, e := range all {
			if !yield(e, nil) {
				return
			}
		}
	}
}

func (c *content) split() {
	if bytes.Count(c.text, []byte("\n")) > maxLines || Overgrown(c.text) {
		c.broken, c.text = true, nil
	}
	c.entries = func(yield func(*entry, []byte) bool) {
		for line := range bytes.Lines(c.text) {
			if e, _ := decodeLine(line); !yield(e, line) {
				return
			}
		}
	}
}

// Overgrown reports whether lines of JSON hold more than a run writes, and would take a hundred times their size to decode.
func Overgrown(text []byte) bool {
	count := func(s string) int { return bytes.Count(text, []byte(s)) }
	if count(`"packed"`)+count(`"coarse"`) > maxPacked {
		return true
	} else if count("{") <= maxObjects && count(",") <= maxItems {
		return false
	}
	// Those within strings do not count: a header holds its plan, with any payload.
	var open []byte
	objects, items, inString := 0, 0, false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\n':
			open, inString = open[:0], false
		case c == '"':
			inString = !inString
		case inString && c == '\\' && !bytes.HasPrefix(text[i+1:], []byte("\n")):
			i++
		case inString:
		case c == '{':
			open, objects = append(open, c), objects+1
		case c == '[':
			open = append(open, c)
		case len(open) == 0:
		case c == '}' || c == ']':
			open = open[:len(open)-1]
		case c == ',' && open[len(open)-1] == '[':
			items++
		}
	}
	return objects > maxObjects || items > maxItems
}

func decodeLine(line []byte) (*entry, bool) {
	var e entry
	if json.Unmarshal(line, &e) != nil {
		return nil, false
	}
	checked := e.Record
	if e.Copy != nil && checked == (report.Record{}) {
		checked.Header = e.Copy
	}
	if isSums := e.Sums != nil && checked == (report.Record{}); !isSums && !checked.Plausible() {
		return nil, false
	}
	return &e, true
}

// channelSink is the sink that hands records to another goroutine.
type channelSink struct {
	records chan report.Record
	stop    chan struct{}
}

// Write implements report.Sink.
func (c channelSink) Write(r report.Record) error {
	select {
	case c.records <- r:
		return nil
	case <-c.stop:
		return io.ErrClosedPipe
	}
}

// relay runs produce on a goroutine of its own, and sink on the caller's.
func relay(sink report.Sink, produce func(report.Sink) error) error {
	c := channelSink{make(chan report.Record, longestBlock), make(chan struct{})}
	var sinkErr, produceErr error
	go func() {
		defer close(c.records)
		produceErr = produce(c)
	}()
	for r := range c.records {
		if sinkErr != nil {
			continue
		}
		sinkErr = sink.Write(r)
		if sinkErr != nil {
			close(c.stop)
		}
	}
	return cmp.Or(sinkErr, produceErr)
}
