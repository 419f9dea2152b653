package hwclock

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pulsegen/hwclock/internal/wire"
)

// wired is boards on one wire, in virtual time. The first is the sender.
type wired struct {
	boards  []*board
	told    []Marks
	pattern wire.Pattern
}

func newWired(seed uint64, boards int) *wired {
	w := &wired{pattern: wire.Pattern{Random: rand.New(rand.NewPCG(seed, 1))}}
	for i := range uint64(boards) {
		s := Settings{Pulses: pin{}}
		if i == 0 {
			s.Sender = &Sender{Name: "a", Tell: func(m Marks) { w.told = append(w.told, m) }}
		}
		w.boards = append(w.boards, newBoard(10*seed+i, s))
	}
	return w
}

// relay gives a board what the sender has told, at this time of the second.
func (w *wired) relay(b *board, at time.Duration) {
	for _, marks := range w.told {
		b.hearMarks("a", marks)
	}
	if b.clock != nil {
		b.clock.steer(b.localAt(at), b.at(b.localAt(at)))
	}
}

// second runs one, in which each board has an edge at the time that edge gives for the pulse's, unless that is negative.
func (w *wired) second(edge func(board int, pulse time.Duration) time.Duration) {
	w.told = nil
	pulse := w.pattern.Next()
	for i, b := range w.boards {
		b.nextSecond()
		if at := edge(i, pulse); at >= 0 {
			b.signal(at)
		}
		w.relay(b, 800*time.Millisecond)
	}
}

func onTime(_ int, pulse time.Duration) time.Duration { return pulse }

// Each fleet has three boards, whose crystals are those of TestTheClockHoldsItsBoundOnASimulatedBoard. Each board misses
// 2 % of the pulses, times 1 % a millisecond late and has a glitch in 2 % of the seconds. 5 % of the messages are lost,
// half come before the edge has been read, and the control connection is away for up to five minutes.
func TestSimulatedBoardsOnOneWireAgree(t *testing.T) {
	for name, lateness := range latenesses {
		var apart, bounds []time.Duration
		var looks, outside, inHoldover, slowestLock int
		for seed := range uint64(12) {
			w := newWired(seed, 3)
			sender := w.boards[0]
			var crystals []func(second int)
			for _, b := range w.boards {
				crystals = append(crystals, b.crystal())
			}
			cutAt, cutFor, lockedFor := 300+sender.IntN(900), 5+sender.IntN(300), 0
			for second := range 1800 {
				pulse := w.pattern.Next()
				w.told = nil
				for i, b := range w.boards {
					b.nextSecond()
					crystals[i](second)
					at := pulse + time.Duration(1e3*lateness(b))
					if b.IntN(100) == 0 {
						at += 500*us + b.upTo(1000*us)
					}
					edges := []time.Duration{at}[:min(b.IntN(50), 1)]
					if b.IntN(50) == 0 {
						edges = append(edges, b.upTo(800*time.Millisecond))
					}
					slices.Sort(edges)
					heard := (second < cutAt || second >= cutAt+cutFor) && b.IntN(20) > 0
					if heard && b.IntN(2) == 0 {
						w.relay(b, 0)
					}
					for _, at := range edges {
						b.signal(at)
					}
					if heard {
						w.relay(b, 800*time.Millisecond)
					}
				}
				lookAt := 800*time.Millisecond + sender.upTo(200*time.Millisecond)
				if slices.ContainsFunc(w.boards, func(b *board) bool { return b.clock == nil && b.at(b.localAt(lookAt)).State != Locked }) {
					slowestLock = max(slowestLock, second+2)
					continue
				}
				lockedFor++
				for i, b := range w.boards {
					now, status, _ := b.look(lookAt)
					if status.State != Locked {
						inHoldover, lockedFor = inHoldover+1, 0
					} else if i > 0 {
						bounds = append(bounds, status.ErrorBound)
					}
					for _, other := range w.boards[:i] {
						theirs, theirStatus, _ := other.look(lookAt)
						if !status.Bounded || status.Source != "wire:a" {
							t.Fatalf("%s, seed %d, second %d: %+v", name, seed, second, status)
						}
						looks++
						if now.Sub(theirs).Abs() > status.ErrorBound+theirStatus.ErrorBound {
							outside++
						}
						if lockedFor > 60 {
							apart = append(apart, now.Sub(theirs).Abs())
						}
					}
				}
			}
		}
		p99, bound := quantile(apart, 0.99), quantile(bounds, 0.5)
		t.Logf("%s: lock by pulse %d; once settled, apart by p50 %s, p99 %s; median bound %s; outside the bounds %d of %d; %d in holdover",
			name, slowestLock, quantile(apart, 0.5), p99, bound, outside, looks, inHoldover)
		// With one pair of edges a second, the widest lateness leaves a little more than 5 µs however the filter is tuned.
		aim := map[bool]time.Duration{false: 5 * us, true: 5200 * time.Nanosecond}[name == "exponential"]
		if slowestLock > 20 || p99 >= aim || bound >= 30*us || outside > 0 || inHoldover < 1000 {
			t.Errorf("%s misses its aims", name)
		}
	}
}

