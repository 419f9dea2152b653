package gen

import (
	"slices"
	"strings"
	"testing"
	"time"

	"pulsegen/gen/internal/scripted"
	"pulsegen/gen/mqtt"
	"pulsegen/gen/plan"
	"pulsegen/hwclock"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

// virtualZero is the whole second before a simulation begins.
var virtualZero = time.Unix(1_800_000_000, 0).UTC()

func startAt(after time.Duration) string {
	return " start_at=" + virtualZero.Add(after).Format(time.RFC3339Nano)
}

// triggered runs s, and compares the trigger's rise and fall with want.
func triggered(s *simulation, late time.Duration, want ...time.Duration) *finished {
	s.t.Helper()
	var got []time.Duration
	s.engine.Trigger = func(high bool) error {
		got = append(got, s.Now().Time().Sub(virtualZero))
		if high != (len(got) == 1) {
			s.t.Errorf("change %d of the trigger is to %v", len(got), high)
		}
		return nil
	}
	r := s.run()
	if !slices.EqualFunc(got, want, func(g, w time.Duration) bool { return g >= w && g <= w+late }) {
		s.t.Errorf("the trigger changed at %v, want %v", got, want)
	}
	return r
}

func TestTheLoadBeginsAtItsTime(t *testing.T) {
	s := newSimulation(t, "clients=2 rate=10 duration=2500ms warmup=2s keep_alive=3"+startAt(9200*time.Millisecond), &scripted.Broker{})
	r := triggered(s, 0, 10*time.Second, 12500*time.Millisecond)
	r.verdict(result.Pass)
	r.counts(record.Publish, "50 = 50 ok")
	for i, w := range r.windows[:13] {
		want := record.SetUp
		if i >= 10 {
			want = record.Load
		} else if i >= 8 {
			want = record.WarmUp
		}
		if w.Phase != want || w.Clients.Connected != 2 && i < 12 {
			t.Errorf("window %d is %s with %d clients, want %s", i, w.Phase, w.Clients.Connected, want)
		}
	}
}

func TestASlowSetUpMissesItsStart(t *testing.T) {
	r := triggered(newSimulation(t, "clients=2"+startAt(2*time.Second), holding(mqtt.CONNECT, 3*time.Second)), 0)
	r.verdict(result.Inconclusive, "the set-up was not finished in time")
	r.counts(record.Publish, "0 = 0 ok")
}

func TestAStopLeavesTheTriggerLow(t *testing.T) {
	for at, want := range map[time.Duration][]time.Duration{2 * time.Second: nil, 6 * time.Second: {5 * time.Second, 6300 * time.Millisecond}} {
		s := newSimulation(t, "clients=1"+startAt(5*time.Second), &scripted.Broker{})
		s.After(at, func() { s.engine.Stop("interrupted") })
		r := triggered(s, 250*time.Millisecond, want...)
		r.verdict(result.Inconclusive, "interrupted")
		if want == nil {
			r.counts(record.Publish, "0 = 0 ok")
		}
	}
}

func TestAStartThatCannotBeKeptIsRefused(t *testing.T) {
	for after, words := range map[time.Duration]string{0: "has passed", time.Second: "warm-up", 1000 * time.Hour: "30 days"} {
		err := checkStart(resolve(t, "warmup=2s"+startAt(after), plan.Flags{}), hwclock.Instant(virtualZero.UnixNano()))
		if err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%s: %v", after, err)
		}
	}
}

func TestALostSignalShowsInTheResult(t *testing.T) {
	s := newSimulation(t, "clients=1 duration=8s require_lock=true max_clock_error=10us", &scripted.Broker{})
	s.status = func(window int) hwclock.Status {
		if window >= 3 && window < 6 {
			return hwclock.Status{Source: "GPIO18", State: hwclock.Holdover, Bounded: true, ErrorBound: time.Duration(window) * 4001, Problem: "the pulses were lost"}
		}
		return hwclock.Status{Source: "GPIO18", State: hwclock.Locked, Bounded: true, ErrorBound: 301}
	}
	r := s.run()
	r.verdict(result.Pass, "the pulses were lost", "holdover for 3.0 s", "did not stay locked", "clock error of 10µs")
	if c := r.Clock; c.State != "holdover" || *c.ErrorBound != 20.1 || c.Seconds.Holdover != 3 || c.Seconds.Locked < 5.7 || *r.windows[0].Clock.ErrorBound != 0.4 {
		t.Errorf("%+v, with a bound of %v", c, *c.ErrorBound)
	}
}
