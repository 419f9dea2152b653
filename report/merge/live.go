// Package merge joins the records of a fleet's nodes into those of one run.
// Counts are added and histograms merged; no percentile is ever averaged.
package merge

import (
	"slices"
	"time"

	"pulsegen/report"
	"pulsegen/report/record"
)

// Live joins records as they arrive. It gives its sink a header and windows, but no end.
type Live struct {
	sink    report.Sink
	sources []source
	begun   bool
	done    time.Time // the last second that has been given
	leftOut bool
}

type source struct {
	header      *report.Header
	queue       []*record.Window
	ended, away bool
}

// NewLive returns a Live for so many shards and monitors.
func NewLive(sources int, sink report.Sink) *Live {
	return &Live{sink: sink, sources: make([]source, sources)}
}

// Write takes the next record of a source.
func (l *Live) Write(source int, r report.Record) error {
	switch s := &l.sources[source]; {
	case r.Header != nil:
		s.header = r.Header
	case r.End != nil:
		s.ended = true
	case r.Window == nil || s.header == nil:
	case l.done.IsZero() || second(r.Window).After(l.done):
		s.queue = append(s.queue, r.Window)
	default:
		l.leftOut = l.leftOut || !s.header.Run.Monitor
	}
	return l.flush()
}

// SetAway says whether to go on without a source. Its windows of the seconds that pass meanwhile are left out.
func (l *Live) SetAway(source int, away bool) error {
	l.sources[source].away = away
	return l.flush()
}

// Lacks reports whether no window of a source is waiting. Whoever writes only to such sources keeps a Live small.
func (l *Live) Lacks(source int) bool { return len(l.sources[source].queue) == 0 }

// Complete reports whether the windows so far have held those of every shard.
func (l *Live) Complete() bool { return !l.leftOut }

func second(w *record.Window) time.Time { return w.Start.Truncate(time.Second) }

func (s *source) isShard() bool { return s.header != nil && !s.header.Run.Monitor }

// awaited returns the first source that must speak before there can be another window, or -1.
func (l *Live) awaited() int {
	return slices.IndexFunc(l.sources, func(s source) bool { return len(s.queue) == 0 && !s.ended && !s.away })
}

func (l *Live) flush() error {
	if !l.begun {
		var headers []*report.Header
		for i := range l.sources {
			if s := &l.sources[i]; s.header != nil {
				headers = append(headers, s.header)
			} else if !s.away && !s.ended {
				return nil
			}
		}
		joined := joinHeaders(headers)
		l.begun = joined != nil
		if !l.begun {
			return nil
		}
		if err := l.sink.Write(report.Record{Header: joined}); err != nil {
			return err
		}
	}
	for l.awaited() < 0 {
		shards, monitors, more := l.next()
		if !more {
			break
		}
		if len(shards) == 0 {
			continue // a monitor was there before the run, or after it
		}
		if err := l.sink.Write(report.Record{Window: joinWindows(shards, monitors)}); err != nil {
			return err
		}
	}
	return nil
}

// next takes the windows of the earliest second.
func (l *Live) next() (shards, monitors []*record.Window, more bool) {
	var earliest time.Time
	for i := range l.sources {
		if queue := l.sources[i].queue; len(queue) > 0 && (!more || second(queue[0]).Before(earliest)) {
			earliest, more = second(queue[0]), true
		}
	}
	for i := 0; more && i < len(l.sources); i++ {
		s := &l.sources[i]
		l.done, l.leftOut = earliest, l.leftOut || len(s.queue) == 0 && !s.ended && (s.header == nil || s.isShard())
		for len(s.queue) > 0 && !second(s.queue[0]).After(earliest) {
			if s.isShard() {
				shards = append(shards, s.queue[0])
			} else {
				monitors = append(monitors, s.queue[0])
			}
			s.queue[0], s.queue = nil, s.queue[1:]
		}
	}
	return shards, monitors, more
}
