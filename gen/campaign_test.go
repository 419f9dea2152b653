package gen

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"pulsegen/configs"
	"pulsegen/gen/campaign"
	"pulsegen/gen/internal/scripted"
	"pulsegen/gen/mqtt"
	"pulsegen/gen/plan"
	"pulsegen/hwclock"
	"pulsegen/report"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// rig runs campaigns in virtual time, against a broker whose limits are known.
type rig struct {
	t   *testing.T
	dir string
	// capacity is how many messages the broker answers in a second, and room how many clients it takes. 0 is no limit.
	capacity float64
	room     int
	// spoil sees each message first, with the time since the run began, and reports whether it has dealt with it.
	spoil func(s *simulation, c *scripted.Conn, p *mqtt.Packet, at time.Duration) bool
	// usage gives the broker's CPU and memory in a window.
	usage func(p *plan.Plan, w *record.Window, at time.Duration) (cpu, memory units.Percent)
	// others is how much of the broker's host other programs take.
	others units.Percent
	fits   func(*plan.Plan) error
	// before may change a run, or stop it, before it begins. Runs count from 1.
	before func(run int, s *simulation)
	runs   int
}

func (r *rig) broker(s **simulation) *scripted.Broker {
	var free, began hwclock.Instant
	connected := 0
	return &scripted.Broker{Hook: func(c *scripted.Conn, p *mqtt.Packet) bool {
		now := (*s).Now()
		began = cmp.Or(began, now)
		switch {
		case p.Type == mqtt.CONNECT && r.room > 0 && connected == r.room:
			c.Close()
			return true
		case p.Type == mqtt.CONNECT:
			connected++
		}
		if p.Type != mqtt.PUBLISH || r.spoil != nil && r.spoil(*s, c, p, now.Sub(began)) {
			return p.Type == mqtt.PUBLISH
		}
		free = max(free, now)
		if r.capacity > 0 {
			free = free.Add(time.Duration(float64(time.Second) / r.capacity))
		}
		c.After(free.Sub(now), func() {
			c.Answer(p, mqtt.Success)
			if len((*s).plan.Lead().MQTT.Subscribe) > 0 {
				c.Send(p) // each client subscribes to its own topic
			}
		})
		return true
	}}
}

// once is gen.Run in virtual time.
func (r *rig) once(_ context.Context, p *plan.Plan, sink report.Sink) error {
	var s *simulation
	s = simulationOf(r.t, p, r.broker(&s))
	r.runs++
	if r.before != nil {
		r.before(r.runs, s)
	}
	loop, needs, end := s.loop(), NeedsOf(p), &record.End{}
	header := newHeader(p, false, &needs, s.World, "test")
	if err := sink.Write(report.Record{Header: header}); err != nil {
		return err
	}
	halter := report.NewHalter(header)
	record := func() bool {
		w, _ := s.engine.NextWindow()
		if w == nil {
			return false
		}
		cpu, memory := units.Percent(10), units.Percent(10)
		if r.usage != nil {
			cpu, memory = r.usage(p, w, w.Start.Sub(header.Run.Started))
		}
		w.Usage = &record.Usage{Interval: w.Length, Server: &record.Resources{CPUShare: cpu, MemoryShare: memory}}
		w.Usage.Host = &record.Resources{CPUShare: cpu + r.others}
		if missed := halter.Missed(w); missed != "" && s.engine.Halt() {
			end.Halted = missed
		}
		return sink.Write(report.Record{Window: w}) == nil
	}
	var look func()
	look = func() {
		for more := true; more; {
			more = record()
		}
		s.After(200*time.Millisecond, look)
	}
	look()
	loop.Run()
	for more := true; more; {
		more = record()
	}
	load, stopped := s.engine.Outcome()
	end.Load, end.Stopped = units.Seconds(load.Seconds()), stopped
	return sink.Write(report.Record{End: end})
}

