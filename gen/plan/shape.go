package plan

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"pulsegen/gen/internal/setting"
	"pulsegen/gen/pace"
	"pulsegen/gen/plan/internal/table"
	"pulsegen/report/units"
)

func profileOf(s Shape, length time.Duration) pace.Profile {
	switch s.Curve {
	case Ramp:
		return pace.Ramp(s.Base, s.Peak, length)
	case Steps:
		return pace.Steps(s.Base, s.Peak, s.Steps, length)
	case Spikes:
		return pace.Spikes(s.Base, s.Peak, s.Spikes, spikeLength(s, length), length)
	default:
		return pace.Constant(s.Base)
	}
}

func spikeLength(s Shape, load time.Duration) time.Duration {
	return cmp.Or(s.SpikeLength, load/time.Duration(10*s.Spikes))
}

// countLine gives the number of operations in a load of any length: extra + mean × seconds.
func countLine(s Shape) (extra, mean float64) {
	base, rise := float64(s.Base), float64(s.Peak-s.Base)
	switch {
	case s.Curve == Constant:
		return 0, base
	case s.Curve != Spikes:
		return 0, base + rise/2
	case s.SpikeLength == 0:
		return 0, base + rise/10
	}
	return rise * float64(s.Spikes) * s.SpikeLength.Seconds(), base
}

// readRates fills in the rates of the group at hand, whose clients have not been scaled yet.
func (r *resolver) readRates(l setting.Layer) {
	g, s := r.Group, &r.Group.Shape
	total := func(totalKey string, all, each pace.Rate) pace.Rate {
		if !l.Has(totalKey) {
			all = each * pace.Rate(g.Clients)
		}
		return roundDigits(all * pace.Rate(r.ScaleLoad))
	}
	s.Base, s.Peak = total("total_rate", r.TotalRate, r.EachRate), total("peak_total_rate", r.PeakTotalRate, r.PeakRate)
	s.SpikeLength = scaleTime(s.SpikeLength, r.ScaleTime)
	hasPeak := l.Has("peak_rate", "peak_total_rate")
	switch {
	case s.Curve == Constant && hasPeak && !l.Has("profile"):
		r.Problems.Add(l.Blame("peak_rate", "peak_total_rate"), "a constant rate has no peak; set profile to ramp, steps or spikes")
	case s.Curve != Constant && !hasPeak:
		r.Problems.Add(l.Blame("profile"), "profile %s needs a second rate; set peak_rate or peak_total_rate", s.Curve)
	case s.Curve == Spikes && s.Peak <= s.Base:
		r.Problems.Add(l.Blame("peak_rate", "peak_total_rate"), "a spike of %s does not rise above the rate of %s; raise it",
			units.PerSecond(s.Peak), units.PerSecond(s.Base))
	case s.Base == 0 && (s.Curve == Constant || s.Peak == 0):
		r.Problems.Add(l.Blame("rate", "total_rate"), "at a rate of 0 nothing is sent; raise it, or use op idle")
	}
	if s.Curve == Constant {
		*s = Shape{Curve: Constant, Base: s.Base}
	}
}

// roundDigits makes 0.1 for each of 3 clients 0.3, not 0.30000000000000004.
func roundDigits(x pace.Rate) pace.Rate {
	rounded, _ := strconv.ParseFloat(fmt.Sprintf("%.15g", x), 64) // what Sprintf wrote can be read
	return pace.Rate(rounded)
}

// scaleTime keeps a time that is set from becoming none, and from overflowing.
func scaleTime(d time.Duration, factor float64) time.Duration {
	return time.Duration(scaleCount(int64(d), factor, int64(MaxDuration+1))) * min(d, 1)
}

// scaleFlow shortens the runs of a flow as scale_time shortens a duration.
func scaleFlow(s Sequence, factor float64) Sequence {
	s = slices.Clone(s)
	for i := range s {
		if s[i].Times > 1 {
			s[i].Times = scaleCount(s[i].Times, factor, table.MaxFlowLength/len(s))
		}
	}
	return s
}

// scaleCount keeps at least 1.
func scaleCount[T int | int64](n T, factor float64, most T) T {
	if factor == 1 {
		return n
	}
	return T(min(max(math.Round(float64(n)*factor), 1), float64(most)))
}
