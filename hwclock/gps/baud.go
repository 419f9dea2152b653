package gps

import (
	"slices"
	"time"

	"pulsegen/hwclock"
)

// baud is a serial line's rate, in bits a second.
type baud int

// likelyRates has the commonest first.
var likelyRates = [...]baud{9600, 115200, 38400, 4800, 57600, 19200, 230400, 460800, 921600}

// dwell is the time on each rate in the first round: a second, and a sentence at the lowest rate.
// Later rounds take twice as long, for a receiver that speaks less often.
const dwell = 1200 * time.Millisecond

// search finds the rate at which sound sentences or frames come.
type search struct {
	rates []baud // empty for a pipe
	tried int    // how many rates have been given up
	since hwclock.Monotonic
	found bool
	bytes moment
	// junk is the first of the bytes that have come since anything sound.
	junk moment
}

// newSearch starts at the port's present rate, if that is one of ours.
func newSearch(now hwclock.Monotonic, present baud) search {
	rates := slices.Clone(likelyRates[:])
	if i := slices.Index(rates, present); i > 0 {
		rates = slices.Insert(slices.Delete(rates, i, i+1), 0, present)
	}
	return search{rates: rates, since: now}
}

// rate is the one that the port should be at, or 0 for a pipe.
func (s *search) rate() baud {
	if len(s.rates) == 0 {
		return 0
	}
	return s.rates[s.tried%len(s.rates)]
}

func (s *search) inFirstRound() bool { return !s.found && s.tried < len(s.rates) }

// memory is how long bytes count as coming. At a wrong rate there may be none, so a search remembers a whole round.
func (s *search) memory() time.Duration {
	if s.found || len(s.rates) == 0 {
		return lately
	}
	return time.Duration(len(s.rates)+1) * 2 * dwell
}

// heard notes that bytes came, and whether they ended anything sound.
func (s *search) heard(at hwclock.Monotonic, sound bool) {
	afterSilence := !s.bytes.within(max(s.memory(), shelfLife), at)
	s.bytes = momentOf(at)
	switch {
	case sound:
		s.found, s.junk = true, moment{}
	case afterSilence && !s.found && !s.inFirstRound():
		s.restart(at) // the wire has just been connected
	case afterSilence || !s.junk.happened:
		s.junk = s.bytes
	}
}

// tick moves on to the next rate when it is time. Silence alone does not lose a rate that has been found.
func (s *search) tick(now hwclock.Monotonic) {
	stay := dwell
	if !s.inFirstRound() {
		stay *= 2
	}
	switch {
	case s.found && s.junk.happened && !s.junk.within(lately, s.bytes.at):
		s.restart(now)
	case !s.found && now.Sub(s.since) >= stay:
		s.tried, s.since = s.tried+1, now
	}
}

func (s *search) restart(now hwclock.Monotonic) {
	rates := s.rates
	if len(rates) > 0 {
		rates = newSearch(now, s.rate()).rates
	}
	*s = search{rates: rates, since: now, bytes: s.bytes}
}

// problem says why nothing sound comes.
func (s *search) problem(now hwclock.Monotonic) error {
	switch {
	case s.inFirstRound():
		return errSearching
	case !s.bytes.within(s.memory(), now):
		return errWire
	case len(s.rates) == 0:
		return errGarbled
	case s.found:
		return errSearching // it is about to start again
	}
	return errBaud
}