func TestAWiresPulsesAreNeverTakenForUTC(t *testing.T) {
	b := newBoard(1, Settings{Pulses: pin{}})
	pattern := wire.Pattern{Random: b.Rand}
	for second := range 20_000 {
		b.signal(pattern.Next())
		b.nextSecond()
		if b.at(b.localAt(0)).Signal.Known() {
			t.Fatalf("a lock in second %d", second)
		}
	}
	if got := b.at(b.localAt(0)).Problem; !strings.Contains(got, "--pps-out") {
		t.Error(got)
	}
}

func TestEachFaultOfAWireHasItsOwnMessage(t *testing.T) {
	other := wire.Pattern{Random: rand.New(rand.NewPCG(1, 2))}
	for _, c := range []struct {
		board           int
		edge            func() time.Duration
		source, problem string
	}{
		{0, func() time.Duration { return -1 }, "wire:a", "own pulses do not come back"},
		{1, func() time.Duration { return -1 }, "GPIO18", "although a sends them"},
		{1, other.Next, "GPIO18", "not those that a sends"},
		{1, func() time.Duration { return 0 }, "GPIO18", ""}, // it has a GPS receiver's pulse
	} {
		w := newWired(1, 2)
		b := w.boards[c.board]
		for second := range 2000 {
			w.second(func(board int, pulse time.Duration) time.Duration {
				if board == c.board {
					return c.edge()
				}
				return pulse
			})
			got := b.at(b.localAt(900 * time.Millisecond))
			if got.Source != c.source || second == 60 && (!strings.Contains(got.Problem, c.problem) || (got.State == Locked) != (c.problem == "")) {
				t.Fatalf("%q, second %d: %+v", c.problem, second, got.Status)
			}
		}
	}
}

func TestAWireIsFoundAgain(t *testing.T) {
	for name, upset := range map[string]func(*wired){
		"an NTP daemon slews the sender": func(w *wired) { w.boards[0].drift = 400 },
		"the sender restarts": func(w *wired) {
			b := w.boards[0]
			b.systemAhead += 3 * time.Millisecond
			b.estimator = newEstimator(b.Settings, b.localAt(900*time.Millisecond), b.system)
		},
	} {
		w := newWired(1, 2)
		for second := range 160 {
			if second == 100 {
				upset(w)
			}
			w.second(onTime)
			sender, b := w.boards[0], w.boards[1]
			truth, got := sender.at(sender.localAt(900*time.Millisecond)), b.at(b.localAt(900*time.Millisecond))
			off, onWire := got.Time.Sub(truth.Time).Abs(), got.Source == "wire:a"
			if onWire && (second < 100 || second > 102) && off > got.ErrorBound || second > 130 && (!onWire || got.ErrorBound > 50*us) {
				t.Errorf("%s, second %d: %s off, %+v", name, second, off, got.Status)
			}
		}
	}
}

func TestASenderSendsOnePulseInEachSecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		var seconds []float64
		var level bool
		k := Keep(Settings{Pulses: pin{}, Sender: &Sender{Set: func(high bool) error {
			if high && !level {
				seconds = append(seconds, math.Floor(time.Since(began).Seconds()))
			}
			level = high
			return nil
		}}})
		time.Sleep(5*time.Second - 1)
		if err := k.Close(); err != nil || level || !slices.Equal(seconds, []float64{0, 1, 2, 3, 4}) {
			t.Errorf("%v, %t, %v", err, level, seconds)
		}
	})
}
