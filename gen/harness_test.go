package gen

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"pulsegen/gen/internal/delivery"
	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/engine"
	"pulsegen/gen/internal/native"
	"pulsegen/gen/internal/registry"
	"pulsegen/gen/internal/scripted"
	"pulsegen/gen/internal/stamp"
	"pulsegen/gen/mqtt"
	"pulsegen/gen/plan"
	"pulsegen/hwclock"
	"pulsegen/report"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// tb is what *testing.T and *rapid.T share.
type tb interface {
	Helper()
	Errorf(string, ...any)
	Fatalf(string, ...any)
}

// resolve takes settings as "key=value key=value", or a whole plan file.
func resolve(t tb, settings string, more plan.Flags) *plan.Plan {
	t.Helper()
	source := plan.Source{}
	if strings.Contains(settings, "\n") {
		source, settings = plan.Source{Path: "test.toml", Text: []byte(settings)}, ""
	}
	for setting := range strings.FieldsSeq(settings) {
		key, value, _ := strings.Cut(setting, "=")
		more[key] = []string{value}
	}
	p, err := plan.Resolve(source, more)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return p
}

// finished is a finished run.
type finished struct {
	*result.Summary
	t       tb
	header  *report.Header
	windows []*record.Window
	tally   report.Tally
}

func (r *finished) Write(record report.Record) error {
	if record.Window != nil {
		r.windows = append(r.windows, record.Window)
	}
	if record.Header != nil {
		r.header = record.Header
	}
	return r.tally.Write(record)
}

// finish checks what must hold for every run.
func (r *finished) finish() *finished {
	r.t.Helper()
	r.Summary = r.tally.Summary()
	last := r.windows[len(r.windows)-1]
	for op, o := range r.Operations {
		var stillOpen int64
		if calls := last.Operations[op]; calls != nil {
			stillOpen = calls.Pending
		}
		if o.Pending < 0 || o.Pending != stillOpen && r.Run.Cores == 1 {
			r.t.Errorf("%s: %d pending by the counts, %d by the last window", op, o.Pending, stillOpen)
		}
		if o.Errors.Total() != o.Failed || o.UnsentCauses.Total() != o.Unsent || o.Response.Count != o.Succeeded {
			r.t.Errorf("%s does not add up: %+v", op, o)
		}
	}
	var all record.Window
	for _, w := range r.windows {
		all.Merge(w)
	}
	if all.Delivery.Expected != r.Delivery.Expected {
		r.t.Errorf("the windows expect %d deliveries, and %d arrived or were lost", all.Delivery.Expected, r.Delivery.Expected)
	}
	return r
}

// simulation is a run in virtual time, of the real engine, driver and sessions.
type simulation struct {
	*scripted.World
	t      tb
	plan   *plan.Plan
	engine *engine.Run
	// status, if not nil, gives the clock's at the end of each window.
	status func(window int) hwclock.Status
}

// loadStart is when a simulation's load begins, if its set-up takes less.
const loadStart = 700 * time.Millisecond

func newSimulation(t tb, settings string, b *scripted.Broker) *simulation {
	t.Helper()
	return simulationOf(t, resolve(t, settings, plan.Flags{"target": {"127.0.0.1"}, "run_id": {"abc123"}}), b)
}

func simulationOf(t tb, p *plan.Plan, b *scripted.Broker) *simulation {
	return simulationIn(t, p, scripted.NewWorld(b))
}

func simulationIn(t tb, p *plan.Plan, world *scripted.World) *simulation {
	s := &simulation{World: world, t: t, plan: p}
	s.engine = engine.NewRun(s.plan, traitsOf(s.plan), delivery.NewRoutes(s.plan), s.World, 1)
	return s
}

func (s *simulation) loop() *engine.Loop {
	s.t.Helper()
	loops, err := s.engine.NewLoops(func(feed *driver.Feed, _ int) (driver.Driver, error) {
		s.Meter = &feed.Meter
		config := native.Config{Network: s.World, NewSession: registry.Of(s.plan.Protocol).NewSessions(s.plan, stamp.NewKey("test", 0))(), Clock: s.World, Feed: feed, Generator: s.plan.Generator}
		config.Routes.Datagram = s.plan.Datagrams()
		return native.New(config), nil
	})
	if err != nil {
		s.t.Fatalf("%v", err)
	}
	s.After(s.plan.Duration+time.Hour, func() { s.t.Fatalf("the run does not end") })
	return loops[0]
}

