package gen

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"syscall"
	"testing"
	"time"

	"pulsegen/gen/internal/scripted"
	"pulsegen/gen/mqtt"
	"pulsegen/gen/plan"
	"pulsegen/report/record"
)

// dice draws a plan, a broker that misbehaves over any packet, and mishaps at any moment.
type dice struct{ *rand.Rand }

func pick[T any](d dice, of ...T) T { return of[d.IntN(len(of))] }

func (d dice) upTo(longest time.Duration) time.Duration {
	return time.Duration(d.Int64N(int64(longest)))
}

func (d dice) pause() time.Duration { return d.upTo(pick(d, ms, 200*ms, 3*time.Second)) }

func (d dice) settings() string {
	op := pick(d, "publish", "publish", "publish", "connect", "ping", "subscribe", "idle")
	what := "op=" + op
	if d.IntN(3) == 0 {
		op, what = "flow", "flow="+pick(d, "connect,3xpublish,disconnect", "connect,subscribe,publish,ping,unsubscribe,disconnect", "connect,disconnect", "2xpublish,ping")
	}
	settings := fmt.Sprintf("%s clients=%d duration=%s timeout=%s keep_alive=%d reconnect=%t mqtt_version=%s clean_session=%t",
		what, 1+d.IntN(5), pick(d, "500ms", "2s", "4s"), pick(d, "100ms", "500ms", "2s"), pick(d, 0, 1, 2, 60),
		d.IntN(5) > 0, pick(d, "3.1.1", "5"), d.IntN(2) == 0)
	if op != "idle" {
		settings += fmt.Sprintf(" rate=%d arrivals=%s", pick(d, 1, 10, 60), pick(d, "even", "poisson"))
		settings += pick(d, "", "", " warmup=700ms", " profile=ramp peak_rate=30", " profile=spikes peak_rate=200")
	}
	if strings.Contains(what, "publish") {
		settings += fmt.Sprintf(" qos=%d subscribers=%d retain=%t", d.IntN(3), d.IntN(3), d.IntN(3) == 0)
		settings += pick(d, "", "", " topology=shared", " will_topic=w will_retain=true")
	}
	return settings
}

func (d dice) broker() *scripted.Broker {
	share := pick(d, 0, 0.01, 0.1, 0.4)
	b := &scripted.Broker{Stubborn: d.IntN(4) == 0, Limits: pick(d, nil, limit(mqtt.ReceiveMaximum, 1+d.Uint32N(3)))}
	b.Hook = func(c *scripted.Conn, p *mqtt.Packet) bool {
		if d.Float64() >= share {
			return false
		}
		pick(d,
			func() {},
			c.Close,
			func() { c.After(d.pause(), func() { c.Behave(p) }) },
			func() { c.Behave(p); c.Close() },
			func() { c.Behave(p); c.After(d.pause(), c.Close) },
			func() { c.Behave(p); c.Behave(p) },
			func() { c.Answer(p, pick(d, mqtt.Success, mqtt.UnspecifiedError, mqtt.NotAuthorized)) },
			func() { c.Write([]byte{byte(d.Uint32()), byte(d.IntN(4)), byte(d.Uint32()), byte(d.Uint32())}) },
			func() {
				c.Behave(p)
				kind := pick(d, mqtt.PUBACK, mqtt.PUBREC, mqtt.PUBREL, mqtt.PUBCOMP, mqtt.SUBACK, mqtt.UNSUBACK, mqtt.PINGRESP, mqtt.CONNACK, mqtt.DISCONNECT)
				c.Send(&mqtt.Packet{Type: kind, ID: mqtt.PacketID(1 + d.IntN(9)), Results: []byte{0}})
			},
		)()
		return true
	}
	return b
}

func (d dice) mishap(s *simulation) func() {
	return pick(d,
		func() { s.engine.Stop("stopped") },
		func() { s.engine.Abandon("abandoned") },
		s.Broker.Restart,
		func() { s.Broker.Freeze(d.pause()) },
		func() { s.Stall(d.pause()) },
		func() {
			s.DialError = pick(d, syscall.ECONNREFUSED, syscall.EMFILE)
			s.After(d.pause(), func() { s.DialError = nil })
		},
	)
}

// TestWhateverHappensARunEndsAndAddsUp adds to the checks that every run gets.
func TestWhateverHappensARunEndsAndAddsUp(t *testing.T) {
	for seed := uint64(0); seed < 3000 && !t.Failed(); seed++ {
		d := dice{rand.New(rand.NewPCG(seed, 1))}
		settings := d.settings()
		s := newSimulation(t, settings, d.broker())
		s.NoTimestamps, s.WriteCost = d.IntN(4) == 0, pick(d, 0, 10*time.Microsecond, ms)
		for range d.IntN(4) {
			s.After(d.upTo(6*time.Second), d.mishap(s))
		}
		start := s.Now()
		r := s.run()
		if took := s.Now().Sub(start); took > s.plan.Duration+14*s.plan.Timeout+13*time.Second || s.Wakes > 30_000 {
			t.Errorf("the run took %s, and woke %d times", took, s.Wakes)
		}
		for op, o := range r.Operations {
			if o.Delay.Count > 0 {
				r.between(string(op)+"'s shortest delay", o.Delay.Min, 0, s.plan.Timeout)
				r.between(string(op)+"'s longest delay", o.Delay.Max, 0, s.plan.Timeout)
			}
		}
		if _, stopped := s.engine.Outcome(); stopped == "" {
			for op, want := range NeedsOf(s.plan).Operations {
				// Keeping connections up takes further operations of these kinds.
				upkeep := op == record.Disconnect || s.plan.Groups[0].Op == plan.Flow && len(s.plan.Groups) > 1 && (op == record.Connect || op == record.Subscribe)
				if got := r.Operations[op].Scheduled; got < want || got > want && !upkeep {
					t.Errorf("%s: %d were scheduled, want %d", op, got, want)
				}
			}
		}
		if warmUp, _ := r.apart(); warmUp != nil && warmUp.Delivery.Received > warmUp.Delivery.Expected {
			t.Errorf("the warm-up has %+v", warmUp.Delivery)
		}
		if t.Failed() {
			t.Logf("seed %d: %s", seed, settings)
		}
	}
}
