package gen

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"pulsegen/configs"
	"pulsegen/gen/plan"
	"pulsegen/report"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

// subject is a built-in plan, scaled down to about a dozen clients and runs of matrixLoad.
type subject struct {
	name, settings string
	plan           *plan.Plan
}

const matrixLoad = 30 * time.Second

func subjectOf(t *testing.T, name string) subject {
	t.Helper()
	p := builtIn(t, name, "")
	first := firstRun(p)
	s := subject{name: name, settings: fmt.Sprintf("timeout=2s scale_load=%g", min(1, 12/float64(first.Clients())))}
	switch {
	case strings.HasSuffix(name, "-flow"): // the rounds decide how long it takes
		s.settings += fmt.Sprintf(" scale_time=%g", min(1, float64(matrixLoad)/float64(first.Duration)))
	case s.recovery(): // long enough to miss the limit on its time
		s.settings += fmt.Sprintf(" scale_time=%g", float64(3*matrixLoad)/float64(first.Duration))
	case p.IsCampaign():
		s.settings += fmt.Sprintf(" repeat=1 duration=%s scale_time=0.05", 20*matrixLoad)
	default:
		s.settings += fmt.Sprintf(" scale_time=%g", float64(matrixLoad)/float64(first.Duration))
	}
	s.settings += " " + smaller[name]
	s.plan = firstRun(builtIn(t, name, s.settings))
	return s
}

// smaller keeps the searches short, and the rates in step with so few clients.
var smaller = map[string]string{
	"singlenode-fanout-1-1K-1-1K":        "scale_load=1 subscribers=12",
	"singlenode-conn-tcp-1M-5K":          "connect_rate=4",
	"simultaneous-conn-ssl-auth-1M-100K": "connect_rate=4",
	"listen":                             "clients=12 connect_rate=4",
	"retained-flood":                     "retained=10 threshold=complete=retained.delay.max<=1s",
	"capacity":                           "search_precision=20% duration=200s",
	"etsi-mqtt-subscribers":              "search_limit=2000",
	"etsi-mqtt-kpi-determination":        "search_limit=1000",
	"etsi-coap-kpi-determination":        "search_limit=1000",
}

func firstRun(p *plan.Plan) *plan.Plan {
	if len(p.Stages) > 0 {
		return p.Stages[0]
	}
	return p
}

func (s subject) does(op plan.Op) bool {
	return slices.ContainsFunc(s.plan.Groups, func(g plan.Group) bool { return g.Does(op) })
}

func (s subject) stays() bool    { return s.plan.Lead().Op != plan.Connect }
func (s subject) recovery() bool { return strings.HasSuffix(s.name, "-recovery") }
func (s subject) searches(kinds ...plan.Search) bool {
	return slices.Contains(kinds, s.plan.Campaign.Search)
}

func (s subject) delivers() bool {
	return s.does(plan.Publish) && s.plan.Subscribers() > 0 || s.does(record.Retained) || s.name == "coap-observe"
}

// rightWarnings are what some plans must say of a site, which is one quiet server.
var rightWarnings = map[string]string{"bridge": "no message passes between servers", "listen": "nothing was heard"}

// run makes each run of s against a server that trouble has spoilt.
func (s subject) run(t *testing.T, trouble func(*site)) *finished {
	t.Helper()
	rig := &rig{t: t, before: func(_ int, sim *simulation) {
		site := newSite(sim)
		if s.searches(plan.Capacity) {
			site.capacity = 200
		}
		if s.recovery() {
			site.at(0.2, site.die)
			site.at(0.25, site.revive)
		}
		trouble(site)
	}}
	if p := builtIn(t, s.name, s.settings); !p.IsCampaign() {
		r := &finished{t: t}
		if err := rig.once(context.Background(), p, r); err != nil {
			t.Fatal(err)
		}
		return r.finish()
	}
	return rig.run(s.name, s.settings)
}

// isNeverBlamedOnTheWay checks that a live view would show no missed check.
func (r *finished) isNeverBlamedOnTheWay() {
	var tally report.Tally
	_ = tally.Write(report.Record{Header: r.header})
	for i, w := range r.windows {
		_ = tally.Write(report.Record{Window: w})
		for _, c := range tally.ChecksSoFar() {
			if w.Phase == record.Load && c.Outcome == result.Missed {
				r.t.Errorf("after %d windows, %s is missed: %s", i+1, c.Name, c.Evidence)
				return
			}
		}
	}
}

