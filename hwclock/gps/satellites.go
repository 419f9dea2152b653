package gps

import (
	"maps"
	"math/bits"
	"slices"
	"time"

	"pulsegen/hwclock"
)

const (
	// oneCycle is how far apart sentences can be that describe the same fix.
	oneCycle = 700 * time.Millisecond
	// These bound the memory, and the counts.
	maxSatellites = 255
	maxViews      = 48
	maxNumber     = 511
)

// talker is the first two letters of an address. GP is GPS, GL is GLONASS, and GN is any mix.
type talker [2]byte

// satellite is unique, although constellations use the same numbers.
type satellite struct {
	system talker
	number int
}

// view is a series of GSV sentences: the satellites of one constellation, on one signal.
type view struct {
	talker  talker
	signal  byte
	count   int // as the receiver states it
	numbers numberSet
	said    moment
}

type numberSet [maxNumber/64 + 1]uint64

// satellites counts the satellites that are used and in view.
type satellites struct {
	stated     int // by GGA or GNS. GGA often stops at 12.
	statedSaid moment
	listed     map[satellite]moment // by GSA
	listedSaid moment
	views      []view
}

func (s *satellites) setUsed(at hwclock.Monotonic, count int) {
	count = min(max(count, 0), maxSatellites)
	// Of the counts for one fix, the greatest is that of all constellations.
	if !s.statedSaid.within(oneCycle, at) || count >= s.stated {
		s.stated, s.statedSaid = count, momentOf(at)
	}
}

func (s *satellites) readGSA(at hwclock.Monotonic, f fields) {
	if s.listed == nil {
		s.listed = map[satellite]moment{}
	}
	s.listedSaid = momentOf(at)
	maps.DeleteFunc(s.listed, func(_ satellite, said moment) bool { return !said.within(oneCycle, at) })
	const first, last, systemField = 3, 14, 18
	for i := first; i <= last; i++ {
		if number := f.number(i); number > 0 && len(s.listed) < maxSatellites {
			s.listed[satellite{systemOf(talker(f[0]), f.number(systemField), number), number}] = s.listedSaid
		}
	}
}

// systemOf finds the constellation behind GN, from the system's number (NMEA 4.1) or else the satellite's.
func systemOf(t talker, system, number int) talker {
	const systems = "GPGLGAGBGQGI"
	switch {
	case system >= 1 && system <= len(systems)/2:
		return talker{systems[2*system-2], systems[2*system-1]}
	case t != talker{'G', 'N'}:
		return t
	case number <= 64:
		return talker{'G', 'P'}
	case number <= 96:
		return talker{'G', 'L'}
	}
	return t
}

func (s *satellites) readGSV(at hwclock.Monotonic, f fields) {
	const first, each = 4, 4 // fields before the first satellite, and for each one
	if f.number(3) < 0 {
		return
	}
	fresh := view{talker: talker(f[0])}
	if last := f[len(f)-1]; (len(f)-first)%each == 1 && len(last) == 1 {
		fresh.signal = last[0]
	}
	s.views = slices.DeleteFunc(s.views, func(v view) bool { return !v.said.within(shelfLife, at) })
	i := slices.IndexFunc(s.views, func(v view) bool { return v.talker == fresh.talker && v.signal == fresh.signal })
	switch {
	case i < 0 && len(s.views) == maxViews:
		return
	case i < 0:
		i, s.views = len(s.views), append(s.views, fresh)
	case f.number(2) == 1:
		s.views[i] = fresh
	}
	v := &s.views[i]
	v.count, v.said = f.number(3), momentOf(at)
	for field := first; field+each <= len(f); field += each {
		if number := f.number(field); number > 0 && number <= maxNumber {
			v.numbers[number/64] |= 1 << (number % 64)
		}
	}
}

func (s *satellites) used(now hwclock.Monotonic) (count int) {
	stated := s.statedSaid.within(shelfLife, now)
	if stated {
		count = s.stated
	}
	if s.listedSaid.within(shelfLife, now) && (!stated || (count > 0 && count <= 12)) {
		count = max(count, len(s.listed))
	}
	return count
}

// inView counts a satellite once, on however many signals it is heard.
func (s *satellites) inView(now hwclock.Monotonic) (total int) {
	for i, v := range s.views {
		if !slices.ContainsFunc(s.views[:i], func(earlier view) bool { return earlier.talker == v.talker }) {
			total += s.inViewOf(v.talker, now)
		}
	}
	return min(total, maxSatellites)
}

func (s *satellites) inViewOf(t talker, now hwclock.Monotonic) int {
	var all numberSet
	stated, signals := 0, 0
	for _, v := range s.views {
		if v.talker != t || !v.said.within(shelfLife, now) {
			continue
		}
		stated = max(stated, min(v.count, maxSatellites))
		signals++
		for i, word := range v.numbers {
			all[i] |= word
		}
	}
	listed := 0
	for _, word := range all {
		listed += bits.OnesCount64(word)
	}
	// Some receivers put all signals into one series, whose count then has a satellite once for each.
	if signals > 1 {
		return listed
	}
	return max(stated, listed)
}
