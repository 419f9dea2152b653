package hwclock

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"pulsegen/hwclock/servo"
)

const us = time.Microsecond

type pin struct{}

func (pin) Next(ctx context.Context) (Monotonic, error) { <-ctx.Done(); return 0, ctx.Err() }
func (pin) Name() string                                { return "GPIO18" }
func (pin) Latency() time.Duration                      { return servo.KernelLatency }
func (pin) Close() error                                { return nil }

// board is a machine in virtual time, whose true time is known.
type board struct {
	*rand.Rand
	estimator
	clock *steered

	second Instant   // the true time of the present second's start
	local  float64   // the monotonic clock then, in ns
	drift  float64   // in ppm, in this second
	now    Monotonic // for the clock's Status
	// The system's clock is this far ahead, and vouched for within systemBound unless that is 0.
	systemAhead, systemBound time.Duration
}

func newBoard(seed uint64, s Settings) *board {
	b := &board{Rand: rand.New(rand.NewPCG(seed, 5)), second: 1_800_000_000e9, systemBound: 50 * time.Millisecond}
	b.local, b.systemAhead = 1e9+1e14*b.Float64(), time.Duration(b.NormFloat64()*5e6)
	b.estimator = newEstimator(s, b.localAt(0), func(m Monotonic) (Sample, bool) {
		return Sample{m, b.truth(m).Add(b.systemAhead), b.systemBound}, b.systemBound > 0
	})
	return b
}

func (b *board) localAt(d time.Duration) Monotonic {
	return Monotonic(b.local + float64(d)*(1+b.drift/1e6))
}

func (b *board) truth(m Monotonic) Instant {
	return b.second.Add(time.Duration((float64(m) - b.local) / (1 + b.drift/1e6)))
}

func (b *board) nextSecond() { b.second, b.local = b.second.Add(time.Second), b.local+1e9+1e3*b.drift }

func (b *board) upTo(d time.Duration) time.Duration { return time.Duration(b.Int64N(int64(d))) }

// signal gives an edge at this time of the second, as a Keeper does.
func (b *board) signal(at time.Duration) {
	b.edge(b.localAt(at))
	if b.clock != nil {
		b.clock.steer(b.localAt(at), b.at(b.localAt(at)))
	}
}

// look reads the clock at this time of the second, and starts it if need be.
func (b *board) look(at time.Duration) (Instant, Status, time.Duration) {
	b.now = b.localAt(at)
	if b.clock == nil {
		b.clock = newSteered(b.now, b.at(b.now), func() (Monotonic, Reading) { return b.now, b.at(b.now) })
	}
	t := b.clock.segment.Load().at(b.now)
	return t, b.clock.Status(), t.Sub(b.second.Add(at)).Abs()
}

func (b *board) pulses(n int) {
	for range n {
		b.signal(time.Duration(b.ExpFloat64() * 5e3))
		b.nextSecond()
	}
}

func quantile(times []time.Duration, q float64) time.Duration {
	slices.Sort(times)
	return times[int(q*float64(len(times)-1))]
}

// latenesses give how late an edge is timed, in µs.
var latenesses = map[string]func(*board) float64{
	"exponential": func(b *board) float64 { return 5 * b.ExpFloat64() },
	"half-normal": func(b *board) float64 { return 5 * math.Abs(b.NormFloat64()) },
	"uniform":     func(b *board) float64 { return 10 * b.Float64() },
}

// crystal returns what sets the board's drift for each second in turn.
func (b *board) crystal() func(second int) {
	rate, swing, period, walk := 200*b.Float64()-100, 2*b.Float64(), 600+1200*b.Float64(), 0.0
	return func(second int) {
		walk += 0.005 * b.NormFloat64()
		b.drift = rate + walk + swing*math.Sin(2*math.Pi*(float64(second)/period+rate))
	}
}

