package pins

import (
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pulsegen/hwclock"
)

// signal has an edge each period.
type signal struct {
	input
	period time.Duration
	reads  int
}

func (s *signal) Name() string { return "GPIO18" }

func (s *signal) wait(ctx context.Context) (hwclock.Monotonic, bool, error) {
	sleep(ctx, s.period)
	s.reads++
	return hwclock.Monotonic(s.reads), true, nil
}

func TestAFloodIsReportedAndOnlySampled(t *testing.T) {
	for _, period := range []time.Duration{time.Microsecond, time.Millisecond, time.Second / 50} {
		synctest.Test(t, func(t *testing.T) {
			s := &signal{period: period}
			p, delivered, reported := &pulses{input: s}, 0, 0
			for start := time.Now(); time.Since(start) < time.Minute && s.reads < 1e5; {
				if _, err := p.Next(t.Context()); err == nil {
					delivered++
				} else if strings.Contains(err.Error(), "1 Hz") {
					reported++
				}
			}
			if delivered > floodEdges || reported < 30 || s.reads > 62*(floodEdges+1) {
				t.Errorf("every %v: %d read, %d delivered, %d reports", period, s.reads, delivered, reported)
			}
			s.period = time.Second
			for range 2 * floodEdges {
				if _, err := p.Next(t.Context()); err != nil {
					t.Fatalf("after the flood: %v", err)
				}
			}
		})
	}
}

func TestNextEndsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := (&pulses{input: &signal{period: time.Hour}}).Next(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Error(err)
		}
	})
}

func TestAnUnknownEdgeIsRefused(t *testing.T) {
	if _, err := Open("GPIO18", "both"); err == nil || !strings.Contains(err.Error(), "rising or falling") {
		t.Error(err)
	}
}
