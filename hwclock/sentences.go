package hwclock

import (
	"cmp"
	"slices"
	"time"
)

const (
	// maxSentenceDelay is the latest that the promptest sentences are taken to come, after the time that they name.
	maxSentenceDelay = 950 * time.Millisecond
	// sentenceWindow is how long a sentence counts, and sentenceSpan the least time over which they must agree.
	sentenceWindow, sentenceSpan = 8 * time.Second, 1500 * time.Millisecond
	// sentenceSlack is how far their delay may wander before the clock follows it.
	sentenceSlack = 20 * time.Millisecond
)

// sentences keeps time by a GPS receiver's. Each is a limit from below: its time had passed when it came.
type sentences struct {
	recent []Sentence
	sky    Sky
	fault  error

	known bool
	// floor is the tightest limit that can be trusted, and held the one that the clock goes by.
	floor, held Sentence
	agreed      Monotonic
}

// lead is how far the time that s names is ahead of the local clock.
func (s Sentence) lead() time.Duration { return time.Duration(s.Time) - time.Duration(s.At) }

func (g *sentences) add(s Sentence) {
	const most = 256
	if s.Stepped {
		g.recent, g.known = nil, false
	}
	g.recent = slices.DeleteFunc(g.recent, func(old Sentence) bool { return s.At.Sub(old.At) > sentenceWindow })
	g.recent = append(g.recent[max(len(g.recent)+1-most, 0):], s)
	if len(g.recent) < 3 {
		return
	}
	// The second promptest counts, as a checksum lets one garbled sentence in 256 through.
	floor := slices.SortedFunc(slices.Values(g.recent), func(a, b Sentence) int { return cmp.Compare(b.lead(), a.lead()) })[1]
	agreeing := slices.DeleteFunc(slices.Clone(g.recent), func(s Sentence) bool { return (floor.lead() - s.lead()).Abs() > maxSentenceDelay })
	// Those that waited through a stall come all at once.
	if len(agreeing) < 3 || agreeing[len(agreeing)-1].At.Sub(agreeing[0].At) < sentenceSpan {
		return
	}
	if !g.known || (floor.lead()-g.held.lead()).Abs() > sentenceSlack {
		g.held = floor
	}
	g.known, g.floor, g.agreed = true, floor, agreeing[len(agreeing)-1].At
}

func (g *sentences) fresh(now Monotonic) bool { return g.known && now.Sub(g.agreed) <= sentenceWindow }

func (g *sentences) at(m Monotonic) Sample {
	drift := time.Duration(float64(m.Sub(g.floor.At).Abs()) * float64(maxCrystalDrift) / 1e6)
	return Sample{m, Instant(m).Add(g.held.lead() + maxSentenceDelay/2), maxSentenceDelay/2 + (g.floor.lead() - g.held.lead()).Abs() + drift}
}

// name returns the second that a pulse marks: the one whose sentences come after it, and before the next.
// It is sure unless they come so near to a pulse, which is timed within bound, that they may belong to another.
func (g *sentences) name(pulse Monotonic, bound time.Duration) (second Instant, sure bool) {
	earliest := Instant(pulse).Add(g.floor.lead())
	second = earliest.NextSecond()
	delay := second.Sub(earliest)
	return second, delay <= maxSentenceDelay && delay+bound < time.Second && delay+time.Second-bound > maxSentenceDelay
}