// builtIn takes the name of a built-in plan, whose endurance stage it shortens, and flags as "key=value key=value".
func builtIn(t *testing.T, name, settings string) *plan.Plan {
	t.Helper()
	text, _ := configs.Text(name)
	flags := plan.Flags{"target": {"127.0.0.1"}, "run_id": {"abc123"}, "pause": {"0s"}}
	if strings.Contains(name, "coap") {
		flags["target"] = []string{"coap://127.0.0.1"}
	}
	for setting := range strings.FieldsSeq(settings) {
		key, value, _ := strings.Cut(setting, "=")
		flags[key] = []string{value}
	}
	if bytes.Contains(text, []byte("[[stage]]")) {
		text = bytes.ReplaceAll(text, []byte(`"600min"`), []byte(`"20min"`))
	}
	p, err := plan.Resolve(plan.Source{Path: name, Text: text}, flags)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func (r *rig) try(name, settings string) (*result.Summary, error) {
	r.t.Helper()
	p := builtIn(r.t, name, settings)
	if r.dir == "" {
		r.dir = r.t.TempDir()
	}
	return campaign.Run(context.Background(), p, campaign.Options{Dir: r.dir, Run: r.once, Fits: func(p *plan.Plan) error {
		if r.fits == nil {
			return nil
		}
		return r.fits(p)
	}})
}

func (r *rig) run(name, settings string) *finished {
	r.t.Helper()
	s, err := r.try(name, settings)
	if err != nil {
		r.t.Fatal(err)
	}
	return &finished{Summary: s, t: r.t}
}

// tried compares a campaign's loads with text such as "load: 4/40 pass×2, 8/80 fail×1; endurance:".
func (r *finished) tried(want string) {
	r.t.Helper()
	var stages []string
	for _, stage := range r.Campaign.Stages {
		var loads []string
		for _, at := range stage.Loads {
			loads = append(loads, fmt.Sprintf(" %d/%g %s×%d", at.Clients, float64(at.Rate), at.Verdict, len(at.Runs)))
		}
		stages = append(stages, stage.Name+":"+strings.Join(loads, ","))
	}
	if got := strings.Join(stages, "; "); got != want {
		r.t.Errorf("the campaign tried\n%s, want\n%s", got, want)
	}
}

func (r *finished) found(want string) {
	r.t.Helper()
	if got := fmt.Sprint(r.Campaign.Capacity); got != want {
		r.t.Errorf("the campaign found %s, want %s", got, want)
	}
}

func TestTheSearchFindsAKnownCapacity(t *testing.T) {
	for _, capacity := range []float64{23, 117, 400, 731} {
		r := (&rig{t: t, capacity: capacity}).run("capacity", "scale_load=0.05")
		r.verdict(result.Pass)
		if found := r.Campaign.Capacity; found.AtLeast || math.Abs(float64(found.Rate)/capacity-1) > 0.05 {
			t.Errorf("%s, of %v", found, capacity)
		}
	}
}

func TestASearchFailsIfNothingPasses(t *testing.T) {
	deaf := func(*simulation, *scripted.Conn, *mqtt.Packet, time.Duration) bool { return true }
	r := (&rig{t: t, spoil: deaf}).run("capacity", "scale_load=0.005")
	r.verdict(result.Fail, "no load that passes", "threshold success was missed")
	r.found("<nil>")
}

func TestASearchDoesNotTakeOurLimitForTheServers(t *testing.T) {
	r := (&rig{t: t, before: func(_ int, s *simulation) { s.WriteCost = 2 * time.Millisecond }}).run("capacity", "scale_load=0.05 duration=4s")
	r.verdict(result.Inconclusive, "pulsegen could not offer more", "the generator")
	if found := r.Campaign.Capacity; !found.AtLeast || found.Rate < 400 || found.Rate > 500 {
		t.Errorf("%s", found)
	}
}

func TestTheSubscriberCountIsExact(t *testing.T) {
	for _, room := range []int{1, 7, 10, 37, 80} {
		r := (&rig{t: t, room: room}).run("etsi-mqtt-subscribers", "search_limit=10000")
		r.verdict(result.Pass)
		r.found(fmt.Sprintf("%d subscribers", room))
		if r.Operations[record.Connect].Scheduled > 5000 {
			t.Errorf("%d attempts to connect", r.Operations[record.Connect].Scheduled)
		}
	}
	(&rig{t: t}).run("etsi-mqtt-subscribers", "scale_load=0.001").found("at least 100 subscribers")

	small := func(p *plan.Plan) error {
		if p.Clients() > 33 {
			return errors.New("raise ulimit")
		}
		return nil
	}
	(&rig{t: t, room: 30, fits: small}).run("etsi-mqtt-subscribers", "scale_load=0.01").found("30 subscribers")
	r := (&rig{t: t, fits: small}).run("etsi-mqtt-subscribers", "scale_load=0.01")
	r.verdict(result.Inconclusive, "raise ulimit")
	r.found("at least 33 subscribers")
}

// small gives the KPI plans steps of 2 clients, and minutes of 3 seconds.
const small = "scale_load=0.002 scale_time=0.05 repeat=2 "

func TestKPIDetermination(t *testing.T) {
	const name = "etsi-mqtt-kpi-determination"
	cpuByRate := func(full float64) func(*plan.Plan, *record.Window, time.Duration) (cpu, memory units.Percent) {
		return func(_ *plan.Plan, w *record.Window, _ time.Duration) (cpu, memory units.Percent) {
			return units.Percent(100 * float64(cmp.Or(w.Operations[record.Publish], &record.Calls{}).Scheduled) / full), 10
		}
	}

	// 80 % CPU is 52 messages a second: six clients pass 8 a second each, and fail 9.
	r := (&rig{t: t, usage: cpuByRate(65)}).run(name, small)
	r.verdict(result.Pass, "not the standard's test")
	r.tried("load: 2/20 pass×2, 4/40 pass×2, 6/60 fail×1; endurance: 6/48 pass×2")
	r.found("48/s from 6 clients (8/s each)")
	if fit := r.Campaign.Stages[0].Scalability.CPU; math.Abs(fit.Slope-100.0/65) > 0.01 || fit.R2 < 0.999 {
		t.Errorf("%+v", fit)
	}

	// The steps that six clients pass come to less than the whole run of four.
	r = (&rig{t: t, usage: cpuByRate(51)}).run(name, small)
	r.tried("load: 2/20 pass×2, 4/40 pass×2, 6/60 fail×1; endurance: 4/40 pass×2")

	// Memory leaks with each client, which only the longer test shows.
	leak := func(p *plan.Plan, _ *record.Window, at time.Duration) (cpu, memory units.Percent) {
		if at < 35*time.Second {
			return 10, 10
		}
		return 10, units.Percent(30 * p.Clients())
	}
	r = (&rig{t: t, usage: leak}).run(name, small+"repeat=1")
	r.tried("load: 2/20 pass×1, 4/40 pass×1, 6/60 pass×1, 8/80 pass×1, 10/100 pass×1; endurance: 10/100 fail×1, 8/80 fail×1, 6/60 pass×1")
	r.found("60/s from 6 clients (10/s each)")

	r = (&rig{t: t, usage: cpuByRate(1)}).run(name, small)
	r.verdict(result.Fail, "no load that passes", "threshold cpu")
	r.tried("load: 2/20 fail×1; endurance:")
}

// TestEachFailCriterion takes each criterion of ETSI TS 103 597-3, 6.4, to just
// inside its limit and to just beyond it, in each of the four tests.
func TestEachFailCriterion(t *testing.T) {
	use := func(cpu, memory units.Percent) *rig {
		return &rig{usage: func(*plan.Plan, *record.Window, time.Duration) (units.Percent, units.Percent) { return cpu, memory }}
	}
	refuseEvery := func(nth int) *rig {
		return &rig{spoil: func(_ *simulation, c *scripted.Conn, p *mqtt.Packet, _ time.Duration) bool {
			refuse := c.Seen[mqtt.PUBLISH]%nth == 0
			if refuse {
				c.Answer(p, mqtt.NotAuthorized)
			}
			return refuse
		}}
	}
	holdOne := func(d time.Duration) *rig {
		return &rig{spoil: func(_ *simulation, c *scripted.Conn, p *mqtt.Packet, _ time.Duration) bool {
			hold := c.Seen[mqtt.PUBLISH] == 500
			if hold {
				c.After(d, func() { c.Answer(p, mqtt.Success); c.Send(p) })
			}
			return hold
		}}
	}
	for _, c := range []struct {
		plan, threshold string
		inside, beyond  *rig
	}{
		{"determination", "success", refuseEvery(12), refuseEvery(9)},
		{"determination", "cpu", use(80, 10), use(80.5, 10)},
		{"determination", "memory", use(10, 90), use(10, 90.5)},
		{"validation", "success", refuseEvery(120), refuseEvery(90)},
		{"validation", "delay", holdOne(999 * time.Millisecond), holdOne(1001 * time.Millisecond)},
		{"validation", "cpu", use(80, 10), use(80.5, 10)},
		{"validation", "memory", use(10, 90), use(10, 90.5)},
	} {
		for _, stage := range []string{"load", "endurance"} {
			t.Run(c.plan+"/"+stage+"/"+c.threshold, func(t *testing.T) {
				// MQTT 5 lets the broker refuse a message at once. A minute has at least 120.
				settings := "mqtt_version=5 scale_time=0.05 clients=40 duration=200s repeat=2 search=none only_stage=" + stage
				inside, beyond := *c.inside, *c.beyond
				inside.t, beyond.t = t, t
				inside.run("etsi-mqtt-kpi-"+c.plan, settings).verdict(result.Pass)
				r := beyond.run("etsi-mqtt-kpi-"+c.plan, settings)
				r.verdict(result.Fail, "threshold "+c.threshold+" was missed", "s of the load")
				for _, j := range r.Thresholds {
					if (j.Outcome == result.Missed) != (j.Name == c.threshold) {
						t.Errorf("%s is %s", j.Name, j.Outcome)
					}
				}
			})
		}
	}
}

func TestValidationEndsWithTheFirstStageThatFails(t *testing.T) {
	(&rig{t: t}).run("etsi-mqtt-kpi-validation", small).tried("load: 2/10 pass×2; endurance: 2/10 pass×2")
	r := (&rig{t: t, capacity: 7}).run("etsi-mqtt-kpi-validation", small)
	r.tried("load: 2/10 fail×2; endurance:")
	r.verdict(result.Fail, "stage load: 2 of 2 runs failed", "runs/001-load", "threshold delay")
}

func TestRepetitionsGiveTheirSpreadAndTheirSum(t *testing.T) {
	rig := &rig{t: t}
	rig.spoil = func(_ *simulation, c *scripted.Conn, p *mqtt.Packet, _ time.Duration) bool {
		c.After(time.Duration(rig.runs)*10*time.Millisecond-scripted.RoundTrip, func() { c.Answer(p, mqtt.Success) })
		return true
	}
	r := rig.run("publish", "clients=2 duration=2s repeat=3")
	r.counts(record.Publish, "120 = 120 ok")
	// Delays of 10, 20 and 30 ms; Student's t for 2 degrees of freedom is 4.303. No delay is below 0.
	s := r.Campaign.Stages[0].Loads[0].Spread["publish.delay.mean"]
	if got := fmt.Sprintf("%d %.2f %.2f %.2f %.2f %.2f %.2f", s.Count, s.Min, s.Mean, s.Max, *s.Stddev, *s.Low, *s.High); got != "3 10.00 20.00 30.00 10.00 0.00 44.84" {
		t.Error(got)
	}
}

func TestAnInterruptedCampaignResumes(t *testing.T) {
	const name, settings = "capacity", "scale_load=0.02 duration=4s"
	whole := &rig{t: t, capacity: 100}
	want := whole.run(name, settings)

	cut := &rig{t: t, capacity: 100, before: func(run int, s *simulation) {
		if run == 4 {
			s.After(2*time.Second, func() { s.engine.Stop("the run was interrupted") })
		}
	}}
	first := cut.run(name, settings)
	first.verdict(result.Inconclusive, "runs/004 was inconclusive")
	if first.Campaign.Finished {
		t.Error("the campaign says that it has finished")
	}
	if _, err := cut.try(name, settings+" qos=2"); err == nil || !strings.Contains(err.Error(), `"qos = 1" where this has "qos = 2"`) {
		t.Errorf("another plan gives %v", err)
	}
	got := cut.run(name, settings+" max_lag=200ms notes=resumed")
	got.verdict(result.Pass)
	got.found(want.Campaign.Capacity.String())
	if cut.runs != whole.runs+1 || got.publish().Scheduled != want.publish().Scheduled {
		t.Errorf("%d runs and %d messages, against %d and %d in one go", cut.runs, got.publish().Scheduled, whole.runs, want.publish().Scheduled)
	}
	if _, err := cut.try(name, settings); err == nil || !strings.Contains(err.Error(), "never overwritten") {
		t.Errorf("a finished campaign gives %v", err)
	}
}

func TestACampaignThatOutgrowsTheMachineIsRefusedBeforeItsFirstRun(t *testing.T) {
	r := &rig{t: t, fits: func(p *plan.Plan) error {
		if p.Clients() > 4000 {
			return errors.New("raise ulimit")
		}
		return nil
	}}
	s, err := r.try("etsi-mqtt-kpi-determination", "")
	if left, _ := os.ReadDir(r.dir); s != nil || err == nil || r.runs > 0 || len(left) > 0 {
		t.Errorf("%v, after %d runs, and %v are left", err, r.runs, left)
	}
}

// A backlog of a few seconds drains within the time-out, so only its growth shows that the rate is not held.
func TestShortStepsDoNotCreditABacklog(t *testing.T) {
	for _, duration := range []string{"1s", "2s", "3s", "5s"} {
		r := (&rig{t: t, capacity: 45}).run("capacity", "clients=10 total_rate=20 timeout=30s duration="+duration)
		r.verdict(result.Pass)
		if found := r.Campaign.Capacity; found.Rate < 40 || found.Rate > 52 {
			t.Errorf("in steps of %s, a server that holds 45/s is credited with %s", duration, found)
		}
	}
}

func TestAnInconclusiveStepIsRepeatedAndIsNoBound(t *testing.T) {
	const settings = "scale_load=0.02 duration=4s"
	pauseIn := func(first, last int) func(int, *simulation) {
		return func(run int, s *simulation) {
			if run >= first && run <= last {
				s.After(2*time.Second, func() { s.Stall(350 * time.Millisecond) })
			}
		}
	}
	calm := &rig{t: t, capacity: 400}
	want := calm.run("capacity", settings).Campaign.Capacity.String()

	once := &rig{t: t, capacity: 400, before: pauseIn(2, 2)}
	r := once.run("capacity", settings)
	r.verdict(result.Pass)
	r.found(want)
	if once.runs != calm.runs+1 {
		t.Errorf("%d runs, against %d without the pause", once.runs, calm.runs)
	}

	thrice := &rig{t: t, capacity: 400, before: pauseIn(2, 4)}
	thrice.run("capacity", settings).verdict(result.Inconclusive, "pulsegen could not offer more")
	resumed := thrice.run("capacity", settings)
	resumed.verdict(result.Pass)
	resumed.found(want)
}

func TestACapOnConnectionsIsNoRateLimit(t *testing.T) {
	capped := &rig{t: t, room: 5}
	r := capped.run("capacity", "clients=10 total_rate=100 duration=4s")
	r.verdict(result.Fail, "the server admitted 5 and turned the rest away")
	if capped.runs != 1 {
		t.Errorf("%d runs, though no rate would let the clients in", capped.runs)
	}
}

func TestACampaignKeepsTheWarningsOfEveryRun(t *testing.T) {
	r := (&rig{t: t, before: func(run int, s *simulation) {
		if run == 1 {
			s.After(2*time.Second, func() { s.Stall(150 * time.Millisecond) })
		}
	}}).run("publish", "clients=2 duration=60s repeat=3")
	r.verdict(result.Pass, "in runs/001: the generator stood still")
}

func TestCapacityNeedsNothingButTheOperation(t *testing.T) {
	for _, settings := range []string{
		"op=publish", "op=subscribe", "op=ping", "op=connect",
		"target=coap://127.0.0.1 op=get", "target=coap://127.0.0.1 op=put", "target=coap://127.0.0.1 op=post",
		"target=coap://127.0.0.1 op=delete", "target=coap://127.0.0.1 op=ping",
	} {
		t.Run(settings, func(t *testing.T) {
			const capacity = 150
			r := (&rig{t: t, before: func(_ int, s *simulation) { newSite(s).capacity = capacity }}).run("capacity", "scale_load=0.05 scale_time=0.5 "+settings)
			r.verdict(result.Pass)
			if found := r.Campaign.Capacity; found == nil || found.Rate < 0.4*capacity || found.Rate > 1.05*capacity {
				t.Errorf("%s, of %d/s", found, capacity)
			}
		})
	}
}
