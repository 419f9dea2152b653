package chart

import (
	"math"
	"strconv"
	"strings"

	"pulsegen/report/units"
)

// Axis says how values become places.
type Axis struct {
	// Label stands under an X axis. That of a Y axis is its unit, and follows the title.
	Label string
	Scale Scale
	// From and To fix the ends. If they are equal, the axis fits the values.
	From, To float64
	// Reach is a value that the axis goes up to at least.
	Reach float64
}

// Scale is a kind of axis.
type Scale uint8

// The scales.
const (
	Linear  Scale = iota // from 0, or below
	Integer              // the same, with no fractions
	Logarithmic
	Seconds
	Bytes // its Label follows the unit, as "/s" does
	Nines // of a percentile: 1 is 90 %, and 2 is 99 %
)

type extent struct {
	low, high, lowestAboveZero float64
	any                        bool
}

func (e *extent) add(v float64) {
	if !e.any {
		e.low, e.high, e.any = v, v, true
	}
	e.low, e.high = min(e.low, v), max(e.high, v)
	if v > 0 && (e.lowestAboveZero == 0 || v < e.lowestAboveZero) {
		e.lowestAboveZero = v
	}
}

// scale is an axis that has been fitted to its values and its place.
type scale struct {
	low, high  float64
	start, end float64 // in pixels
	log        bool
	unit       string
	ticks      []tick
}

type tick struct {
	value float64
	label string
}

// at puts what lies beyond an end on that end.
func (s scale) at(v float64) float64 {
	v = min(max(v, s.low), s.high)
	fraction := (v - s.low) / (s.high - s.low)
	if s.log {
		fraction = math.Log(v/s.low) / math.Log(s.high/s.low)
	}
	return s.start + fraction*(s.end-s.start)
}

func (a Axis) fit(e extent, start, end, ticks float64) scale {
	s := scale{start: start, end: end, unit: a.Label, low: min(e.low, 0), high: max(e.high, a.Reach)}
	fixed := a.From < a.To
	if fixed {
		s.low, s.high = a.From, a.To
	} else if s.high <= s.low {
		s.high = s.low + 1
	}
	rough := (s.high - s.low) / max(ticks, 1)
	step, label := roundStep(rough), number
	switch a.Scale {
	case Logarithmic:
		if e.low >= 0 && e.high > 0 { // a one-way latency can be negative, and must show as that
			s.fitDecades(e, ticks)
			return s
		}
	case Integer:
		step = max(step, 1)
	case Seconds:
		step, label = timeStep(rough)
	case Bytes:
		size, name := 1.0, "B"
		for _, next := range []string{"KiB", "MiB", "GiB", "TiB"} {
			if s.high >= 2048*size {
				size, name = 1024*size, next
			}
		}
		step, s.unit = max(size*roundStep(rough/size), 1), name+a.Label
		label = func(v float64) string { return number(v / size) }
	case Nines:
		step, label = 1, func(v float64) string { return number(100-100*math.Pow(10, -v)) + " %" }
	case Linear:
	}
	if !fixed {
		s.low, s.high = step*math.Floor(s.low/step), step*math.Ceil(s.high/step)
	}
	for i := math.Ceil(s.low / step); i*step <= s.high+step/1e6 && len(s.ticks) < 50; i++ {
		s.ticks = append(s.ticks, tick{i * step, label(i * step)})
	}
	return s
}

func (s *scale) fitDecades(e extent, ticks float64) {
	low, high := math.Floor(math.Log10(e.lowestAboveZero)), math.Ceil(math.Log10(e.high))
	high = max(high, low+1)
	s.log, s.low, s.high = true, math.Pow(10, low), math.Pow(10, high)
	multiples := []float64{1}
	if 3*(high-low) <= ticks+1 {
		multiples = []float64{1, 2, 5}
	}
	for decade := low; decade <= high; decade += math.Ceil((high - low) / (2 * ticks)) {
		for _, m := range multiples {
			if v := m * math.Pow(10, decade); v <= s.high {
				s.ticks = append(s.ticks, tick{v, number(v)})
			}
		}
	}
}

// roundStep returns 1, 2 or 5 times a power of ten, and no less than rough.
func roundStep(rough float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(rough)))
	for _, m := range []float64{1, 2, 5} {
		if m*power >= rough {
			return m * power
		}
	}
	return 10 * power
}

func timeStep(rough float64) (step float64, label func(float64) string) {
	const minute, hour = 60, 3600
	step = hour * roundStep(rough/hour)
	for _, s := range []float64{1, 2, 5, 10, 20, 30, minute, 2 * minute, 5 * minute, 10 * minute, 20 * minute, 30 * minute, hour} {
		if s >= rough {
			step = s
			break
		}
	}
	size, name := 1.0, " s"
	if step >= hour {
		size, name = hour, " h"
	} else if step >= minute {
		size, name = minute, " min"
	}
	return step, func(v float64) string { return number(v/size) + name }
}

func number(v float64) string {
	if math.Abs(v) >= 1000 && v == math.Trunc(v) || v == 0 {
		return units.Thousands(int64(v))
	}
	return strings.TrimSuffix(strings.TrimRight(strconv.FormatFloat(v, 'f', 7, 64), "0"), ".")
}
