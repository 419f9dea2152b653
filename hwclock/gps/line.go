package gps

import "pulsegen/hwclock"

// line makes sense of the bytes on a serial line. It does no I/O and reads no clock.
type line struct {
	deliver func(hwclock.Sentence)
	lost    error // why the port is not open
	search  search
	framer  framer
	decoder decoder
	spotter frameSpotter
	frame   moment // the last sound binary frame
}

// opened starts on a port that has just been opened, at this rate.
func (l *line) opened(now hwclock.Monotonic, rate baud, hasRate bool) {
	l.lost, l.framer, l.search = nil, framer{}, search{}
	if hasRate {
		l.search = newSearch(now, rate)
	}
}

// add takes the bytes that had come by now, which may be none.
func (l *line) add(now hwclock.Monotonic, data []byte) {
	sound := false
	for _, b := range data {
		if l.spotter.add(b) {
			sound, l.frame = true, momentOf(now)
		}
		body := l.framer.add(b)
		if body == nil {
			continue
		}
		sound = true
		if s, ok := l.decoder.add(now, body); ok {
			s.Sky.Baud = int(l.search.rate())
			l.deliver(s)
		}
	}
	if len(data) > 0 {
		l.search.heard(now, sound)
	}
	l.search.tick(now)
}

func (l *line) sky(now hwclock.Monotonic) hwclock.Sky {
	if l.lost != nil {
		return hwclock.Sky{}
	}
	sky := l.decoder.sky(now)
	if l.search.found {
		sky.Baud = int(l.search.rate())
	}
	return sky
}

func (l *line) problem(now hwclock.Monotonic) error {
	switch {
	case l.lost != nil:
		return l.lost
	case l.decoder.heard.within(lately, now):
		return l.decoder.problem(now)
	case l.frame.within(lately, now):
		return errBinary
	}
	return l.search.problem(now)
}
