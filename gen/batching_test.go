package gen

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"pulsegen/gen/internal/scripted"
	"pulsegen/gen/mqtt"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/terminal"
)

// These tests are of what the loop does to be light, and that it costs no figure its truth. They run in virtual time.

func TestALightLoadWakesOnceForEachMessage(t *testing.T) {
	for _, c := range []struct {
		settings string
		messages int
	}{{"clients=10 rate=10", 2000}, {"clients=1 rate=1000", 20000}} {
		s := newSimulation(t, c.settings+" duration=20s", &scripted.Broker{})
		r := s.run()
		r.everyDelayIs(record.Publish, rtt)
		r.between("the longest stall", &r.Generator.Stall, 0, 2*tick)
		if s.Wakes > c.messages+150 || r.Generator.SharedStamps != 0 {
			t.Errorf("%s: %d wakes for %d messages, and %d shared timestamps", c.settings, s.Wakes, c.messages, r.Generator.SharedStamps)
		}
	}
}

func TestALongSleepEndsWithAConnection(t *testing.T) {
	b := &scripted.Broker{}
	s := newSimulation(t, "clients=1 rate=1 duration=10s", b)
	const restart = 5100 * ms
	s.After(loadStart+restart, b.Restart)
	var dropped []record.Mark
	for _, w := range s.run().windows {
		for _, mark := range w.Service {
			if mark.Sign == record.Dropped {
				dropped = append(dropped, mark)
			}
		}
	}
	if want := restart%time.Second + rtt/2; len(dropped) != 1 || dropped[0].From.Duration() != want {
		t.Errorf("the loss is marked as %+v, want %s into its window", dropped, want)
	}
}

func TestAnswersThatOverlapAreNotSleptThrough(t *testing.T) {
	// Every other answer comes 2 ms after the one before it, and both within one period.
	b := onPublish(func(c *scripted.Conn, p *mqtt.Packet, n int) bool {
		c.After([]time.Duration{4 * ms, 12 * ms}[n%2], func() { c.Behave(p) })
		return true
	})
	r := simulate(t, "clients=1 rate=100 duration=2s", b)
	r.between("the longest delay", r.publish().Delay.Max, 12*ms+rtt, 12*ms+rtt)
	if r.Generator.SharedStamps != 0 {
		t.Errorf("%d packets had to share a timestamp", r.Generator.SharedStamps)
	}
}

func TestADelayBeginsWhenThePacketLeaves(t *testing.T) {
	const path = 40 * time.Microsecond
	for _, c := range []struct {
		qos   string
		trips time.Duration
	}{{"1", 1}, {"2", 2}} {
		for _, timed := range []bool{true, false} {
			s := newSimulation(t, "clients=10 rate=10 duration=2s qos="+c.qos, &scripted.Broker{})
			s.SendPath, s.NoTimestamps = path, !timed
			r, want := s.run(), c.trips*rtt
			if !timed {
				want += c.trips * path
			}
			r.everyDelayIs(record.Publish, want)
			r.between("the shortest response", r.publish().Response.Min, c.trips*(rtt+path), time.Second)
		}
	}
}

func TestQoS2TicksWithoutItsTurnAroundInTheDelay(t *testing.T) {
	s := newSimulation(t, "clients=500 rate=20 duration=2s qos=2", &scripted.Broker{})
	s.After(loadStart+time.Second, func() { s.Stall(50 * ms) })
	r := s.run()
	r.counts(record.Publish, "20000 = 20000 ok")
	r.between("the median delay", r.publish().Delay.P50, 2*rtt, 2*rtt+time.Microsecond)
	r.between("the longest delay", r.publish().Delay.Max, 2*rtt, 2*rtt+time.Microsecond)
	if s.Wakes > 4000+6*500 {
		t.Errorf("%d wakes for 20,000 messages", s.Wakes)
	}
}

func TestASubscriberDoesNotWaitForOurPUBREL(t *testing.T) {
	held := map[*scripted.Conn]mqtt.Message{}
	b := &scripted.Broker{Hook: func(c *scripted.Conn, p *mqtt.Packet) bool {
		if p.Type == mqtt.PUBLISH {
			held[c] = p.Message
			c.Answer(p, mqtt.Success)
			return true
		}
		if p.Type == mqtt.PUBREL {
			c.Forward(held[c])
		}
		return false
	}}
	r := simulate(t, "clients=10 rate=10 duration=2s qos=2 subscribers=1", b)
	r.delivered(deliveries{expected: 200})
	r.between("the longest latency", r.Delivery.Latency.Max, 2*rtt, 2*rtt)
}

func TestAConnectionsMessagesOfOneTickShareAWrite(t *testing.T) {
	for _, c := range []struct {
		settings    string
		least, most int
	}{
		{"clients=1 qos=0", 400, 500},
		{"clients=3 qos=0", 1200, 1400},
		{"clients=1 qos=0 payload=20000", 10000, 10100},
		{"clients=1 qos=0 tick=0", 10000, 10100},
	} {
		s := newSimulation(t, c.settings+" total_rate=50000 duration=200ms subscribers=1", &scripted.Broker{})
		r := s.run()
		r.counts(record.Publish, "10000 = 10000 ok")
		r.delivered(deliveries{expected: 10000})
		if s.Writes < c.least || s.Writes > c.most {
			t.Errorf("%s: %d writes, want from %d to %d", c.settings, s.Writes, c.least, c.most)
		}
	}
}

