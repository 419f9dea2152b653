package engine

import (
	"math"
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/hwclock"
	"pulsegen/report/histogram"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// meter holds a loop's part of the window that is open.
type meter struct {
	start, end            hwclock.Instant
	load, warmUp, cleanUp counters
	preparation           counters
	clients               record.Clients
	reconnect             histogram.Recorder
	absence               record.Absence
	returns               histogram.Recorder
	lag                   histogram.Recorder
	roundTrip             histogram.Recorder
}

// counters counts the operations that are reported together, each at its place.
type counters []opCounters

type opCounters struct {
	record.Calls
	delay, response histogram.Recorder
	// kept has the operations that the server kept back, which delay leaves out.
	kept *keptTimes
}

func (b *counters) of(kind record.Operation) *opCounters {
	if *b == nil {
		*b = make(counters, len(operations))
	}
	return &(*b)[placeOf(kind)]
}

type keptTimes struct{ delay, serverDelay histogram.Recorder }

// noteBack takes a client that is subscribed again.
func (m *meter) noteBack(lostAt, now hwclock.Instant) {
	m.reconnect.Record(now.Sub(lostAt))
	since := max(now.Sub(m.start).Round(time.Microsecond), time.Microsecond) // 0 would be none
	m.clients.LastBack = max(m.clients.LastBack, units.InMilliseconds(since))
}

func (m *meter) of(why purpose) *counters {
	switch why {
	case ofWarmUp:
		return &m.warmUp
	case ofCleanUp:
		return &m.cleanUp
	case ofPreparation:
		return &m.preparation
	default:
		return &m.load
	}
}

func (b *counters) schedule(kind record.Operation) {
	c := b.of(kind)
	c.Scheduled++
	c.Pending++
}

func (b *counters) succeed(o *op, e *driver.Event) {
	c := b.of(o.kind())
	c.Succeeded++
	c.Pending--
	c.response.Record(e.At.Sub(o.due))
	// Without an answer there is no delay. The time of the write would pass for a very good one.
	answered, delay := e.Kind == driver.Answered, e.At.Sub(o.sent)
	if o.kept == 0 {
		if answered {
			c.delay.Record(delay)
		}
		return
	}
	if c.kept == nil {
		c.kept = new(keptTimes)
	}
	if answered {
		c.kept.delay.Record(delay)
		c.kept.serverDelay.Record(o.kept + delay)
	} else {
		c.kept.serverDelay.Record(o.kept)
	}
}

// addTo completes the times of c, which has those of the operations that were not kept back.
func (k *keptTimes) addTo(c *record.Calls) {
	if k == nil {
		return
	}
	if kept := k.serverDelay.Take(); kept != nil {
		c.ServerDelay = kept.Merge(c.Delay)
		c.Delay = c.Delay.Merge(k.delay.Take())
	}
}

func (b *counters) fail(kind record.Operation, cause record.Cause) {
	if cause.Ours() {
		b.unsent(kind, cause)
		return
	}
	c := b.of(kind)
	c.Failed++
	c.Pending--
	c.Errors.Add(cause, 1)
}

func (b *counters) unsent(kind record.Operation, cause record.Cause) {
	c := b.of(kind)
	c.Unsent++
	c.Pending--
	c.UnsentCauses.Add(cause, 1)
}

// take returns the counts since the last take.
func (b *counters) take() map[record.Operation]*record.Calls {
	taken := map[record.Operation]*record.Calls{}
	for place := range *b {
		if c := &(*b)[place]; c.Scheduled+c.Sent+c.Unsent+c.Succeeded+c.Failed+c.Pending+c.Resent > 0 {
			calls := c.Calls
			calls.Delay, calls.Response = c.delay.Take(), c.response.Take()
			c.kept.addTo(&calls)
			taken[operations[place]] = &calls
			c.Calls = record.Calls{Pending: c.Pending}
		}
	}
	return taken
}

// forgetDials is for UDP, where opening a socket is no handshake, and its failures are those of connect too.
func (b *counters) forgetDials() {
	c := b.of(record.TCP)
	c.Calls, c.kept, _, _ = record.Calls{}, nil, c.delay.Take(), c.response.Take()
}

// takeApart returns nil if there was no such traffic.
func (b *counters) takeApart(d record.Delivery) *record.Traffic {
	if operations := b.take(); len(operations) > 0 || d != (record.Delivery{}) {
		return &record.Traffic{Operations: operations, Delivery: d}
	}
	return nil
}

func (m *meter) recordLag(lag, limit time.Duration, own *driver.Meter) {
	m.lag.Record(inMicroseconds(lag)) // finer would only fill the journal
	own.Stall = max(own.Stall, lag)
	if lag > limit {
		own.LateSends++
	}
}

// inMicroseconds rounds d, if it can without a 64-bit division, which is a library routine on 32-bit ARM.
func inMicroseconds(d time.Duration) time.Duration {
	if d < 0 || d > time.Second {
		return d.Round(time.Microsecond)
	}
	return time.Duration((uint32(d) + 500) / 1000 * 1000)
}

// closeWindow closes the open window at end, and hands it on.
func (l *Loop) closeWindow(end hwclock.Instant, last bool) {
	m, own := &l.meter, l.feed.Meter
	length := max(end.Sub(m.start), 1)
	// A loop that wakes after the edge has slept in the next window too.
	asleep := min(own.Asleep, length)
	m.load.of(record.Publish).Resent = own.Resent
	if l.datagrams {
		m.load.forgetDials()
		m.warmUp.forgetDials()
		m.cleanUp.forgetDials()
	}
	w := &record.Window{
		Start: m.start.Time(), Length: units.Seconds(length.Seconds()), Phase: l.phaseOf(m.start, end),
		Operations:  m.load.take(),
		Absence:     m.takeAbsence(),
		CleanUp:     m.cleanUp.takeApart(record.Delivery{}),
		Preparation: m.preparation.takeApart(record.Delivery{}),
		Clients:     m.clients,
		Notes:       own.Notes,
		Receipts:    l.ledger.TakeReceipts(last),
		Health: record.Health{
			SendLag: m.lag.Take(), Tallies: own.Tallies, Tick: units.InMilliseconds(l.ticker.used),
			Stall: units.InMilliseconds(own.Stall.Round(time.Microsecond)),
			Busy:  units.Percent(math.Round(1000*float64(length-asleep)/float64(length)) / 10),
		},
	}
	w.WarmUp = m.warmUp.takeApart(l.ledger.Take(w))
	l.takeParts(w)
	if own.Notifications != (record.Notifications{}) {
		w.Notifications = new(own.Notifications)
		w.Notifications.Latency = l.feed.NotificationLatency.Take()
	}
	if own.Sparkplug != (record.Sparkplug{}) {
		w.Sparkplug = new(own.Sparkplug)
		w.Sparkplug.Rebirth = l.feed.RebirthTime.Take()
	}
	for _, d := range own.RoundTrips {
		m.roundTrip.Record(d)
	}
	w.Health.RoundTrip = m.roundTrip.Take()
	l.service.take(w, m.start, end)
	w.Clients.Reconnect = m.reconnect.Take()
	l.run.handOver(l.index, w, last)

	m.start, m.end, l.ticker.used = end, end.NextSecond(), 0
	l.ops.trim()
	m.clients = record.Clients{Connected: m.clients.Connected, Absent: m.clients.Absent, Peak: l.run.connected.Load(), Subscribers: l.run.subscribers.Load()}
	l.feed.Meter = driver.Meter{Asleep: own.Asleep - asleep, RoundTrips: own.RoundTrips[:0]}
}