func (s *simulation) run() *finished {
	s.t.Helper()
	loop := s.loop()
	r, needs := &finished{t: s.t}, NeedsOf(s.plan)
	_ = r.Write(report.Record{Header: newHeader(s.plan, false, &needs, s.World, "test")})
	loop.Run()
	watch := clockWatch{plan: s.plan.Clock}
	for w := range s.engine.Windows() {
		if s.status != nil {
			watch.enter(w, s.status(len(r.windows)))
		}
		_ = r.Write(report.Record{Window: w})
	}
	load, stopped := s.engine.Outcome()
	_ = r.Write(report.Record{End: &record.End{Load: units.Seconds(load.Seconds()), Stopped: stopped}})
	return r.finish()
}

func simulate(t tb, settings string, b *scripted.Broker) *finished {
	t.Helper()
	return newSimulation(t, settings, b).run()
}

// onEachDriver runs a test in real time, on real sockets, once for each driver.
func onEachDriver(t *testing.T, test func(t *testing.T, run func(settings string, b *scripted.Broker) *finished)) {
	for _, kind := range []plan.Driver{plan.Auto, plan.Portable, plan.Paho} {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			test(t, func(settings string, b *scripted.Broker) *finished {
				t.Helper()
				address, stop, err := b.Listen()
				if err != nil {
					t.Fatal(err)
				}
				defer stop()
				// A busy test machine must not make these runs inconclusive.
				p := resolve(t, settings, plan.Flags{"target": {address}, "driver": {string(kind)}, "mqtt_version": {"5"}, "max_lag": {"5s"}, "waive": {"host_load"}})
				r := &finished{t: t}
				if err := Run(context.Background(), p, hwclock.System(), r, Options{}); err != nil {
					t.Fatal(err)
				}
				return r.finish()
			})
		})
	}
}

// onPublish makes a broker whose hook sees only PUBLISH packets, numbered from 1.
func onPublish(hook func(c *scripted.Conn, p *mqtt.Packet, n int) bool) *scripted.Broker {
	return on(mqtt.PUBLISH, hook)
}

func on(kind mqtt.Type, hook func(c *scripted.Conn, p *mqtt.Packet, n int) bool) *scripted.Broker {
	return &scripted.Broker{Hook: func(c *scripted.Conn, p *mqtt.Packet) bool { return p.Type == kind && hook(c, p, c.Seen[kind]) }}
}

// holding makes a broker that is d slow over one kind of packet.
func holding(kind mqtt.Type, d time.Duration) *scripted.Broker {
	return on(kind, func(c *scripted.Conn, p *mqtt.Packet, _ int) bool {
		c.After(d, func() { c.Behave(p) })
		return true
	})
}

func limit(id mqtt.Property, value uint32) mqtt.Properties {
	return mqtt.Properties{}.AppendUint(id, value)
}

// counts compares an operation with text such as "100 = 97 ok + failed 3 timeout".
func (r *finished) counts(op record.Operation, want string) {
	r.t.Helper()
	got := "none"
	if o := r.Operations[op]; o != nil {
		got = fmt.Sprintf("%d = %d ok", o.Scheduled, o.Succeeded)
		if o.Failed > 0 {
			got += " + failed " + o.Errors.String()
		}
		if o.Unsent > 0 {
			got += " + unsent " + o.UnsentCauses.String()
		}
		if o.Pending > 0 {
			got += fmt.Sprintf(" + %d pending", o.Pending)
		}
	}
	if got != want {
		r.t.Errorf("%s: %s, want %s", op, got, want)
	}
}

type deliveries struct{ expected, lost, duplicated, reordered, foreign int64 }

func (r *finished) delivered(want deliveries) {
	r.t.Helper()
	d := r.Delivery
	if got := (deliveries{d.Expected, d.Lost, d.Duplicated, d.Reordered, d.Foreign}); got != want {
		r.t.Errorf("deliveries: %+v, want %+v", got, want)
	}
}

// verdict also looks for words among the reasons and warnings.
func (r *finished) verdict(want result.Verdict, words ...string) {
	r.t.Helper()
	said := strings.Join(append(r.Reasons, r.Warnings...), "\n")
	if r.Verdict != want {
		r.t.Errorf("verdict %s, want %s:\n%s", r.Verdict, want, said)
	}
	for _, phrase := range words {
		if !strings.Contains(said, phrase) {
			r.t.Errorf("the result does not say %q:\n%s", phrase, said)
		}
	}
}

func (r *finished) between(what string, got *units.Milliseconds, low, high time.Duration) {
	r.t.Helper()
	if got == nil || got.Duration() < low || got.Duration() > high {
		r.t.Errorf("%s is %v ms, want from %s to %s", what, got, low, high)
	}
}

// everyDelayIs checks the extremes.
func (r *finished) everyDelayIs(op record.Operation, want time.Duration) {
	r.t.Helper()
	r.between("the shortest delay", r.Operations[op].Delay.Min, want, want)
	r.between("the longest delay", r.Operations[op].Delay.Max, want, want)
}

func (r *finished) publish() *result.OperationSummary { return r.Operations[record.Publish] }
