package hwclock

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"pulsegen/hwclock/internal/wire"
	"pulsegen/hwclock/servo"
)

// WireSource and the sender's name are the source of a clock that follows the sender of a
// wire's pulses. Its bound is to that board's clock, and not to UTC.
const WireSource = "wire:"

// Sender makes a Keeper send a pulse each second, which its own Pulses must hear too.
type Sender struct {
	Name string
	// Set drives the pin.
	Set func(high bool) error
	// Tell takes the news of each edge, for the Hear of the other boards' Keepers. It must not block.
	Tell func(Marks)
}

// Marks are what a sender's clock read for its latest edges.
type Marks struct {
	// Origin is new each time that the sender's clock starts.
	Origin Instant   `json:"origin_ns"`
	Times  []Instant `json:"times_ns"`
	// Latency is that of the sender's Pulses.
	Latency time.Duration `json:"latency_ns"`
}

// Hear takes the marks of the sender of that name. If they fit the Keeper's own edges, it follows that board's clock.
func (k *Keeper) Hear(sender string, marks Marks) {
	k.update(func(e *estimator) { e.hearMarks(sender, marks) })
}

func (k *Keeper) send(ctx context.Context) {
	pattern := wire.Pattern{Random: rand.New(rand.NewPCG(rand.Uint64(), 0))}
	for second := time.Now(); ; second = second.Add(time.Second) {
		if time.Since(second) > time.Second { // after a stall, no burst
			second = time.Now()
		}
		sleep(ctx, time.Until(second.Add(pattern.Next())))
		if ctx.Err() != nil {
			return
		}
		for _, high := range []bool{true, false} {
			if err := k.settings.Sender.Set(high); err != nil {
				k.update(func(e *estimator) { e.pulseFault = err })
			}
			sleep(ctx, wire.PulseWidth)
		}
	}
}

// ownWire is a sender's clock: the system's time when it began, and the monotonic clock from there on.
type ownWire struct {
	origin Sample
	times  []Instant
}

func (w *ownWire) at(m Monotonic) Instant { return w.origin.Time.Add(m.Sub(w.origin.At)) }

// mark tells a few earlier edges again, so that a lost message loses nothing.
func (e *estimator) mark(at Monotonic) {
	const repeats = 4
	w := &e.own
	w.times = append(slices.Clone(w.times[max(len(w.times)+1-repeats, 0):]), w.at(at))
	e.Sender.Tell(Marks{w.origin.Time, w.times, e.Pulses.Latency()})
}

// heardWire is a sender whose marks have come. It may be on another wire.
type heardWire struct {
	sender string
	origin Instant
	wire.Follower
}

func (e *estimator) hearMarks(sender string, marks Marks) {
	const mostSenders, mostTimes = 16, 16
	if e.Pulses == nil || e.Sender != nil || len(marks.Times) > mostTimes {
		return
	}
	i := slices.IndexFunc(e.wires, func(w *heardWire) bool { return w.sender == sender })
	if i < 0 && len(e.wires) == mostSenders {
		return
	} else if i < 0 {
		i, e.wires = len(e.wires), append(e.wires, &heardWire{sender: sender})
	}
	w := e.wires[i]
	if w.origin != marks.Origin {
		*w = heardWire{sender: sender, origin: marks.Origin}
	}
	w.Latency = max(e.Pulses.Latency(), marks.Latency)
	for _, t := range marks.Times {
		w.Hear(wire.Mark(t))
	}
}

// onWire returns the reading of a board that sends a wire's pulses, or has found itself on one.
func (e *estimator) onWire(now Monotonic) (r Reading, ok bool) {
	if e.Sender != nil {
		return e.asSender(now), true
	}
	for _, w := range e.wires {
		signal, mark := w.Estimate(now)
		if !signal.Known() {
			continue
		}
		// The bound is the widest that it gets before the next pulse is due.
		ahead, _ := w.Estimate(now.Add(time.Second))
		r = Reading{Time: Instant(mark).Add(signal.Since(now)), Drift: signal.Drift, Signal: signal, allSourcesHeard: true}
		r.Status = Status{Source: WireSource + w.sender, State: State(signal.State), ErrorBound: max(ahead.Bound, signal.Bound), Bounded: true}
		if r.State == Holdover {
			r.Problem = fmt.Sprintf("the pulses on %s or the messages of %s were lost, and the clock's error grows without them; check the wire, that agent and the control connection", e.Pulses.Name(), w.sender)
		}
		return r, true
	}
	return r, false
}

func (e *estimator) asSender(now Monotonic) Reading {
	const longestGap = 5 * time.Second
	r := Reading{Status: Status{Source: WireSource + e.Sender.Name, State: Acquiring}, Time: e.own.at(now)}
	r.Signal = servo.Estimate{State: servo.Acquiring, Counts: servo.Counts{Edges: e.servo.Estimate(now).Edges}}
	heard := len(e.own.times) > 0
	if heard { // its clock is the reference, so it has no error
		r.State, r.Bounded, r.allSourcesHeard = Locked, true, true
	}
	switch {
	case heard && r.Time.Sub(e.own.times[len(e.own.times)-1]) <= longestGap:
		return r
	case e.pulseFault != nil:
		r.Problem = e.pulseFault.Error()
	case now.Sub(e.began) > longestGap:
		r.Problem = fmt.Sprintf("this board's own pulses do not come back on %s; wire the pin of --pps-out to that one too", e.Pulses.Name())
	}
	if heard {
		r.State = Holdover
	}
	return r
}