// Each board runs for half an hour. Its rate is up to 100 ppm off, swings by up to
// 2 ppm with heat and walks at random. Of its pulses 5 % are missed, 1 % are a
// millisecond late and 2 % bounce; 2 % of the seconds have a glitch. The signal is
// away for up to five minutes, and the system's clock is set twice.
func TestTheClockHoldsItsBoundOnASimulatedBoard(t *testing.T) {
	for name, lateness := range latenesses {
		var settled, bounds []time.Duration
		var looks, outside, inHoldover, outsideInHoldover, slowestLock int
		for seed := range uint64(20) {
			b := newBoard(seed, Settings{Pulses: pin{}})
			crystal := b.crystal()
			lostAt, lostFor, lockedFor := 300+b.IntN(900), 5+b.IntN(300), 0
			var last Instant
			for second := range 1800 {
				crystal(second)
				if second == 200 || second == lostAt+3 {
					b.systemAhead += time.Duration(b.NormFloat64() * 1e10)
				}
				var edges []time.Duration
				if (second < lostAt || second >= lostAt+lostFor) && b.IntN(20) > 0 {
					edges = append(edges, time.Duration(1e3*lateness(b)))
					if b.IntN(100) == 0 {
						edges[0] += 500*us + b.upTo(1000*us)
					}
					if b.IntN(50) == 0 {
						edges = append(edges, edges[0]+20*us+b.upTo(2000*us))
					}
				}
				if b.IntN(50) == 0 {
					edges = append(edges, b.upTo(time.Second))
				}
				lookAt := b.upTo(time.Second)
				edges = append(edges, lookAt)
				slices.Sort(edges)
				for _, at := range edges {
					if at != lookAt {
						b.signal(at)
						continue
					}
					if b.clock == nil && b.at(b.localAt(at)).State != Locked {
						slowestLock = max(slowestLock, second+2)
						continue
					}
					now, status, off := b.look(at)
					if now <= last || !status.Bounded {
						t.Fatalf("%s, seed %d, second %d: %d after %d, %+v", name, seed, second, now, last, status)
					}
					last, looks = now, looks+1
					if off > status.ErrorBound {
						outside++
					}
					lockedFor++
					if status.State == Holdover {
						inHoldover, lockedFor = inHoldover+1, 0
						if off > status.ErrorBound {
							outsideInHoldover++
						}
					} else {
						bounds = append(bounds, status.ErrorBound)
						if lockedFor > 60 {
							settled = append(settled, off)
						}
					}
				}
				b.nextSecond()
			}
		}
		p99, bound := quantile(settled, 0.99), quantile(bounds, 0.5)
		t.Logf("%s: lock by pulse %d; settled error p50 %s, p99 %s; median bound %s; outside it %d of %d, and %d of %d in holdover",
			name, slowestLock, quantile(settled, 0.5), p99, bound, outside, looks, outsideInHoldover, inHoldover)
		if slowestLock > 10 || p99 >= 5*us || bound >= 25*us || 1000*outside > looks || 1000*outsideInHoldover > inHoldover || inHoldover < 2000 {
			t.Errorf("%s misses its aims", name)
		}
	}
}

func TestLockIsClaimedOnlyIfTheSecondIsKnown(t *testing.T) {
	for _, c := range []struct {
		ahead, bound, within time.Duration
		state                State
		problem              string
	}{
		{200 * time.Millisecond, 250 * time.Millisecond, 0, Locked, ""},
		{0, 0, 0, Acquiring, "may be half a second off"},
		{0, 500 * time.Millisecond, 0, Acquiring, "may be half a second off"},
		{700 * time.Millisecond, 800 * time.Millisecond, 0, Acquiring, "may be half a second off"},
		{0, 0, 200 * time.Millisecond, Locked, ""},
		{100 * time.Millisecond, time.Millisecond, 0, Locked, "not with UTC"},
		{495 * time.Millisecond, 10 * time.Millisecond, 0, Acquiring, "which second they mark"},
	} {
		b := newBoard(1, Settings{Pulses: pin{}, Within: c.within})
		b.systemAhead, b.systemBound = c.ahead, c.bound
		b.pulses(20)
		_, got, off := b.look(0)
		if got.State != c.state || !strings.Contains(got.Problem, c.problem) || (got.Problem == "") != (c.problem == "") || got.Bounded && off > got.ErrorBound || got.Bounded != (c.bound+c.within > 0) {
			t.Errorf("%+v: %+v, and %s off", c, got, off)
		}
	}
}

func TestACableDelayIsTakenOff(t *testing.T) {
	b := newBoard(1, Settings{Pulses: pin{}, CableDelay: 300 * us})
	for range 30 {
		b.signal(300 * us)
		b.nextSecond()
	}
	if _, _, off := b.look(0); off > 5*us {
		t.Errorf("%s off", off)
	}
}

