package hwclock

import (
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

const ms = time.Millisecond

var clearSky = Sky{Heard: true, Fix: true, Used: 8, InView: 11}

// talker names each whole second of the system's clock, 300 ms after it.
type talker struct{}

func (talker) Close() error { return nil }
func (talker) Next(ctx context.Context) (Sentence, error) {
	second := time.Now().Truncate(time.Second).Add(time.Second)
	sleep(ctx, time.Until(second.Add(300*ms)))
	return Sentence{At: MonotonicOf(time.Now()), Time: Instant(second.UnixNano()), Sky: clearSky}, ctx.Err()
}

// newGPSBoard has no idea of the date.
func newGPSBoard(seed uint64, pulses Pulses) *board {
	b := newBoard(seed, Settings{Pulses: pulses, Receiver: talker{}})
	b.systemAhead, b.systemBound, b.drift = -1000*time.Hour, 0, 200*b.Float64()-100
	return b
}

// says gives a sentence that names one time of the second, at another.
func (b *board) says(named, at time.Duration, stepped bool) {
	b.sentence(Sentence{At: b.localAt(at), Time: b.second.Add(named), Stepped: stepped, Sky: clearSky}, nil)
}

// holds fails if a reading at this time of the second is outside its bound.
func (b *board) holds(t *testing.T, at time.Duration) Reading {
	t.Helper()
	r := b.at(b.localAt(at))
	if off := r.Time.Sub(b.second.Add(at)).Abs(); r.Bounded && off > r.ErrorBound {
		t.Fatalf("%s off, with %+v", off, r.Status)
	}
	return r
}

func TestSentencesNameThePulseBeforeThem(t *testing.T) {
	for _, delay := range [][2]time.Duration{{50 * ms, 60 * ms}, {480 * ms, 520 * ms}, {880 * ms, 900 * ms}, {50 * ms, 900 * ms}} {
		for _, rate := range []time.Duration{1, 5, 10} {
			for _, pulses := range []Pulses{pin{}, nil} {
				b := newGPSBoard(uint64(delay[1]+rate), pulses)
				for second := range 300 {
					if pulses != nil {
						b.signal(b.upTo(5 * us))
					}
					late := delay[0] + b.upTo(delay[1]-delay[0])
					for at := late % (time.Second / rate); at < time.Second; at += time.Second / rate {
						named := at - late
						if second > 20 && second%25 == 0 && named == 0 { // garbled, with a checksum that fits
							named = time.Duration(b.IntN(9)-4) * time.Second
						}
						b.says(named, at, false)
					}
					r, source, widest := b.holds(t, time.Second-1), "gps", 510*ms
					if pulses != nil {
						source, widest = "GPIO18", 50*us
					}
					if second > 10 && (r.State != Locked || r.Source != source || r.ErrorBound > widest || r.Problem != "") {
						t.Fatalf("%v at %d Hz, second %d: %+v", delay, rate, second, r.Status)
					}
					b.nextSecond()
				}
			}
		}
	}
}

// After a leap second, or once a receiver has learned how many there have been, UTC is not what was counted.
func TestTheClockFollowsAStepOfUTC(t *testing.T) {
	for _, step := range []time.Duration{-time.Second, time.Second, -3 * time.Second} {
		for _, pulses := range []Pulses{pin{}, nil} {
			b := newGPSBoard(1, pulses)
			var last Instant
			for second := range 120 {
				if second == 60 {
					b.second = b.second.Add(step)
				}
				if pulses != nil {
					b.signal(0)
				}
				b.says(0, 500*ms, second == 60 && step < 0)
				if second > 10 && (step < 0 || second < 60 || second > 61) {
					r := b.holds(t, 900*ms)
					now, status, off := b.look(900 * ms)
					if second > 63 && r.State != Locked || now <= last || status.Bounded && off > status.ErrorBound {
						t.Fatalf("%s, second %d: %+v; a run's clock is %s off, with %+v", step, second, r.Status, off, status)
					}
					last = now
				}
				b.nextSecond()
			}
		}
	}
}

func TestSentencesThatWaitedAreNotBelieved(t *testing.T) {
	b := newGPSBoard(1, nil)
	for second := range 90 {
		switch {
		case second == 0 || second == 60: // the oldest of those that a full buffer kept
			for named := -20 * time.Second; named < -15*time.Second; named += 100 * ms {
				b.says(named, 0, false)
			}
		case second < 40 || second > 60:
			b.says(0, 200*ms, false)
		}
		if r := b.holds(t, 900*ms); second == 55 && r.State != Holdover || second == 80 && r.State != Locked {
			t.Errorf("second %d: %+v", second, r.Status)
		}
		b.nextSecond()
	}
}

func TestEachFaultBesideAReceiverHasItsOwnMessage(t *testing.T) {
	noFix := func(b *board) {
		b.signal(0)
		b.sentence(Sentence{Sky: Sky{Heard: true}}, errors.New("no fix"))
	}
	for _, c := range []struct {
		second          func(*board)
		source, problem string
	}{
		{noFix, "gps", "no fix"},
		{func(b *board) { b.says(0, 200*ms, false) }, "gps", "although the receiver has a fix"},
		{func(b *board) { b.signal(0); b.says(0, 980*ms, false) }, "GPIO18", "not known which one they name"},
		{func(b *board) { b.says(b.upTo(time.Hour), 200*ms, false) }, "gps", "do not keep pace"},
	} {
		b := newGPSBoard(1, pin{})
		for range 30 {
			b.nextSecond()
			c.second(b)
		}
		if got := b.at(b.localAt(990 * ms)); got.State == Locked || got.Source != c.source || !strings.Contains(got.Problem, c.problem) {
			t.Errorf("%q: %+v", c.problem, got.Status)
		}
	}

	b := newGPSBoard(1, pin{})
	for range 20 {
		b.signal(0)
		b.says(0, 200*ms, false)
		b.nextSecond()
	}
	for range 20 {
		noFix(b)
		b.nextSecond()
	}
	if got := b.holds(t, 0); got.State != Holdover || got.Problem != "no fix" {
		t.Errorf("pulses without a fix are followed: %+v", got.Status)
	}
}

func TestARunWaitsForThePulseAndThenGoesByTheSentences(t *testing.T) {
	for _, lock := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			k, began := Keep(Settings{Pulses: pin{}, Receiver: talker{}}), time.Now()
			defer k.Close()
			err := k.Await(t.Context(), Requirement{Lock: lock, Patience: 30 * time.Second})
			if got := k.Clock().Status(); (err != nil) != lock || time.Since(began) < 30*time.Second || got.Source != "gps" || !strings.Contains(got.Problem, "no pulses") {
				t.Errorf("%v after %s, with %+v", err, time.Since(began), got)
			}
		})
	}
}
