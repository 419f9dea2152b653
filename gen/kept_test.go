package gen

import (
	"syscall"
	"testing"
	"time"

	"pulsegen/gen/internal/scripted"
	"pulsegen/gen/mqtt"
	"pulsegen/report/record"
)

// sum adds up the windows of a run.
func (r *finished) sum() *record.Window {
	all := new(record.Window)
	for _, w := range r.windows {
		all.Merge(w)
	}
	return all
}

// longestServerDelay checks the time that counts against the server, and that each success has one.
func (r *finished) longestServerDelay(op record.Operation, low, high time.Duration) {
	r.t.Helper()
	calls := r.sum().Operations[op]
	times := calls.ServerDelay
	if times == nil {
		times = calls.Delay
	}
	if got := times.Quantile(1); got < low || got > high || times.Count() != calls.Succeeded || calls.Delay.Count() != calls.Succeeded {
		r.t.Errorf("%s: the longest server delay is %s, want from %s to %s; %d times for %d successes", op, got, low, high, times.Count(), calls.Succeeded)
	}
}

func (r *finished) keptNothing() {
	r.t.Helper()
	for op, calls := range r.sum().Operations {
		if calls.ServerDelay != nil {
			r.t.Errorf("%s was kept back for up to %s", op, calls.ServerDelay.Quantile(1))
		}
	}
}

// outage has the broker refuse connections for a while, from a time of the load.
func (s *simulation) outage(from, length time.Duration) *simulation {
	s.After(loadStart+from, func() {
		s.Broker.Restart()
		s.DialError = syscall.ECONNREFUSED
	})
	s.After(loadStart+from+length, func() { s.DialError = nil })
	return s
}

func TestAHealthyServerKeepsNothingBack(t *testing.T) {
	for _, settings := range []string{"subscribers=2", "op=connect", "qos=0", "flow=connect,publish,disconnect rate=10"} {
		s := newSimulation(t, settings+" duration=3s", &scripted.Broker{})
		if settings == "subscribers=2" {
			s.After(loadStart+time.Second, func() { s.Stall(800 * ms) })
		}
		s.run().keptNothing()
	}
}

func TestAnOutageCountsUpToTheLastFailedAttempt(t *testing.T) {
	// The client tries after 0.1, 0.3, 0.7 and 1.5 s. The last 0.8 s are its own back-off.
	r := newSimulation(t, "clients=1 rate=100 duration=5s", &scripted.Broker{}).outage(1005*ms, 750*ms).run()
	r.longestServerDelay(record.Publish, 690*ms, 710*ms)
	r.between("the longest response", r.publish().Response.Max, 1490*ms, 1510*ms)
	r.everyDelayIs(record.Publish, rtt)

	// Among many clients, some attempt shows nearly how long it lasted.
	r = newSimulation(t, "clients=200 connect_rate=400 rate=10 duration=8s", &scripted.Broker{}).outage(1005*ms, 2500*ms).run()
	r.longestServerDelay(record.Publish, 2450*ms, 2501*ms)

	r = newSimulation(t, "clients=1 rate=100 duration=5s qos=0", &scripted.Broker{}).outage(1005*ms, 750*ms).run()
	if c := r.sum().Operations[record.Publish]; c.Delay != nil || c.ServerDelay.Quantile(1).Round(10*ms) != 700*ms {
		t.Errorf("at QoS 0: %+v", c)
	}
}

func TestASlowReturnCountsAndTheBackOffDoesNot(t *testing.T) {
	s := newSimulation(t, "clients=1 rate=100 duration=3s subscribe=a", &scripted.Broker{})
	s.After(loadStart+1005*ms, func() {
		s.Broker.Restart()
		s.Broker.Hook = func(c *scripted.Conn, p *mqtt.Packet) bool {
			c.After(map[mqtt.Type]time.Duration{mqtt.CONNECT: 300 * ms, mqtt.SUBSCRIBE: 200 * ms}[p.Type], func() { c.Behave(p) })
			return true
		}
	})
	s.run().longestServerDelay(record.Publish, 500*ms, 502*ms)
}

func TestWaitingForTheQuotaCounts(t *testing.T) {
	b := holding(mqtt.PUBLISH, 200*ms)
	b.Limits = limit(mqtt.ReceiveMaximum, 1)
	// The last is due at 0.9 s, and answered at 2 s.
	simulate(t, "clients=1 rate=10 duration=1s mqtt_version=5", b).longestServerDelay(record.Publish, 1100*ms, 1102*ms)
}

func TestAStallBehindTheQuotaDoesNotCount(t *testing.T) {
	b := onPublish(func(c *scripted.Conn, p *mqtt.Packet, n int) bool {
		if n == 1 {
			c.After(150*ms, func() { c.Behave(p) })
		}
		return n == 1
	})
	b.Limits = limit(mqtt.ReceiveMaximum, 1)
	s := newSimulation(t, "clients=1 rate=10 duration=2s mqtt_version=5", b)
	s.After(loadStart+120*ms, func() { s.Stall(time.Second) })
	s.run().longestServerDelay(record.Publish, 150*ms, 151*ms)
}

func TestAFlowsStepCountsASlowConnect(t *testing.T) {
	r := simulate(t, "clients=1 rate=10 rounds=1 flow=connect,publish,disconnect", holding(mqtt.CONNECT, 600*ms))
	r.longestServerDelay(record.Publish, 500*ms, 501*ms)
}

func TestTheLingerIsNotTheServersTime(t *testing.T) {
	simulate(t, "op=idle clients=3 duration=1s", &scripted.Broker{Stubborn: true}).everyDelayIs(record.Disconnect, rtt)

	// With a linger in each round, the flow would need 25 s.
	r := simulate(t, "clients=1 rate=100 rounds=100 timeout=1s flow=connect,publish,disconnect", &scripted.Broker{Stubborn: true})
	for _, op := range []record.Operation{record.Connect, record.Publish, record.Disconnect} {
		r.counts(op, "100 = 100 ok")
		r.longestServerDelay(op, rtt, 5*ms)
	}
}

func TestAbsentClientsAndTheLastOneBack(t *testing.T) {
	r := newSimulation(t, "clients=4 duration=5s subscribers=1", &scripted.Broker{}).outage(1020*ms, time.Second).run()
	for i, w := range r.windows {
		var absent int64
		if i == 2 {
			absent = 5
		}
		if back := w.Clients.LastBack.Duration(); w.Clients.Absent != absent || i != 3 && back != 0 || i == 3 && (back < 520*ms || back > 545*ms) {
			t.Errorf("window %d: %+v", i, w.Clients)
		}
	}

	for _, b := range []*scripted.Broker{answering(mqtt.CONNECT, mqtt.NotAuthorized, first), answering(mqtt.SUBSCRIBE, mqtt.UnspecifiedError, first)} {
		for i, w := range simulate(t, "clients=4 duration=2s subscribers=2", b).windows {
			if w.Clients.Absent != 1 {
				t.Errorf("window %d has %d absent, want the one that was refused", i, w.Clients.Absent)
			}
		}
	}
	if absent := simulate(t, "op=connect duration=2s", &scripted.Broker{}).sum().Clients.Absent; absent != 0 {
		t.Errorf("%d clients that come and go are absent", absent)
	}
}
