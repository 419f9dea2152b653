package gen

import (
	"math"
	"net"
	"syscall"
	"testing"
	"time"

	"pulsegen/gen/internal/scripted"
	"pulsegen/gen/mqtt"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// down kills the broker at a time of the load, and has it back after a while.
func (s *simulation) down(at, length time.Duration) *simulation {
	s.After(loadStart+at, func() {
		s.DialError = errRefusedDial
		s.Broker.Restart()
	})
	s.After(loadStart+at+length, func() { s.DialError = nil })
	return s
}

var errRefusedDial = &net.OpError{Op: "dial", Err: syscall.ECONNREFUSED}

func (s *simulation) frozen(at, length time.Duration) *simulation {
	s.After(loadStart+at, func() { s.Broker.Freeze(length) })
	return s
}

// outage checks that there was just one, and that the truth lies within its uncertainty.
func (r *finished) outage(at, length, tolerance time.Duration) {
	r.t.Helper()
	a := r.Availability
	if a == nil || a.Count != 1 || !a.Outages[0].Ended {
		r.t.Fatalf("availability: %+v", a)
	}
	o := a.Outages[0]
	end := o.From.Duration() + o.Length.Duration()
	if (o.From.Duration()-at).Abs() > tolerance || end < at+length || end-o.Uncertainty.Duration() > at+length+time.Millisecond {
		r.t.Errorf("%+v, want %s from %s", o, length, at)
	}
	if want := 100 - 100*o.Length.Duration().Seconds()/float64(r.Load); math.Abs(float64(a.Share)-want) > 1e-6 {
		r.t.Errorf("available for %s, want %g %%", a.Share, want)
	}
	// The outage ends with the first client that is served, and the recovery with the last.
	lastBack := o.From.Duration() + o.Length.Duration()
	for _, w := range r.windows {
		if w.Phase == record.Load && w.Clients.LastBack > 0 {
			lastBack = max(lastBack, w.Start.Sub(r.Run.Started)-loadStart+w.Clients.LastBack.Duration())
		}
	}
	if want := lastBack - o.From.Duration(); (r.Recovery.Time.Duration()-want).Abs() > tolerance || !r.Recovery.Complete {
		r.t.Errorf("recovery %+v, want %s", r.Recovery, want)
	}
}

func TestAnOutageIsTimedExactly(t *testing.T) {
	const at = 2345 * time.Millisecond
	for _, load := range []string{"rate=10", "rate=0.05", "op=idle", "qos=0", "op=connect total_rate=200", "clients=1"} {
		for _, length := range []time.Duration{330 * time.Millisecond, 4321 * time.Millisecond} {
			t.Run(load+" "+length.String(), func(t *testing.T) {
				r := newSimulation(t, "clients=20 duration=12s "+load, &scripted.Broker{}).down(at, length).run()
				r.outage(at, length, 6*time.Millisecond)
				r.between("the uncertainty", &r.Availability.Outages[0].Uncertainty, 0, 2100*time.Millisecond)
			})
		}
	}
}

func TestAFreezeIsAnOutageOnceRequestsTimeOut(t *testing.T) {
	const settings = "clients=20 rate=10 duration=12s timeout=2s"
	r := newSimulation(t, settings, &scripted.Broker{}).frozen(2502*time.Millisecond, 4500*time.Millisecond).run()
	r.outage(2502*time.Millisecond, 4500*time.Millisecond, 6*time.Millisecond)
	r.between("the outage", &r.Recovery.Time, 4490*time.Millisecond, 4510*time.Millisecond)

	r = newSimulation(t, settings, &scripted.Broker{}).frozen(2502*time.Millisecond, 1500*time.Millisecond).run()
	if r.Availability.Share != 100 {
		t.Errorf("a freeze that failed nothing: %+v", r.Availability)
	}
}

func TestWhatIsNoOutage(t *testing.T) {
	dropOne := func() *scripted.Broker {
		return onPublish(func(c *scripted.Conn, _ *mqtt.Packet, n int) bool {
			if n == 2 {
				c.Close()
			}
			return n == 2
		})
	}
	capped := func() *scripted.Broker {
		return on(mqtt.CONNECT, func(c *scripted.Conn, _ *mqtt.Packet, n int) bool {
			if n > 10 {
				c.Close()
			}
			return n > 10
		})
	}
	for name, c := range map[string]struct {
		settings string
		broker   *scripted.Broker
	}{
		"an idle plan":           {"op=idle", &scripted.Broker{}},
		"a slow plan":            {"total_rate=0.2", &scripted.Broker{}},
		"a slow server":          {"total_rate=0.5", holding(mqtt.PUBLISH, 1900*time.Millisecond)},
		"one dropped client":     {"clients=5 total_rate=0.3", dropOne()},
		"the only one dropped":   {"clients=1 rate=1", dropOne()},
		"one request ignored":    {"total_rate=0.2", onPublish(func(_ *scripted.Conn, _ *mqtt.Packet, n int) bool { return n == 2 })},
		"a cap on idle clients":  {"clients=30 op=idle", capped()},
		"a cap on busy clients":  {"clients=30 rate=1", capped()},
		"every other is ignored": {"total_rate=5", onPublish(func(_ *scripted.Conn, _ *mqtt.Packet, n int) bool { return n%2 == 0 })},
	} {
		r := simulate(t, "duration=20.5s timeout=2s "+c.settings, c.broker)
		if a := r.Availability; a == nil || a.Share != 100 || a.Count != 0 || *r.Recovery != (result.Recovery{Complete: true}) {
			t.Errorf("%s: %+v, recovery %+v", name, a, r.Recovery)
		}
	}
}

func TestAServerThatNeverReturnsHasNoRecoveryTime(t *testing.T) {
	for limit, want := range map[string]result.Verdict{"1s": result.Fail, "1h": result.Inconclusive} {
		r := newSimulation(t, "duration=10s timeout=1s threshold=recovery.time<="+limit, &scripted.Broker{}).down(6*time.Second, 30*time.Minute).run()
		r.verdict(want, "recovery.time")
		if a := r.Availability; !a.Down || math.Abs(float64(a.Share)-60) > 0.01 {
			t.Errorf("%+v", a)
		}
	}
}

// judged is 100 publishes a second for 10 s, under one threshold.
func judged(t *testing.T, rule string, b *scripted.Broker) *simulation {
	t.Helper()
	return newSimulation(t, "clients = 10\nrate = 10\nduration = '10s'\ntimeout = '3s'\n[thresholds]\nit = '"+rule+"'\n", b)
}

func (r *finished) missedFrom(from units.Seconds, value float64) {
	r.t.Helper()
	if j := r.Thresholds[0]; r.Verdict != result.Fail || j.FirstMissed == nil || *j.FirstMissed != from || math.Abs(*j.Value-value) > 1e-9 {
		r.t.Errorf("%s %q, want a miss from %g s, and %g at worst", r.Verdict, r.Reasons, from, value)
	}
}

func TestAPeriodShowsWhatTheWholeRunHides(t *testing.T) {
	ignoring := func(first, last int) *scripted.Broker {
		return onPublish(func(_ *scripted.Conn, _ *mqtt.Packet, n int) bool { return n >= first && n <= last })
	}
	judged(t, "publish.success >= 99 %", ignoring(121, 130)).run().verdict(result.Pass)
	r := judged(t, "publish.success >= 99 % per 2s", ignoring(121, 130)).run()
	r.missedFrom(4, 100*200.0/210)
	r.verdict(result.Fail, "threshold it was missed: 95.238 % in the period from 4 s of the load, against publish.success >= 99 % per 2s")

	// These time out in the drain.
	judged(t, "publish.success >= 99 % per 2s", ignoring(991, 1000)).run().missedFrom(8, 95)
	judged(t, "publish.delay.max <= 1 s per window", ignoring(1000, 1000)).run().missedFrom(9, 3000)
	judged(t, "publish.delay.max <= 1 s per window", ignoring(0, 0)).run().verdict(result.Pass)
}

func TestAPeriodInWhichTheServerIsFrozenIsMissed(t *testing.T) {
	for _, rule := range []string{"publish.success >= 99 % per window", "publish.achieved >= 40 % per window", "publish.rate >= 40/s per window"} {
		judged(t, rule, &scripted.Broker{}).frozen(3500*time.Millisecond, 2*time.Second).run().missedFrom(4, 0)
	}
}

func TestIdleWindowsSpoilNothing(t *testing.T) {
	for _, rule := range []string{"publish.success >= 100 %", "publish.delay.max <= 1 ms", "publish.achieved >= 100 %", "delivery.latency.max < 1 ms"} {
		simulate(t, "total_rate = 0.2\nsubscribers = 1\nduration = '20s'\nthreshold = '"+rule+" per window'\n", &scripted.Broker{}).verdict(result.Pass)
	}
}

func TestRatesOfConnectionsAndDeliveries(t *testing.T) {
	r := simulate(t, "clients=198 subscribers=2 connect_rate=80 rate=1 duration=4s", &scripted.Broker{})
	if math.Abs(float64(*r.Clients.PerSecond)-80) > 0.1 || *r.Delivery.PerSecond != 396 || *r.publish().Peak != 198 || *r.publish().Achieved != 100 {
		t.Errorf("%s connections, %s deliveries, and %+v", r.Clients.PerSecond, r.Delivery.PerSecond, r.publish())
	}
}

func TestDelayLessTheNetworkIsTheServersOwnTime(t *testing.T) {
	r := simulate(t, "duration=2s", holding(mqtt.PUBLISH, 7*time.Millisecond))
	r.between("the round trip", r.RoundTrip.Time.P50, scripted.RoundTrip, scripted.RoundTrip+time.Microsecond)
	r.between("the delay less the network", r.publish().NetDelay.Mean, 7*time.Millisecond-time.Microsecond, 7*time.Millisecond)
}

func TestClientsLockedOutInTheFirstSecondHadBeenIn(t *testing.T) {
	sim := newSimulation(t, "clients=4 rate=10 duration=5s timeout=1s", &scripted.Broker{})
	s := newSite(sim)
	s.at(0.02, s.lockOut)
	sim.run().verdict(result.Fail, "3 did not get back in, of 4 clients", "the server admitted 1 and turned the rest away")
}