func TestEachWiringFaultHasItsOwnMessage(t *testing.T) {
	every := func(period time.Duration) func(*board, int) {
		return func(b *board, second int) {
			for at := (period - time.Duration(second)*time.Second%period) % period; at < time.Second; at += period {
				b.signal(at + b.upTo(5*us))
			}
		}
	}
	for want, signal := range map[string]func(*board, int){
		"no pulses come": func(*board, int) {},
		"has 10 Hz":      every(100 * time.Millisecond),
		"has 2 Hz":       every(500 * time.Millisecond),
		"has 0.5 Hz":     every(2 * time.Second),
		"has 0.9901 Hz":  every(1010 * time.Millisecond),
		"no steady second": func(b *board, _ int) {
			for at := b.upTo(time.Second / 5); at < time.Second; at += b.upTo(time.Second / 5) {
				b.signal(at)
			}
		},
	} {
		b := newBoard(1, Settings{Pulses: pin{}})
		for second := range 120 {
			signal(b, second)
			b.nextSecond()
			if b.at(b.localAt(0)).Signal.Known() {
				t.Fatalf("%s: a lock in second %d", want, second)
			}
		}
		if got := b.at(b.localAt(0)); !strings.Contains(got.Problem, want) {
			t.Errorf("%q, want %q", got.Problem, want)
		}
	}
}

func TestALostSignalGoesToHoldoverAndItsBoundGrows(t *testing.T) {
	b := newBoard(1, Settings{Pulses: pin{}})
	b.pulses(60)
	var states []State
	var last time.Duration
	for range 5000 {
		_, status, _ := b.look(0)
		if status.State != Unsynced && status.ErrorBound <= last || status.State == Holdover && !strings.Contains(status.Problem, "were lost") {
			t.Fatalf("%+v after %s", status, last)
		}
		states, last = append(states, status.State), status.ErrorBound
		b.nextSecond()
	}
	b.pulses(8)
	states = slices.Compact(append(states, b.at(b.localAt(0)).State))
	if !slices.Equal(states, []State{Locked, Holdover, Unsynced, Locked}) {
		t.Error(states)
	}
}

// An NTP daemon that starts to slew the system's clock changes the monotonic clock's rate at once.
func TestAJumpInRateIsCaughtUpWith(t *testing.T) {
	b := newBoard(1, Settings{Pulses: pin{}})
	b.pulses(100)
	b.look(0)
	b.drift = 400
	for second := range 60 {
		b.signal(time.Duration(b.ExpFloat64() * 5e3))
		if _, status, off := b.look(time.Second / 2); second >= 2 && off > status.ErrorBound || second > 30 && status.ErrorBound > 50*us {
			t.Errorf("second %d: %s off, %+v", second, off, status)
		}
		b.nextSecond()
	}
}

type server struct{}

func (server) Ask(ctx context.Context) (Sample, error) { <-ctx.Done(); return Sample{}, ctx.Err() }
func (server) Name() string                            { return "sntp" }
func (server) Interval() time.Duration                 { return 16 * time.Second }

func TestAReferenceBoundsTheClockWithoutPulses(t *testing.T) {
	for seed := range uint64(20) {
		b := newBoard(seed, Settings{Reference: server{}})
		rate := 200*b.Float64() - 100
		b.systemAhead, b.systemBound = time.Hour, 0
		var bounds []time.Duration
		for second := range 3000 {
			b.drift = rate + 2*math.Sin(float64(second)/200)
			away := second >= 1000 && second < 1500
			if second%16 == 0 && !away {
				there, back := time.Duration(b.ExpFloat64()*1e5), time.Duration(b.ExpFloat64()*4e5)
				b.answer(Sample{b.localAt((there + back) / 2), b.second.Add(there), (there + back) / 2}, nil)
				if b.clock != nil {
					b.clock.steer(b.localAt(there+back), b.at(b.localAt(there+back)))
				}
			}
			_, status, off := b.look(time.Second / 2)
			if off > status.ErrorBound || second == 1400 && status.State != Holdover {
				t.Fatalf("seed %d, second %d: %s off, %+v", seed, second, off, status)
			}
			bounds = append(bounds, status.ErrorBound)
			b.nextSecond()
		}
		if median := quantile(bounds, 0.5); median > 600*us {
			t.Errorf("seed %d: the median bound is %s", seed, median)
		}
	}
}
