package gps

import (
	"time"

	"pulsegen/hwclock"
)

const (
	// A time that is further than wild from the expected one is a stray. It is followed only if it lasts for settle.
	wild   = time.Minute
	settle = 3 * time.Second
	// After a stray, no time is believed for this long, so sentences that disagree each second are never believed.
	distrustFor = 1500 * time.Millisecond
	// maxVoices bounds the memory. A receiver has one to four.
	maxVoices = 16
)

// voice tells a receiver's kinds of sentence apart, such as GPRMC and GNZDA. Each names a time once, as a rule.
type voice [5]byte

// naming is a time that a receiver with a fix has named.
type naming struct {
	at    hwclock.Monotonic
	time  time.Time
	leap  bool // it said 23:59:60, and time is the same part of 23:59:59
	voice voice
}

// lagSince is how far the receiver's time has fallen behind ours since the earlier naming.
func (n naming) lagSince(earlier naming) time.Duration {
	return n.at.Sub(earlier.at) - n.time.Sub(earlier.time)
}

// follows reports whether n is about what the receiver would say after the earlier naming.
func (n naming) follows(earlier naming) bool { return n.lagSince(earlier).Abs() < wild }

// nearMidnight is true in the second before and the second after it.
func (n naming) nearMidnight() bool {
	const day = 24 * time.Hour
	later := n.time.Add(time.Second)
	return later.Sub(later.Truncate(day)) < 2*time.Second
}

// mayLeap is true in the two seconds that a receiver may repeat for a leap second, which ends a month.
func (n naming) mayLeap() bool { return n.nearMidnight() && n.time.Add(time.Second).Day() == 1 }

// timeline turns namings into times that are believed, each once.
type timeline struct {
	dates dates
	// echoes is set for gpsd, which repeats a time whenever it learns more about it, even after a newer one.
	echoes bool

	latest  naming // the last that was accepted; its time is zero before the first
	voices  map[voice]naming
	leap    time.Time // the last second that was named as 23:59:60
	repeats int       // how often latest has been a repeated second
	// chatty is set if a voice named the time before latest twice, as at 5 Hz without fractions; doubled, if one named latest twice.
	chatty, doubled bool
	stepped         bool      // a step is yet to be reported
	steppedTo       time.Time // the second of the last step

	stray      naming // the first of a run of strays that agree
	distrusted moment

	refusal error // why a naming was last not believed
	refused moment
}

// add returns the sentence for n, without its sky, if n is new and believed.
func (t *timeline) add(n naming) (s hwclock.Sentence, ok bool) {
	if err := t.dates.check(n.time); err != nil {
		t.refusal, t.refused = err, momentOf(n.at)
		return s, false
	}
	if !t.advance(n) {
		return s, false
	}
	if t.distrusted.within(distrustFor, n.at) {
		return s, false
	}
	if t.repeats > 1 {
		t.refusal, t.refused = errUnsteady, momentOf(n.at)
		return s, false
	}
	s = hwclock.Sentence{At: n.at, Time: hwclock.Instant(n.time.UnixNano()), Stepped: t.stepped}
	t.stepped, t.refused = false, moment{}
	return s, true
}

// advance makes n the latest, unless it is old news or a stray.
func (t *timeline) advance(n naming) bool {
	if t.latest.time.IsZero() {
		// Some receivers change the date a moment early or late, and there is nothing to compare with yet.
		if n.nearMidnight() {
			return false
		}
		t.restart(n)
		return true
	}
	if !n.follows(t.latest) && !n.time.Equal(t.latest.time) {
		return t.followStray(n)
	}
	second := n.time.Truncate(time.Second)
	if !n.leap && second.Equal(t.leap) && t.latest.leap {
		return false // the true 23:59:59, from a slower voice
	}
	if t.echoes {
		return t.advanceAmongEchoes(n)
	}
	before, known := t.voices[n.voice]
	if known || len(t.voices) < maxVoices {
		t.voices[n.voice] = n
	}
	switch {
	case n.leap && !second.Equal(t.leap) && second.Equal(t.steppedTo):
		t.leap, t.latest.leap = second, true // another voice has repeated 23:59:59 for it
		return false
	case n.leap && !second.Equal(t.leap):
		t.leap = second
		t.step(n)
	case n.time.After(t.latest.time):
		t.latest, t.repeats, t.stray = n, 0, naming{}
		t.chatty, t.doubled = t.doubled, false
	case !known || n.time.After(before.time):
		// Another voice was first. If that is a whole second ahead, there is no telling which is right.
		if t.latest.time.Sub(n.time) >= time.Second {
			t.distrust(n, errDisagree)
		}
		return false
	case n.time.Before(before.time):
		t.step(n)
	case n.time.Equal(t.latest.time) && t.isRepeat(n, before):
		repeats := t.repeats + 1
		t.step(n)
		t.repeats = repeats
	default:
		t.doubled = true
		return false
	}
	return true
}

// isRepeat tells a second that a receiver counts twice from one that a voice only mentions twice.
func (t *timeline) isRepeat(n, before naming) bool {
	if t.chatty {
		return n.at.Sub(t.latest.at) >= time.Second
	}
	return n.mayLeap() || n.at.Sub(before.at) >= 600*time.Millisecond
}

// advanceAmongEchoes tells a step from an echo by whether newer times stay away. Only at the end of a month
// is a step likely enough to be taken at once.
func (t *timeline) advanceAmongEchoes(n naming) bool {
	const half = 500 * time.Millisecond
	age, lag := n.at.Sub(t.latest.at), n.lagSince(t.latest)
	untried := n.mayLeap() && !n.time.Truncate(time.Second).Equal(t.steppedTo) // it may yet be repeated
	switch {
	case n.time.After(t.latest.time):
		t.stepped = t.stepped || (t.doubled && lag >= 900*time.Millisecond)
		t.restart(n)
		// gpsd calls 23:59:60 00:00:00, so a month's first second may not have begun.
		return !untried || n.time.Day() != 1
	case untried && lag >= half, n.time.Before(t.latest.time) && age >= 3*half:
		t.step(n)
	default:
		t.doubled = t.doubled || age >= half
		return false
	}
	return true
}

// followStray goes over to a far-off time once the receiver has kept to it.
func (t *timeline) followStray(n naming) bool {
	if t.stray.time.IsZero() || !n.follows(t.stray) {
		t.stray = n
	}
	if n.at.Sub(t.stray.at) < settle || !n.time.After(t.stray.time) {
		t.distrust(n, errUnsteady)
		return false
	}
	t.stepped = t.stepped || n.lagSince(t.latest) > 0
	t.distrusted = moment{}
	t.restart(n)
	return true
}

// distrust holds back all times for a while.
func (t *timeline) distrust(n naming, why error) {
	t.distrusted = momentOf(n.at)
	t.refusal, t.refused = why, t.distrusted
}

func (t *timeline) step(n naming) {
	chatty := t.chatty
	t.restart(n)
	t.stepped, t.steppedTo, t.chatty = true, n.time.Truncate(time.Second), chatty
}

// restart forgets what the other voices have said, so that they do not report the same step again.
func (t *timeline) restart(n naming) {
	t.latest, t.voices, t.stray = n, map[voice]naming{n.voice: n}, naming{}
	t.repeats, t.chatty, t.doubled = 0, true, false
}

// problem says why times that came lately were not believed, or is nil.
func (t *timeline) problem(now hwclock.Monotonic) error {
	if t.refused.within(lately, now) {
		return t.refusal
	}
	return nil
}
