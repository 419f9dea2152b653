package smc

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/mqttclient"
	"pulsegen/gen/internal/payload"
	"pulsegen/gen/internal/stamp"
	"pulsegen/gen/plan"
	"pulsegen/hwclock"
	"pulsegen/report/prediction"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

const (
	// sweepInterval is how often time-outs are looked for.
	sweepInterval = 50 * time.Millisecond
	// linger is how long a broker has to close first after a DISCONNECT.
	linger = 250 * time.Millisecond
)

// liveRunner has real clients walk the functional model. Unlike a load, each waits for its answer.
type liveRunner struct {
	plan       plan.Plan
	address    netip.AddrPort
	clock      hwclock.Clock
	driver     driver.Driver
	feed       driver.Feed
	script     *mqttclient.Script
	connectOps []record.Operation // the steps of a connect
	restore    func()
	began      time.Time

	population
	clients []client
	agenda  eventQueue
	emit    func(client int, r *Row) // nil while the clients leave

	serial  uint32
	name    []byte
	buffer  payload.Buffer
	reached bool
	counts  prediction.Recording
	// lag is the longest that the loop was late in the last test case.
	lag time.Duration
}

type client struct {
	user
	row    Row
	ticket driver.Ticket
	// sent is when the request at hand went, and began when its message did.
	sent, began hwclock.Instant
	step        int           // of a connect
	latency     time.Duration // of the steps so far
	halfClosed  bool
	publication
}

// walk runs one test case, in which all start disconnected. Its rows go to emit.
func (w *liveRunner) walk(ctx context.Context, profile *Profile, clients, messages int, emit func(int, *Row)) error {
	w.population, w.clients, w.emit = population{profile: profile, random: w.random}, make([]client, clients), emit
	for i := range w.clients {
		w.clients[i].left = int32(messages)
		w.agenda.add(event{time.Duration(w.clock.Now()) + w.pause(), int32(i)})
	}
	w.lag = w.run(ctx)
	if err := w.noAccess(); err != nil {
		return err
	}
	w.profile, w.emit = &Profile{Weights: [msgCount]float64{Disconnect: 1}, Topics: 1}, nil
	for i := range w.clients {
		if c := &w.clients[i]; c.connected {
			c.left = 1
			w.begin(driver.Client(i))
		}
	}
	w.run(ctx)
	w.counts.Cases++
	w.feed.RoundTrips = nil
	return nil
}

// run goes on until no client has anything to do. It wakes for every arrival.
// It returns the longest that it was late, to wake up or to send.
func (w *liveRunner) run(ctx context.Context) (lag time.Duration) {
	due := w.clock.Now()
	for sweepAt := hwclock.Instant(0); ; {
		w.handleEvents()
		if ctx.Err() != nil || w.noAccess() != nil {
			w.agenda = w.agenda[:0]
		}
		now := w.clock.Now()
		lag = max(lag, now.Sub(due))
		if w.active == 0 && len(w.agenda) == 0 {
			return lag
		}
		// One message between two looks at the sockets keeps #ActiveMsgs true.
		if len(w.agenda) > 0 && w.agenda[0].at <= time.Duration(now) {
			id := driver.Client(w.agenda[0].client)
			lag = max(lag, time.Duration(now)-w.agenda[0].at)
			w.agenda.dropFirst()
			w.begin(id)
		}
		until := sweepAt
		if len(w.agenda) > 0 {
			until = min(until, hwclock.Instant(w.agenda[0].at))
		}
		if len(w.feed.Events) > 0 {
			until = now
		}
		due = max(until, now)
		w.driver.Wait(driver.Pause{From: w.clock.Now(), Until: until})
		if now >= sweepAt {
			w.handleEvents()
			w.sweep(now)
			sweepAt = now.Add(sweepInterval)
		}
	}
}

var operations = record.Operations()

var operationOf = [msgCount]record.Operation{record.TCP, record.Disconnect, record.Publish, record.Subscribe, record.Unsubscribe}

func (w *liveRunner) begin(id driver.Client) {
	c := &w.clients[id]
	held := c.held
	c.row = Row{Load: w.population.begin(&c.user)}
	c.row.Msg, c.step, c.latency, c.halfClosed = c.msg, 0, 0, false
	w.giveUp(id, held&^c.held)
	w.serial++
	r := w.request(id, operationOf[c.msg])
	if c.msg >= Publish {
		m := w.script.Message(&r, int(id), w.name[:0], &w.buffer)
		w.name, c.row.TopicSize = m.Topic, int32(len(m.Topic))
		if c.msg == Publish {
			c.row.MsgSize = int32(len(m.Payload))
			w.announce(c, r.Stamp.Sequence)
		}
	}
	c.began = w.clock.Now()
	w.start(id, r)
}