func TestJoinedMessagesKeepTheirDelays(t *testing.T) {
	s := newSimulation(t, "clients=1 rate=20000 duration=500ms", &scripted.Broker{})
	s.SendPath = 40 * time.Microsecond
	r := s.run()
	r.counts(record.Publish, "10000 = 10000 ok")
	r.everyDelayIs(record.Publish, rtt)
}

func TestJoinedMessagesAreCountedWhenTheirSocketIsFullOrLost(t *testing.T) {
	b := &scripted.Broker{}
	s := newSimulation(t, "clients=1 rate=20000 duration=1s qos=0", b)
	s.After(loadStart+100*ms, func() { s.Choke(20 * ms) })
	r := s.run()
	r.counts(record.Publish, "20000 = 20000 ok")
	if b.Seen[mqtt.PUBLISH] != 20000 {
		t.Errorf("the broker has %d", b.Seen[mqtt.PUBLISH])
	}

	b = &scripted.Broker{}
	s = newSimulation(t, "clients=1 rate=20000 duration=1s qos=0", b)
	s.After(loadStart+100*ms+tick/2, func() { s.Choke(20 * ms) })
	s.After(loadStart+110*ms, b.Restart)
	s.run().counts(record.Publish, "20000 = 19990 ok + failed 10 connection_closed")
}

func TestAQuotaEndsAJoinedWrite(t *testing.T) {
	const hold = 50 * time.Microsecond
	b := holding(mqtt.PUBLISH, hold)
	b.Limits = limit(mqtt.ReceiveMaximum, 3)
	r := simulate(t, "clients=1 rate=10000 duration=1s mqtt_version=5", b)
	r.counts(record.Publish, "10000 = 10000 ok")
	r.everyDelayIs(record.Publish, hold+rtt)
	if b.MostInFlight != 3 {
		t.Errorf("%d messages were in flight at once", b.MostInFlight)
	}
}

func TestTheTickIsChosenByWhereTheServerIs(t *testing.T) {
	for _, c := range []struct {
		name, settings string
		remote         bool
		writeCost      time.Duration
		tick           time.Duration
		said           string
	}{
		{"on this machine", "", false, 0, tick, "bursts of 5.0 on average, on a tick of 500µs"},
		{"elsewhere", "", true, 20 * time.Microsecond, 0, ""},
		{"elsewhere, for a busy loop", "", true, 60 * time.Microsecond, tick, "on a tick of 500µs"},
		{"elsewhere, as asked", "tick=500us", true, 0, tick, "bursts of 5.0 on average"},
		{"on this machine, as asked", "tick=0", false, 0, 0, ""},
	} {
		s := newSimulation(t, "clients=100 rate=100 duration=2s "+c.settings, &scripted.Broker{})
		s.engine.Remote, s.WriteCost = c.remote, c.writeCost
		r := s.run()
		r.verdict(result.Pass)
		var text strings.Builder
		if err := terminal.WriteSummary(&text, r.Summary); err != nil {
			t.Fatal(err)
		}
		if r.Generator.Tick.Duration() != c.tick || !strings.Contains(text.String(), c.said) || strings.Contains(text.String(), "Batching") != (c.said != "") {
			t.Errorf("%s: the tick is %s ms, want %s and %q in\n%s", c.name, r.Generator.Tick, c.tick, c.said, &text)
		}
		if c.tick == 0 {
			r.between(c.name+": the longest send lag", r.Generator.SendLag.Max, 0, time.Microsecond)
		}
	}
}

func TestTheTickGoesWhenTheLoadFalls(t *testing.T) {
	s := newSimulation(t, "clients=100 rate=100 duration=4s", &scripted.Broker{})
	s.engine.Remote, s.WriteCost = true, 60*time.Microsecond
	s.After(loadStart+2*time.Second, func() { s.WriteCost = 0 })
	var ticks []time.Duration
	for _, w := range s.run().windows {
		if w.Phase == record.Load {
			ticks = append(ticks, w.Health.Tick.Duration())
		}
	}
	if len(ticks) != 4 || ticks[1] != tick || ticks[3] != 0 {
		t.Errorf("the ticks are %v", ticks)
	}
}

func TestWhichAddressesAreOurOwn(t *testing.T) {
	for address, want := range map[string]bool{"127.0.0.9:1": true, "[::1]:1": true, "0.0.0.0:1": true, "[100::1]:1": false} {
		if isOwn(netip.MustParseAddrPort(address)) != want {
			t.Errorf("%s: want %t", address, want)
		}
	}
}

func TestMemoryIsGivenBackOnceAfterABacklog(t *testing.T) {
	var b backlogWatch
	var cleared []int
	for i := range 100 {
		pending := int64(500)
		if i >= 20 && i < 40 {
			pending = 25_000
		}
		if b.cleared(&record.Window{Operations: map[record.Operation]*record.Calls{record.Publish: {Pending: pending}}}) {
			cleared = append(cleared, i)
		}
	}
	if len(cleared) != 1 || cleared[0] != 49 {
		t.Errorf("after windows %v", cleared)
	}
}

func TestALightLoadWithASubscriberWakesTwiceForEachMessage(t *testing.T) {
	s := newSimulation(t, "clients=10 rate=20 duration=10s subscribers=1", &scripted.Broker{})
	r := s.run()
	r.between("the longest latency", r.Delivery.Latency.Max, rtt, rtt)
	if s.Wakes > 2*2000+150 {
		t.Errorf("%d wakes for 2,000 messages", s.Wakes)
	}
}
