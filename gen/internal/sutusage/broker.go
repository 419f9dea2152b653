package sutusage

import (
	"context"
	"sync"
	"time"

	"pulsegen/gen/internal/systopics"
	"pulsegen/gen/mqtt"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

const (
	// sysInterval is how often Mosquitto reports, unless it is told otherwise.
	sysInterval = 10 * time.Second
	// lastReportWait is how long a run that is over waits for the report that counts its last messages.
	lastReportWait = sysInterval * 3 / 2
	mostFigures    = 1000
)

// broker keeps what a broker says under $SYS.
type broker struct {
	feed  *feed
	began time.Time
	// reported has the time at which the latest whole report began.
	reported chan time.Time
	gone     chan struct{} // closed with the connection

	mu      sync.Mutex
	figures map[figureKey]*figure
	reset   bool
}

type figureKey struct {
	systopics.Figure
	node string
}

type figure struct {
	first, previous, last float64
	// since is when first was true, or later.
	since time.Time
	live  bool // it has been reported since then
}

func newBroker(f *feed, now time.Time) *broker {
	return &broker{feed: f, began: now, reported: make(chan time.Time, 1), gone: make(chan struct{}), figures: map[figureKey]*figure{}}
}

// hear returns whether the message shows that the broker is making a report.
func (b *broker) hear(m *mqtt.Message, now time.Time) (reporting bool) {
	r, ok := systopics.Read(m.Topic, m.Payload)
	if !ok {
		return false
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	key := figureKey{r.Figure, r.Node}
	switch f := b.figures[key]; {
	case f != nil:
		if r.Value < f.last && (r.Figure == systopics.Received || r.Figure == systopics.Dropped) {
			b.reset = true
			b.feed.answered(errReset)
		}
		f.previous, f.last, f.live = f.last, r.Value, true
	case len(b.figures) < mostFigures:
		b.figures[key] = &figure{first: r.Value, last: r.Value, since: now}
		if m.Retain && now.Sub(b.began) < time.Second { // it was stored before the run
			b.figures[key].since = b.began
		}
	}
	// Mosquitto reports only what has changed, which its uptime always has.
	return !m.Retain && (r.Figure == systopics.Uptime || r.Figure == systopics.Received)
}

// endReport takes the news that all of a report has been heard.
func (b *broker) endReport(began, now time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if heap := b.figures[figureKey{Figure: systopics.Heap}]; heap != nil {
		used := record.Resources{Memory: units.Bytes(heap.last), Unknown: record.Unknown{CPU: true, CPUModes: true, MemoryShare: true}}
		r := &reading{from: now, to: now, used: used}
		if up := b.figures[figureKey{Figure: systopics.Uptime}]; up != nil && up.live && up.last > up.previous {
			r.interval = units.Seconds(min(up.last-up.previous, keepAlive.Seconds())).Duration()
		}
		b.feed.progress(r, now)
	}
	select {
	case <-b.reported:
	default:
	}
	b.reported <- began
}

func (b *broker) finalCounts(ctx context.Context, loaded time.Time) *record.BrokerCounts {
	ended, timeout := time.Now(), time.After(lastReportWait)
	for !loaded.IsZero() {
		select {
		case began := <-b.reported:
			if began.After(ended) {
				return b.counts(loaded, true)
			}
		case <-b.gone:
			return &record.BrokerCounts{}
		case <-ctx.Done():
			return b.counts(loaded, false)
		case <-timeout:
			return b.counts(loaded, false)
		}
	}
	return &record.BrokerCounts{}
}

// counts sums the growth over the broker's nodes. With final, the latest report was made after the run.
func (b *broker) counts(loaded time.Time, final bool) *record.BrokerCounts {
	b.mu.Lock()
	defer b.mu.Unlock()
	counts := &record.BrokerCounts{}
	growth := func(of systopics.Figure) (sum *int64) {
		for key, f := range b.figures {
			whole := final && !f.since.After(loaded)
			if key.Figure != of || b.reset || !whole && !f.live { // one value alone says nothing
				continue
			}
			if sum == nil {
				sum = new(int64)
			}
			*sum += int64(f.last - f.first)
			counts.Partial = counts.Partial || !whole
		}
		return sum
	}
	counts.Received, counts.Dropped = growth(systopics.Received), growth(systopics.Dropped)
	// Mosquitto stores a figure for only a minute after it has changed. One that it never mentions has stayed as it was.
	up, received := b.figures[figureKey{Figure: systopics.Uptime}], b.figures[figureKey{Figure: systopics.Received}]
	if final && !b.reset && up != nil && !up.since.After(loaded) && received != nil && b.figures[figureKey{Figure: systopics.Dropped}] == nil {
		counts.Dropped = new(int64)
	}
	return counts
}
