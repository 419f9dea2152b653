package hwclock

import (
	"context"
	"fmt"
	"math"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// metronome gives an edge on each whole second of the system's clock.
type metronome struct{ pin }

func (metronome) Next(ctx context.Context) (Monotonic, error) {
	sleep(ctx, time.Until(time.Now().Truncate(time.Second).Add(time.Second)))
	return MonotonicOf(time.Now()), ctx.Err()
}

func TestAKeeperWaitsForWhatIsRequired(t *testing.T) {
	for want, c := range map[string]struct {
		Settings
		Requirement
	}{
		"<nil>":                 {Settings{Pulses: metronome{}, Within: time.Millisecond}, Requirement{Lock: true, MaxError: 30 * us}},
		"allows a clock error":  {Settings{Pulses: metronome{}, Within: time.Millisecond}, Requirement{MaxError: us}},
		"no pulses come":        {Settings{Pulses: pin{}}, Requirement{}},
		"has no time from sntp": {Settings{Reference: server{}}, Requirement{}},
	} {
		synctest.Test(t, func(t *testing.T) {
			k := Keep(c.Settings)
			defer k.Close()
			c.Patience = time.Minute
			if err := k.Await(t.Context(), c.Requirement); !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("%v, want %s", err, want)
			}
			clock := k.Clock()
			time.Sleep(10500 * time.Millisecond)
			if off := time.Until(clock.Now().Time()).Abs(); off > 10*us || clock.At(time.Now()) != clock.Now() {
				t.Errorf("%s: %s off", want, off)
			}
		})
	}
}

func TestReadingAClockAllocatesNothing(t *testing.T) {
	k := Keep(Settings{Pulses: pin{}})
	defer k.Close()
	clock, last := k.Clock(), Instant(0)
	k.mu.Lock() // nor does it wait for the keeper
	defer k.mu.Unlock()
	if n := testing.AllocsPerRun(100, func() { last = max(clock.Now(), clock.At(time.Now())) }); n > 0 || last == 0 {
		t.Errorf("%g allocations", n)
	}
}

func TestAReplayCountsWhatItRejects(t *testing.T) {
	var file strings.Builder
	for second := range int64(100) {
		at := 5e9 + second*1_000_042_000 + second*7919%5000
		if second%10 != 9 || second == 99 {
			fmt.Fprintln(&file, at)
		}
		if second%20 == 12 { // a bounce, a stale edge and a glitch
			fmt.Fprintf(&file, "%d\r\n%d # stale\n\n %d\n", at+300_000, at-2e9, at+400_000_000)
		}
	}
	got, err := Replay(strings.NewReader(file.String()))
	if err != nil || got.State != "locked" || math.Abs(float64(got.Drift)-42) > 0.2 || got.Rejected != 15 || got.Missed != 9 || got.Bound > 25*us {
		t.Errorf("%+v, %v", got, err)
	}
	if _, err := Replay(strings.NewReader("1\n2.5\n")); err == nil || !strings.Contains(err.Error(), "line 2") {
		t.Error(err)
	}
}