func (w *liveRunner) request(id driver.Client, op record.Operation) driver.Request {
	topic := w.clients[id].topic
	return driver.Request{
		Op: op, Ticket: driver.Ticket{Index: uint32(slices.Index(operations, op)) + 1, Serial: w.serial}, Who: driver.Who{Member: int32(id)}, Filter: int(topic),
		Stamp: stamp.Stamp{Sender: stamp.Sender(id), Sequence: stamp.Sequence(w.serial*maxTopics + uint32(topic))},
	}
}

func (w *liveRunner) start(id driver.Client, r driver.Request) {
	c := &w.clients[id]
	c.ticket, c.sent = r.Ticket, w.clock.Now()
	r.Stamp.Sent = c.sent
	if held := w.driver.Start(id, &r); held != "" {
		w.end(id, held, c.sent)
	}
}

func (w *liveRunner) handleEvents() {
	for i := 0; i < len(w.feed.Events); i++ { // handling one can add more
		e := w.feed.Events[i]
		switch c := &w.clients[e.Client]; {
		case e.Kind == driver.Closed && c.connected && (!c.busy || c.msg == Publish && c.acknowledged):
			w.lose(e.Client, e.Cause, e.At)
		case !c.busy || e.Ticket != c.ticket || e.Kind == driver.Ready || e.Kind == driver.Closed:
		case e.Kind == driver.Delayed:
			c.sent = c.sent.Add(e.Sent.Sub(e.At))
		case e.Cause != "":
			w.end(e.Client, e.Cause, e.At)
		default:
			w.answered(e.Client, &e)
		}
	}
	w.feed.Events = w.feed.Events[:0]
}

// answered adds up a connect's steps, without our own turns between them.
func (w *liveRunner) answered(id driver.Client, e *driver.Event) {
	c := &w.clients[id]
	c.latency += e.At.Sub(max(c.sent, e.Sent))
	c.step++
	switch {
	case c.msg == Connect && c.step < len(w.connectOps):
		w.serial++
		w.start(id, w.request(id, w.connectOps[c.step]))
	case c.msg == Publish:
		c.acknowledged = true
		w.endPublish(id, e.At)
	default:
		w.reached = w.reached || c.msg == Connect
		w.end(id, "", e.At)
	}
}

// lose takes the end of a connection that had no request open.
func (w *liveRunner) lose(id driver.Client, cause record.Cause, at hwclock.Instant) {
	c := &w.clients[id]
	if c.busy {
		w.end(id, cause, at)
		return
	}
	held := c.held
	w.counts.Lost++
	w.release(&c.user, held)
	c.connected = false
	w.giveUp(id, held)
}

func (w *liveRunner) end(id driver.Client, cause record.Cause, at hwclock.Instant) {
	c := &w.clients[id]
	held := c.held
	w.population.end(&c.user, cause != "")
	if !c.connected {
		w.driver.Close(id, cause)
	}
	c.leftAt(c.msg, at)
	if w.emit != nil {
		c.row.Failed, c.row.Latency = cause != "", units.InMilliseconds(max(c.latency, 0))
		w.counts.Messages++
		if cause != "" {
			w.counts.Failed.Add(cause, 1)
		}
		w.emit(int(id), &c.row)
		if c.left > 0 {
			w.agenda.add(event{time.Duration(at) + w.pause(), int32(id)})
		}
	}
	w.giveUp(id, held&^c.held)
}

// sweep fails what had gone unanswered for the time-out by now.
func (w *liveRunner) sweep(now hwclock.Instant) {
	var late []driver.Client
	for i := range w.clients {
		switch c, id := &w.clients[i], driver.Client(i); {
		case !c.busy:
		case now.Sub(c.began) >= w.plan.Timeout:
			late = append(late, id)
			if c.msg == Publish && c.acknowledged {
				w.counts.Missing += int64(len(c.owed))
			}
		case c.msg == Disconnect && !c.halfClosed && now.Sub(c.began) >= linger:
			c.halfClosed = true
			w.driver.HalfClose(id)
		}
	}
	for _, id := range late { // or the end of one would excuse what another is owed
		w.clients[id].acknowledged = false
	}
	for _, id := range late {
		w.end(id, record.Timeout, now)
	}
}
