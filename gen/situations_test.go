package gen

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/plgd-dev/go-coap/v3/message/codes"

	"pulsegen/gen/campaign"
	"pulsegen/gen/internal/scripted"
	"pulsegen/gen/mqtt"
	"pulsegen/gen/plan"
	"pulsegen/report"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

// runSituation runs a built-in plan in virtual time, against a server that trouble has spoilt.
func runSituation(t *testing.T, name, settings string, trouble func(*site)) *finished {
	t.Helper()
	return runMiss(t, "", "plan="+name+" "+settings, trouble)
}

func healthy(*site) {}

func (r *finished) is(what string, got, want any) {
	r.t.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		r.t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func (r *finished) metric(m result.Metric) float64 {
	r.t.Helper()
	value := m.Of(r.Summary)
	if value == nil {
		r.t.Fatalf("%s was not measured", m)
	}
	return *value
}

func TestAnOfflineQueueIsCountedAndTimed(t *testing.T) {
	r := runSituation(t, "offline-queue", "", func(s *site) { s.drainGap = 2 * time.Millisecond })
	r.verdict(result.Pass)
	a := r.Absence
	r.is("left, back, resumed, queued and kept", []int64{a.Left, a.Back, a.Resumed, a.Queued, a.Kept}, []int64{5, 5, 5, 2500, 2500})
	r.between("the drain", a.Drain, 998*time.Millisecond, 1002*time.Millisecond)
	r.is("lost connections and outages", []int64{r.Clients.Lost.Total(), r.Availability.Count}, []int64{0, 0})

	r = runSituation(t, "offline-queue", "", func(s *site) { s.mostQueued = 100 })
	r.verdict(result.Fail, "20 %, against absence.kept", "2,000 of 5,000 deliveries")

	r = runSituation(t, "offline-queue", "clean_session=true waive=kept,drain", healthy)
	r.verdict(result.Pass, "its clean session")
	r.is("kept", r.metric("absence.kept"), 0)
}

func TestAReconnectStormCountsEachWillOnce(t *testing.T) {
	r := runSituation(t, "reconnect-storm", "clients=100", healthy)
	r.verdict(result.Pass)
	r.counts(record.Publish, "2500 = 2500 ok") // none falls due while they are off
	r.counts(record.Disconnect, "101 = 101 ok")
	r.is("wills, and foreign messages", []int64{r.Absence.WillsDue, r.Absence.Wills, r.Delivery.Foreign}, []int64{100, 100, 0})

	r = runSituation(t, "reconnect-storm", "clients=100", func(s *site) { s.dropWillEvery, s.twice = 10, true })
	r.verdict(result.Fail, "90 of 100 deliveries of wills")

	r = runSituation(t, "reconnect-storm", "clients=100", func(s *site) {
		s.at(0.2, func() { s.Broker.Freeze(16 * time.Second) })
	})
	r.verdict(result.Fail, "against absence.return.max")
}

func TestWhatACutWouldAbortIsAwaited(t *testing.T) {
	r := runSituation(t, "reconnect-storm", "clients=100", func(s *site) { s.at(0.16, func() { s.Broker.Freeze(500 * time.Millisecond) }) })
	r.verdict(result.Pass)
	r.counts(record.Publish, "2500 = 2500 ok")
}

func TestARetainedFloodEndsWithItsLastMessage(t *testing.T) {
	var server *site
	r := runSituation(t, "retained-flood", "retained=503", func(s *site) { server, s.drainGap = s, time.Millisecond })
	r.verdict(result.Pass)
	r.counts(record.Retained, "10 = 10 ok")
	r.between("the delay", r.Operations[record.Retained].Delay.Max, 502*time.Millisecond, 504*time.Millisecond)
	r.is("stored, and left", []int64{r.Preparation.Operations[record.Publish].Succeeded, int64(len(server.retained))}, []int64{503, 0})

	// A repeat is no stand-in for one that is missing.
	r = runSituation(t, "retained-flood", "retained=503 timeout=6s duration=5s", func(s *site) { s.mostQueued, s.twice = 400, true })
	r.verdict(result.Fail, "only 400 of 503 retained messages")

	// The second turn of each client waits for its first.
	r = runSituation(t, "retained-flood", "retained=1500 clients=1 duration=2s", func(s *site) { s.drainGap = time.Millisecond })
	r.between("the server's delay", r.Operations[record.Retained].ServerDelay.Max, 1995*time.Millisecond, 2005*time.Millisecond)
}

func TestListeningDescribesWhatIsNotOurs(t *testing.T) {
	r := runSituation(t, "listen", "duration=10s", func(s *site) {
		s.retained = map[string]mqtt.Message{"old": {Topic: []byte("old"), Payload: make([]byte, 9999), Retain: true}}
		for i := range 100 {
			s.at(float64(i)/200, func() {
				s.route(mqtt.Message{Topic: []byte("a"), Payload: make([]byte, []int{10, 100, 100, 1 << 20}[i%4])})
			})
		}
	})
	r.verdict(result.Pass)
	f := r.Foreign
	r.is("the traffic", []any{f.Messages, f.Retained, f.PerSecond, f.Peak, int(f.Smallest), int(f.Largest), f.Sizes[4], f.Sizes[7]}, "[100 1 10/s 20/s 10 1048576 25 50]")
	r.is("the bytes", int(f.Bytes), 25*(210+1<<20))
	runSituation(t, "listen", "", healthy).verdict(result.Pass, "nothing was heard")
}

// slowAlarms answers and passes on each alarm 80 ms late, and drops every tenth delivery of one.
func slowAlarms(s *site) {
	serve, alarms := s.Broker.Hook, 0
	s.Broker.Hook = func(c *scripted.Conn, p *mqtt.Packet) bool {
		if p.Type != mqtt.PUBLISH || !strings.Contains(string(p.Message.Topic), "alarms") {
			return serve(c, p)
		}
		alarms++
		if alarms%10 == 0 {
			p.Message.Topic = []byte("astray")
		}
		s.After(80*time.Millisecond, func() { serve(c, p) })
		return true
	}
}

func TestEachGroupHasItsOwnFigures(t *testing.T) {
	r := runSituation(t, "plant", "duration=10s", slowAlarms)
	for m, want := range map[result.Metric]float64{
		"group.sensors.publish.succeeded": 10_000, "group.alarms.publish.succeeded": 200, "group.dashboards.connect.succeeded": 2,
		"group.sensors.delivery.lost": 0, "group.alarms.delivery.lost": 40, "group.dashboards.inbound.lost": 40, "group.dashboards.inbound.received": 20_360,
		"publish.succeeded": 10_200, "delivery.lost": 40, "group.sensors.publish.rate": 1000,
	} {
		r.is(string(m), r.metric(m), want)
	}
	if alarms, sensors := r.metric("group.alarms.delivery.latency.min"), r.metric("group.sensors.delivery.latency.max"); alarms < 80 || sensors > 2 {
		t.Errorf("alarms took %g ms, and sensors %g", alarms, sensors)
	}
}

func TestAThresholdOnAGroupJudgesOnlyThat(t *testing.T) {
	for threshold, want := range map[string]result.Verdict{
		"group.sensors.delivery.latency.p99<=20ms": result.Pass, "group.ALARMS.delivery.latency.p50<=20ms": result.Fail,
		"delivery.latency.p90<=20ms": result.Pass, "group.alarms.publish.delay.p50<=20ms~per~2s": result.Fail,
		"group.dashboards.delivery.lost<=39": result.Fail, "group.sensors.delivery.lost<=0": result.Pass,
	} {
		p := builtIn(t, "plant", "duration=10s waive=no_loss,delivery")
		q := resolve(t, p.TOML(), plan.Flags{"threshold": {"x=" + strings.ReplaceAll(threshold, "~", " ")}})
		r, rig := &finished{t: t}, &rig{t: t, before: func(_ int, s *simulation) { slowAlarms(newSite(s)) }}
		if err := rig.once(t.Context(), q, r); err != nil || r.finish().Verdict != want {
			t.Errorf("%s: %v, %s, want %s: %s", threshold, err, r.Verdict, want, missed(r.Summary))
		}
	}
}

func TestAThresholdOnAGroupStopsTheLoad(t *testing.T) {
	q := resolve(t, builtIn(t, "plant", "").TOML(), plan.Flags{"threshold": {"x = group.alarms.publish.delay.p50 <= 20ms per 2s, stop"}})
	var tally report.Tally
	rig := &rig{t: t, before: func(_ int, s *simulation) { slowAlarms(newSite(s)) }}
	if err := rig.once(t.Context(), q, &tally); err != nil || tally.Summary().Load > 4 || tally.Summary().Verdict != result.Fail {
		t.Errorf("%v, after %g s: %s", err, tally.Summary().Load, tally.Summary().Verdict)
	}
}

func TestNotificationsAreCountedAndTimed(t *testing.T) {
	counts := func(r *finished) []int64 {
		n := r.Notifications
		return []int64{n.Received, n.Skipped, n.Stale, n.Compared, n.Behind}
	}
	const what, scale = "received, skipped, stale, compared and behind", "duration=10s"
	r := runSituation(t, "coap-observe", scale, func(s *site) { s.drainGap = 30 * time.Millisecond })
	r.verdict(result.Pass)
	r.is(what, counts(r), []int64{2500, 0, 0, 50, 0})
	r.between("the latency", r.Notifications.Latency.Max, 30*time.Millisecond, 31*time.Millisecond)

	r = runSituation(t, "coap-observe", scale, func(s *site) { s.twice = true })
	r.is(what, counts(r), []int64{2500, 0, 2500, 50, 0})

	r = runSituation(t, "coap-observe", scale, func(s *site) {
		s.at(0.2, func() { s.dropEvery = 1 })
		s.at(0.4, func() { s.dropEvery = 0 })
	})
	r.verdict(result.Pass)
	r.is(what, counts(r), []int64{2000, 500, 0, 50, 0})

	r = runSituation(t, "coap-observe", scale, func(s *site) {
		s.CoAP.Hook = func(r *scripted.Request) bool { r.Answer(codes.Content); return true }
	})
	r.verdict(result.Fail, "not_observable")
}

func TestAnObserverWaitsForItsResource(t *testing.T) {
	r := runSituation(t, "coap-observe", "duration=2s", func(s *site) {
		s.CoAP.Hook = func(r *scripted.Request) bool {
			if r.Code == codes.PUT && r.Number == 1 {
				s.After(300*time.Millisecond, func() { s.serveCoAP(r) })
				return true
			}
			return s.serveCoAP(r)
		}
	})
	r.verdict(result.Pass)
	r.counts(record.Subscribe, "50 = 50 ok")
	r.is("the notifications", r.Notifications.Received, 500)
}

func TestASearchScalesAllGroupsTogether(t *testing.T) {
	const text = "search = 'capacity'\nbaseline = 'today'\npause = '0s'\nthreshold = 'publish.achieved >= 98 %'\n" +
		"[[group]]\ntotal_rate = 30\n[[group]]\ntotal_rate = 10\n[[group]]\nop = 'ping'\ntotal_rate = 7\n"
	p := resolve(t, text, plan.Flags{"target": {"127.0.0.1"}})
	rig := &rig{t: t, before: func(_ int, s *simulation) {
		newSite(s).capacity = 250
		if g := s.plan.Groups; math.Abs(float64(g[0].Shape.Base/g[1].Shape.Base)-3) > 1e-9 || g[2].Shape.Base != 7 {
			t.Errorf("the rates are %g, %g and %g", g[0].Shape.Base, g[1].Shape.Base, g[2].Shape.Base)
		}
	}}
	s, err := campaign.Run(t.Context(), p, campaign.Options{Dir: t.TempDir(), Run: rig.once, Fits: func(*plan.Plan) error { return nil }})
	if err != nil {
		t.Fatal(err)
	}
	if c := s.Campaign.Capacity; c == nil || c.Multiple < 6.1 || c.Multiple > 6.4 || c.Baseline != "today" || c.Clients != 20 || c.LimitedBy == "" {
		t.Errorf("%#v", c)
	}
}