// ruling gives the verdict, and the parties that the checks behind it blame.
func ruling(s *result.Summary) string {
	var parties []string
	for _, c := range s.Checks {
		if c.Verdict() == s.Verdict && c.Party != "" && !slices.Contains(parties, string(c.Party)) {
			parties = append(parties, string(c.Party))
		}
	}
	slices.Sort(parties)
	return strings.Join(append([]string{string(s.Verdict)}, parties...), " ")
}

const (
	passes          = "pass"
	blamesServer    = "fail server"
	blamesGenerator = "inconclusive generator"
)

func always(want string) func(subject) string { return func(subject) string { return want } }

func failsIf(shows func(subject) bool) func(subject) string {
	return func(s subject) string {
		if shows(s) {
			return blamesServer
		}
		return passes
	}
}

var troubles = []struct {
	name  string
	cause func(*site)
	want  func(subject) string
}{
	{"healthy", func(*site) {}, always(passes)},
	{"server dies", func(s *site) { s.at(0.05, s.die); s.at(0.26, s.die) }, always(blamesServer)},
	// Subscribers are counted as they come, and ask for nothing afterwards.
	{"server freezes", func(s *site) { s.at(0.05, s.freeze) }, failsIf(func(s subject) bool { return !s.searches(plan.MostSubscribers) })},
	// A search for capacity finds a lower one. Idle clients ask for no rate, except that of a benchmark's connections.
	{"server is slow", func(s *site) { s.capacity = cmp.Or(s.capacity, s.rate()) / 4 }, failsIf(func(s subject) bool { return !s.searches(plan.Capacity, plan.MostSubscribers) })},
	{"server loses requests", func(s *site) { s.ignoreEvery = 5 }, failsIf(func(s subject) bool { return !s.searches(plan.MostSubscribers) })},
	{"server loses deliveries", func(s *site) { s.dropEvery = 5 }, failsIf(subject.delivers)},
	{"server never delivers", func(s *site) { s.dropEvery = 1 }, failsIf(subject.delivers)},
	// Only QoS 2 forbids that, and only one plan has it.
	{"server duplicates", func(s *site) { s.twice = true }, failsIf(func(s subject) bool { return s.name == "plant" })},
	{"server locks out", func(s *site) { s.at(0.05, s.lockOut) }, always(blamesServer)},
	// How many it admits is what one search is there to find. Clients that leave at once need little room.
	{"server caps", func(s *site) { s.room = s.plan.Clients() / 2 }, failsIf(func(s subject) bool { return s.stays() && !s.searches(plan.MostSubscribers) })},
	{"generator stalls", func(s *site) { s.at(0.05, func() { s.Stall(3 * time.Second) }) }, always(blamesGenerator)},
	{"generator is slow", func(s *site) { s.WriteCost = time.Duration(4 * float64(time.Second) / s.rate()) }, always(blamesGenerator)},
	{"generator has no sockets", func(s *site) { s.DialError = &net.OpError{Op: "dial", Err: syscall.EMFILE} }, always(blamesGenerator)},
}

// TestEveryPlanAgainstEveryTrouble asks of each built-in plan which broken server would still pass it, and whom it blames.
func TestEveryPlanAgainstEveryTrouble(t *testing.T) {
	for _, name := range configs.Names() {
		subject := subjectOf(t, name)
		for _, trouble := range troubles {
			t.Run(name+"/"+trouble.name, func(t *testing.T) {
				t.Parallel() // with each other only: the tests on sockets wait
				r := subject.run(t, trouble.cause)
				if got, want := ruling(r.Summary), trouble.want(subject); got != want {
					t.Errorf("%s, want %s: %s", got, want, missed(r.Summary))
				}
				if trouble.name != "healthy" || subject.recovery() {
					return
				}
				r.isNeverBlamedOnTheWay()
				for _, warning := range r.Warnings {
					if right, some := rightWarnings[name]; !strings.Contains(warning, "was scaled by") && (!some || !strings.Contains(warning, right)) {
						t.Errorf("a healthy run warns: %s", warning)
					}
				}
			})
		}
	}
}

// rate is the highest that the plan asks for, or for idle clients that of their connections.
func (s *site) rate() (perSecond float64) {
	for _, g := range s.plan.Groups {
		if g.Op != plan.Idle {
			perSecond += float64(max(g.Shape.Base, g.Shape.Peak))
		}
	}
	return cmp.Or(perSecond, float64(s.plan.ConnectRate))
}

// missed lists the checks that keep s from passing.
func missed(s *result.Summary) (text string) {
	for _, c := range s.Checks {
		if c.Verdict() != result.Pass {
			text += fmt.Sprintf("%s (%s): %s; %s | ", c.Name, c.Party, c.Evidence, c.Remedy)
		}
	}
	return text
}
