//go:build linux

package acceptance

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"pulsegen/report"
	"pulsegen/report/journal"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

// loadClock is the sink that finds when a load began.
type loadClock struct{ start time.Time }

func (c *loadClock) Write(r report.Record) error {
	if w := r.Window; w != nil && w.Phase == record.Load && c.start.IsZero() {
		c.start = w.Start
	}
	return nil
}

func TestAKilledBrokersOutageAgreesWithOurClock(t *testing.T) {
	t.Parallel()
	for _, how := range []string{"--rate 10 --cores 2", "--op idle"} {
		t.Run(how, func(t *testing.T) {
			t.Parallel()
			broker := mosquitto(t)
			p := run(t, broker, "%s --clients 20 --duration 12s --timeout 2s --max-back-off 100ms --threshold recovery.time<=1s --threshold availability>=10%%", how)
			p.await("load 1/")
			// The broker dies, and is back, at some time within each pair of readings.
			killing := time.Now()
			broker.Stop()
			killed := time.Now()
			time.Sleep(1700 * time.Millisecond)
			starting := time.Now()
			if err := broker.Start(); err != nil {
				t.Fatal(err)
			}
			started := time.Now()
			p.exits(1, "threshold recovery.time was missed", "1 outage", "back in service after")

			var s result.Summary
			if err := json.Unmarshal(must(os.ReadFile(filepath.Join(p.Dir, "out", "summary.json")))(t), &s); err != nil {
				t.Fatal(err)
			}
			var load loadClock
			stored := must(os.Open(filepath.Join(p.Dir, "out", "journal.jsonl.gz")))(t)
			defer stored.Close()
			if err := journal.Read(stored, &load); err != nil {
				t.Fatal(err)
			}

			o := s.Availability.Outages[0]
			from := load.start.Add(o.From.Duration())
			to := from.Add(o.Length.Duration())
			lastFailure := to.Add(-o.Uncertainty.Duration())
			t.Logf("down for %s to %s; measured %s ms, less up to %s ms", starting.Sub(killed), started.Sub(killing), o.Length, o.Uncertainty)
			// On a busy machine the generator is late to notice, by as much as it owns up to.
			late := 2*s.Generator.Stall.Duration() + 250*time.Millisecond
			if from.Before(killing.Add(-time.Millisecond)) || from.After(killed.Add(late)) {
				t.Errorf("the outage begins %s after the kill", from.Sub(killing))
			}
			if to.Before(starting) || lastFailure.After(started) || to.After(started.Add(120*time.Millisecond+late)) {
				t.Errorf("the outage ends from %s to %s after the restart", lastFailure.Sub(starting), to.Sub(starting))
			}
			if want := 100 - 100*to.Sub(from).Seconds()/12; math.Abs(float64(s.Availability.Share)-want) > 0.01 {
				t.Errorf("available for %s, want %g %%", s.Availability.Share, want)
			}
			// The outage ends with the first client that is served, and the recovery with the last, up to a back-off later.
			recovered := from.Add(s.Recovery.Time.Duration())
			if !s.Recovery.Complete || recovered.Before(to) || recovered.After(started.Add(120*time.Millisecond+late)) {
				t.Errorf("the recovery ends %s after the restart: %+v", recovered.Sub(starting), s.Recovery)
			}
		})
	}
}

func TestTheCoAPRecoveryPlanTimesARestartOfLibcoap(t *testing.T) {
	eachPlainCoAP(t, func(t *testing.T, scheme string) {
		const down = 1500 * time.Millisecond
		// No restart fits into the plan's tenth of so short a load.
		const short = "etsi-coap-recovery --scale-load 0.1 --duration 8s --threshold availability=availability>=10%"
		for name, c := range map[string]struct {
			flags  string
			status int
			faults []string
		}{
			"in time":  {"", 0, nil},
			"too late": {"--threshold recovery=recovery.time<=1s", 1, []string{"recovery missed server"}},
		} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				server, url := libcoap(t, scheme)
				p := pulsegen(t, "run %s --out out %s --target %s %s", short, busyMachine, url, c.flags)
				p.await("load 1/")
				killing := time.Now()
				server.Stop()
				time.Sleep(down)
				if err := server.Start(); err != nil {
					t.Fatal(err)
				}
				longest := time.Since(killing)

				s := p.exits(c.status, "1 outage", "back in service after").summary()
				s.faults(c.faults...)
				s.has("operations.get.scheduled=800 recovery.complete=true")
				if !slices.ContainsFunc(s.checks(), func(c result.Check) bool { return c.Name == result.CheckFault && c.Outcome == result.Met }) {
					t.Errorf("the restart was not seen: %v", s.checks())
				}
				// A client asks every 100 ms, and waits up to as long before it connects again.
				slack := 300*time.Millisecond + 2*time.Duration(s.number("generator.longest_stall_ms")*float64(time.Millisecond))
				took := time.Duration(s.number("recovery.time_ms") * float64(time.Millisecond))
				if took < down-slack || took > longest+slack {
					t.Errorf("recovery took %s, and the server was away for %s to %s", took, down, longest)
				}
				if served := coapLogged(t, server, "t:CON c:GET "); served == 0 || float64(served) >= s.number("operations.get.succeeded") {
					t.Errorf("the new server logged %d requests, of %v", served, s.at("operations.get"))
				}
			})
		}
	})
}
