package gen

import (
	"testing"
	"time"

	"pulsegen/gen/internal/scripted"
	"pulsegen/gen/mqtt"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

// The tests in this file run in virtual time, so their times are exact.

const (
	rtt  = scripted.RoundTrip
	tick = 500 * time.Microsecond
	ms   = time.Millisecond
)

func TestSlowAcknowledgementsDoNotLowerTheRate(t *testing.T) {
	r := simulate(t, "clients=100 rate=10 duration=5s", holding(mqtt.PUBLISH, 200*ms))
	r.counts(record.Publish, "5000 = 5000 ok")
	r.everyDelayIs(record.Publish, 200*ms+rtt)
	r.between("the median delay", r.publish().Delay.P50, 200*ms+rtt, 200*ms+rtt)
	r.verdict(result.Pass)
	loadWindows := 0
	for _, w := range r.windows {
		if calls := w.Operations[record.Publish]; w.Phase == record.Load {
			loadWindows++
			if calls.Scheduled != 1000 || calls.Sent != 1000 || calls.Pending != 200 {
				t.Errorf("a window of the load has %+v, want 1000 sent and 200 pending", calls)
			}
		}
	}
	if loadWindows != 5 || *r.publish().Offered != 1000 || r.Bottleneck != nil {
		t.Errorf("%d windows of load, %s offered, bottleneck %v", loadWindows, r.publish().Offered, r.Bottleneck)
	}
}

func freezingAt(n int, d time.Duration) *scripted.Broker {
	return onPublish(func(c *scripted.Conn, p *mqtt.Packet, seen int) bool {
		if seen == n {
			c.Freeze(d)
			c.After(d, func() { c.Behave(p) })
		}
		return seen == n
	})
}

func TestFreezeShowsInResponseWithReceiveMaximumOfOne(t *testing.T) {
	b := freezingAt(101, 2*time.Second)
	b.Limits = limit(mqtt.ReceiveMaximum, 1)
	r := simulate(t, "clients=1 rate=100 duration=5s mqtt_version=5", b)
	r.counts(record.Publish, "500 = 500 ok")
	// One message was out during the freeze. 200 were due, the tenth longest wait of 500 being 1.5 s.
	r.between("p99 of delay", r.publish().Delay.P99, rtt, rtt+time.Microsecond)
	r.between("p90 of response", r.publish().Response.P90, 1490*ms, 1520*ms)
	r.between("the longest response", r.publish().Response.Max, 2000*ms, 2001*ms)
	r.between("the longest send lag", r.Generator.SendLag.Max, 0, tick)
	if b.MostInFlight != 1 {
		t.Errorf("%d messages were in flight at once", b.MostInFlight)
	}
}

func TestEachOperationIsTimedAsTheStandardSays(t *testing.T) {
	for _, c := range []struct {
		settings string
		slow     mqtt.Type
		op       record.Operation
		want     time.Duration
	}{
		{"op=connect", mqtt.CONNECT, record.Connect, 30*ms + rtt},
		{"op=connect", mqtt.CONNECT, record.TCP, rtt},
		{"op=connect", mqtt.DISCONNECT, record.Disconnect, 30*ms + rtt},
		{"op=ping", mqtt.PINGREQ, record.Ping, 30*ms + rtt},
		{"op=subscribe", mqtt.SUBSCRIBE, record.Subscribe, 30*ms + rtt},
		{"op=subscribe", mqtt.UNSUBSCRIBE, record.Unsubscribe, 30*ms + rtt},
		{"qos=1", mqtt.PUBLISH, record.Publish, 30*ms + rtt},
		{"qos=2", mqtt.PUBREL, record.Publish, 30*ms + 2*rtt}, // and no tick between PUBREC and PUBREL
	} {
		for _, version := range []string{"3.1.1", "5"} {
			t.Run(c.settings+"/"+string(c.op)+"/"+version, func(t *testing.T) {
				r := simulate(t, c.settings+" clients=300 rate=10 duration=1s mqtt_version="+version, holding(c.slow, 30*ms))
				r.counts(c.op, "3000 = 3000 ok")
				r.everyDelayIs(c.op, c.want)
				r.verdict(result.Pass)
			})
		}
	}
}

func TestQoS0HasNoDelayToPassAThresholdWith(t *testing.T) {
	r := simulate(t, "qos=0 duration=1s threshold=publish.delay.max<1s", holding(mqtt.PUBLISH, 2*time.Second))
	r.counts(record.Publish, "10 = 10 ok")
	r.verdict(result.Inconclusive, "was not measured")
}

func TestTheTickSavesWakesAndIsNotInTheDelay(t *testing.T) {
	s := newSimulation(t, "clients=500 rate=20 duration=2s", &scripted.Broker{})
	r := s.run()
	r.everyDelayIs(record.Publish, rtt)
	r.between("the longest response", r.publish().Response.Max, rtt+tick/2, rtt+tick)
	// 4,000 ticks of load, and a few for each client that comes and goes.
	if s.Wakes > 4000+6*500 || r.Generator.Timestamps != result.KernelTimestamps {
		t.Errorf("%d wakes for 20,000 messages, with %s timestamps", s.Wakes, r.Generator.Timestamps)
	}
}

func TestWithoutKernelTimestampsEachPacketWakesTheLoop(t *testing.T) {
	s := newSimulation(t, "clients=500 rate=20 duration=1s", &scripted.Broker{})
	s.NoTimestamps = true
	r := s.run()
	r.everyDelayIs(record.Publish, rtt)
	if r.Generator.Timestamps != result.UserTimestamps {
		t.Errorf("the result names %s timestamps", r.Generator.Timestamps)
	}
}

func TestCrowdedPacketsKeepTheirOwnTimes(t *testing.T) {
	// A tick's messages reach the subscriber 50 µs apart. Read together, all would seem as slow as the last.
	b := onPublish(func(c *scripted.Conn, p *mqtt.Packet, n int) bool {
		c.After(time.Duration(n%5)*50*time.Microsecond, func() { c.Behave(p) })
		return true
	})
	r := simulate(t, "clients=100 rate=100 duration=2s subscribers=1", b)
	r.between("the median latency", r.Delivery.Latency.P50, 199*time.Microsecond, 201*time.Microsecond)
	if shared := r.Generator.SharedStamps; shared > 400 {
		t.Errorf("%d of 40,000 packets had to share a timestamp", shared)
	}
}

func TestAnIdleGeneratorDoesNotTick(t *testing.T) {
	s := newSimulation(t, "op=idle clients=10 duration=10min keep_alive=0", &scripted.Broker{})
	s.run().verdict(result.Pass)
	if s.Wakes > 5*600 {
		t.Errorf("%d wakes in 600 idle seconds", s.Wakes)
	}
}

func TestSlowConnectsDoNotLowerTheChurn(t *testing.T) {
	identifiers := map[string]bool{}
	b := on(mqtt.CONNECT, func(c *scripted.Conn, p *mqtt.Packet, _ int) bool {
		id := string(p.Connect.ClientID)
		if identifiers[id] {
			t.Errorf("%s connects twice at once", id)
		}
		identifiers[id] = true
		c.After(200*ms, func() { c.Behave(p); identifiers[id] = false })
		return true
	})
	r := simulate(t, "op=connect clients=2 total_rate=100 duration=3s", b)
	r.counts(record.Connect, "300 = 300 ok")
	r.counts(record.Disconnect, "300 = 300 ok")
	r.between("the longest response", r.Operations[record.Connect].Response.Max, 200*ms, 201*ms)
	if len(identifiers) > 25 {
		t.Errorf("%d clients were needed for 20 connections at a time", len(identifiers))
	}
}

func TestConnectRate(t *testing.T) {
	r := simulate(t, "op=idle clients=100 connect_rate=20 duration=1s", &scripted.Broker{})
	if second := r.windows[1]; second.Phase != record.SetUp || second.Operations[record.Connect].Succeeded != 20 || r.Clients.Peak != 100 {
		t.Errorf("the second window has %+v, and the peak is %d", second.Operations[record.Connect], r.Clients.Peak)
	}
}

func TestAServerThatLeavesClosingToTheClient(t *testing.T) {
	r := simulate(t, "op=idle clients=3 duration=1s", &scripted.Broker{Stubborn: true})
	r.counts(record.Disconnect, "3 = 3 ok")
	r.between("the release", r.Operations[record.Disconnect].Response.Min, 250*ms, 251*ms)
	r.everyDelayIs(record.Disconnect, rtt)
}

func TestAnOverloadedGeneratorBlamesItself(t *testing.T) {
	s := newSimulation(t, "clients=100 total_rate=5000 duration=4s timeout=1s", &scripted.Broker{})
	s.WriteCost = ms
	r := s.run()
	r.verdict(result.Inconclusive, "the generator fell behind", "generator_late")
	if o := r.publish(); o.Scheduled != 20000 || o.Failed != 0 || o.Succeeded > 4500 || r.Bottleneck.Side != result.GeneratorSide {
		t.Errorf("%+v, bottleneck %v", o, r.Bottleneck)
	}
}

func TestAStalledGeneratorDoesNotTimeAnswersOut(t *testing.T) {
	s := newSimulation(t, "clients=100 rate=1 duration=10s timeout=1s", holding(mqtt.PUBLISH, 200*ms))
	s.After(loadStart+3*time.Second, func() { s.Stall(2 * time.Second) })
	r := s.run()
	r.verdict(result.Inconclusive, "the generator")
	r.between("the longest delay", r.publish().Delay.Max, 200*ms+rtt, 200*ms+rtt+time.Microsecond)
	if o := r.publish(); o.Failed != 0 || o.UnsentCauses[record.GeneratorLate] == 0 {
		t.Errorf("%+v", o)
	}
}

func TestAnOverloadedServerIsNamed(t *testing.T) {
	for _, c := range []struct {
		capacity time.Duration // messages a second
		verdict  result.Verdict
		named    bool
	}{{500, result.Fail, true}, {950, result.Pass, true}, {1010, result.Pass, false}} {
		var s *simulation
		var free time.Duration // when the broker has done all that it has been given
		s = newSimulation(t, "clients=100 rate=10 duration=10s timeout=1s", onPublish(func(conn *scripted.Conn, p *mqtt.Packet, _ int) bool {
			now := time.Duration(s.Now())
			free = max(free, now) + time.Second/c.capacity
			conn.After(free-now, func() { conn.Behave(p) })
			return true
		}))
		r := s.run()
		r.verdict(c.verdict)
		if (r.Bottleneck != nil && r.Bottleneck.Side == result.ServerSide) != c.named || *r.publish().Offered != 1000 {
			t.Errorf("capacity %d: bottleneck %v, with %s offered", c.capacity, r.Bottleneck, r.publish().Offered)
		}
	}
}

func TestPoissonArrivalsKeepTheTotal(t *testing.T) {
	r := simulate(t, "clients=7 total_rate=100 duration=20s arrivals=poisson", &scripted.Broker{})
	r.counts(record.Publish, "2000 = 2000 ok")
	uneven := 0
	for _, w := range r.windows {
		if w.Phase == record.Load && w.Operations[record.Publish].Scheduled != 100 {
			uneven++
		}
	}
	if uneven < 15 {
		t.Errorf("only %d of 20 windows differ from the mean", uneven)
	}
}

func TestStoppingDrains(t *testing.T) {
	s := newSimulation(t, "clients=10 rate=10 duration=1h subscribers=1", holding(mqtt.PUBLISH, 300*ms))
	s.After(loadStart+2505*ms, func() { s.engine.Stop("interrupted") })
	r := s.run()
	r.counts(record.Publish, "251 = 251 ok")
	r.counts(record.Disconnect, "11 = 11 ok")
	r.delivered(deliveries{expected: 251})
	r.verdict(result.Inconclusive, "interrupted")
}

func TestAbandoningLeavesOperationsPending(t *testing.T) {
	s := newSimulation(t, "clients=10 rate=10 duration=1h", holding(mqtt.PUBLISH, time.Second))
	s.After(loadStart+505*ms, func() { s.engine.Abandon("abandoned") })
	r := s.run()
	r.counts(record.Publish, "51 = 0 ok + 51 pending")
	r.verdict(result.Inconclusive, "abandoned")
}

func TestStoppingDuringTheSetUp(t *testing.T) {
	s := newSimulation(t, "clients=100 connect_rate=10 subscribers=1", &scripted.Broker{})
	s.After(1050*ms, func() { s.engine.Stop("interrupted") })
	r := s.run()
	r.counts(record.Publish, "0 = 0 ok")
	r.counts(record.Disconnect, "11 = 11 ok")
	r.verdict(result.Inconclusive, "interrupted")
}
