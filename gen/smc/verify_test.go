package smc

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/scripted"
	"pulsegen/gen/internal/socket"
	"pulsegen/gen/mqtt"
	"pulsegen/gen/plan"
	"pulsegen/report/prediction"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// scene is a verification in virtual time, of five clients whose session is one connect, against a threshold of 10 ms.
type scene struct {
	predicted prediction.Probability
	// slow and stalls say of each CONNECT, from 0, whether the broker takes 20 ms, and whether the generator stops for 1 s.
	slow, stalls func(n int) bool
	// others is the percentage of a machine of two cores that other programs take.
	others units.Percent
}

const sceneClients = 5

func (s scene) verify(t *testing.T) (r prediction.Report, rounds int) {
	t.Helper()
	broker, connects := &scripted.Broker{}, 0
	world := scripted.NewWorld(broker)
	broker.Hook = func(c *scripted.Conn, p *mqtt.Packet) bool {
		if p.Type != mqtt.CONNECT {
			return false
		}
		n := connects
		connects++
		if s.stalls != nil && s.stalls(n) {
			world.Stall(time.Second)
		}
		slow := s.slow != nil && s.slow(n)
		if slow {
			c.After(20*time.Millisecond, func() { c.Behave(p) })
		}
		return slow
	}
	p, err := plan.Resolve(plan.Source{}, plan.Flags{"target": {"mqtt://127.0.0.1"}})
	if err != nil {
		t.Fatal(err)
	}
	w, err := assembleLiveRunner(p, 1, 0, netip.AddrPort{}, world, func(meter *driver.Meter) (socket.Network, error) {
		world.Meter, world.NoTimestamps = meter, true // so a stall is in the latency
		return world, nil
	})
	if err != nil {
		t.Fatal(err)
	}
	defer w.close()
	host := hostWatch{cpus: 2, sample: func() *record.Usage {
		return &record.Usage{Interval: 1, Host: &record.Resources{CPUShare: 45 + s.others}, Generator: &record.Resources{CPUShare: 5}, Server: &record.Resources{CPUShare: 40}}
	}}
	o := VerifyOptions{Profile: &Profile{Weights: [msgCount]float64{Publish: 1}, Topics: 1}, Alpha: 0.01, Beta: 0.01, MaxSamples: 300}
	checks, err := verifyGroup(t.Context(), w, host, []prediction.Point{{Clients: sceneClients, Threshold: 10, Probability: s.predicted}}, 1, &o)
	if err != nil {
		t.Fatal(err)
	}
	r.Verifications = []prediction.Verification{{Recording: w.recording(), Checks: checks}}
	r.Conclude()
	return r, connects / sceneClients
}

func TestVerdictsOfAVerification(t *testing.T) {
	always := func(int) bool { return true }
	inRounds := func(some, of int) func(int) bool { return func(n int) bool { return n/sceneClients%of >= of-some } }
	for name, c := range map[string]struct {
		scene
		verdict         result.Verdict
		rounds          int
		reason, warning string
	}{
		"a good model":                    {scene{predicted: 1}, result.Pass, 44, "", ""},
		"a good model of a slower broker": {scene{predicted: 0.75, slow: inRounds(1, 4)}, result.Pass, 183, "", ""},
		"at the edge of the tolerance":    {scene{predicted: 0.9}, result.Pass, 40, "", ""},
		"too high":                        {scene{predicted: 0.95, slow: always}, result.Fail, 5, "it is worse than predicted", ""},
		"far too low":                     {scene{predicted: 0.08, slow: inRounds(1, 3)}, result.Inconclusive, 1, "the prediction is too low", ""},
		"too low":                         {scene{predicted: 0.5, slow: inRounds(1, 4)}, result.Inconclusive, 37, "the prediction is too low", ""},
		"two clients would take longer":   {scene{predicted: 1, slow: func(n int) bool { return n < 3 }}, result.Fail, 1, "it is worse than predicted", ""},
		"slow on a busy host":             {scene{predicted: 1, slow: always, others: 50}, result.Inconclusive, 1, "but other programs kept the host busy", ""},
		"slow beside a little else":       {scene{predicted: 1, slow: always, others: 20}, result.Fail, 1, "it is worse than predicted", ""},
		"as predicted on a busy host":     {scene{predicted: 0.75, slow: inRounds(1, 4), others: 50}, result.Inconclusive, 183, "kept the host busy", ""},
		"flawless on a busy host":         {scene{predicted: 1, others: 50}, result.Pass, 44, "", "kept the host busy"},
		"one stall":                       {scene{predicted: 1, stalls: func(n int) bool { return n == 7 }}, result.Pass, 45, "", "left out"},
		"stalls throughout":               {scene{predicted: 1, stalls: always}, result.Inconclusive, 3, "the generator stood still", ""},
	} {
		r, rounds := c.verify(t)
		reasons, warnings := strings.Join(r.Reasons, "\n"), strings.Join(r.Warnings, "\n")
		if r.Verdict != c.verdict || rounds != c.rounds || !strings.Contains(reasons, c.reason) || !strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
			t.Errorf("%s: %s after %d rounds, with the reasons %q and the warnings %q", name, r.Verdict, rounds, reasons, warnings)
		}
	}
}

func TestOneLuckySessionIsNoUnderestimate(t *testing.T) {
	test := newPointTest(prediction.Point{Clients: 1, Threshold: 10, Probability: 0.08}, &VerifyOptions{Alpha: 0.01, Beta: 0.01})
	for latency := 1.0; !test.settled() && test.Sessions < 100; latency = 20 {
		test.add([]float64{latency})
	}
	if test.Sessions != 6 || test.ForH1 != 1 || test.Underestimated() {
		t.Errorf("%+v", test.Check)
	}
}

func TestAHostWithCoresToSpareIsNotBusy(t *testing.T) {
	for cpus, want := range map[int]units.Percent{2: 60, 4: 60, 8: 0} {
		if got := (&hostWatch{cpus: cpus, others: 120, seconds: 2}).busyPercent(); got != want {
			t.Errorf("with %d cores: %v, want %v", cpus, got, want)
		}
	}
}
