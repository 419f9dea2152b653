package analysis

import (
	"time"

	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// A window is normal if it is within these bounds of the load before the spike.
const (
	normalFactor   = 2                     // times the delay, and the backlog
	normalMargin   = 10 * time.Millisecond // and this much more
	normalFailures = 0.01                  // more of the operations
)

// spikeWatch follows the spikes of a profile.
type spikeWatch struct {
	run     *record.Run
	ahead   []record.Stretch
	begun   []*spikeSum
	settled int // how many of begun have been recovered from
	// calm is the normal load since the last spike.
	calm    stepSum
	elapsed units.Seconds
	// abnormal is set if the last window that had any operations was not normal.
	abnormal bool
}

type spikeSum struct {
	result.Spike
	before, during stepSum
}

func newSpikeWatch(run *record.Run) spikeWatch {
	s := spikeWatch{run: run}
	for _, stretch := range run.Profile {
		if last := len(s.ahead) - 1; stretch.Spike && last >= 0 && stretch.From <= s.ahead[last].To+timeTolerance {
			s.ahead[last].To = stretch.To
		} else if stretch.Spike {
			s.ahead = append(s.ahead, stretch)
		}
	}
	return s
}

func (s *spikeWatch) add(w *record.Window) {
	if len(s.ahead) == 0 && s.settled == len(s.begun) || w.Phase != record.Load && s.elapsed == 0 {
		return
	}
	from, to := s.elapsed, s.elapsed+w.Length
	s.elapsed = to
	for w.Phase == record.Load && len(s.ahead) > 0 && to > s.ahead[0].From+timeTolerance {
		next := &spikeSum{Spike: result.Spike{From: s.ahead[0].From, To: s.ahead[0].To}, before: s.calm}
		if s.calm.length == 0 && len(s.begun) > 0 {
			next.before = s.begun[len(s.begun)-1].before
		}
		s.ahead, s.begun, s.calm = s.ahead[1:], append(s.begun, next), stepSum{}
	}
	if s.settled == len(s.begun) {
		s.calm.add(w, from, s.run)
		return
	}
	if last := s.begun[len(s.begun)-1]; w.Phase == record.Load && from >= last.From-timeTolerance && to <= last.To+timeTolerance {
		last.during.add(w, from, s.run)
	}
	calls := loadOf(w, s.run)
	for ; s.settled < len(s.begun); s.settled++ {
		spike := s.begun[s.settled]
		if calls.Ended()+calls.Pending > 0 {
			s.abnormal = !spike.before.resembles(&calls)
		}
		if to < spike.To-timeTolerance || s.abnormal {
			break
		}
		spike.Recovered, spike.Recovery = true, max(from-spike.To, 0).Milliseconds()
	}
}

// resembles reports whether the calls of one window are as normal as those of s.
func (s *stepSum) resembles(c *record.Calls) bool {
	usual := &s.calls
	failures := func(c *record.Calls) float64 { return float64(c.Failed+c.Unsent) / float64(max(c.Ended(), 1)) }
	slowest := float64(normalMargin)
	if usual.Delay.Count() > 0 {
		slowest += normalFactor * float64(usual.Delay.Mean())
		if c.Delay.Count() > 0 && float64(c.Delay.Mean()) > slowest {
			return false
		}
	}
	// As many are on their way as fall due in the time that an answer takes.
	backlog := normalFactor + float64(c.Scheduled)*slowest/float64(time.Second)
	return failures(c) <= failures(usual)+normalFailures && float64(c.Pending) <= backlog && (c.Pending == 0 || c.Scheduled+c.Ended() > 0)
}

func (s *spikeWatch) list() (spikes []result.Spike) {
	for _, sum := range s.begun {
		spike := sum.Spike
		if !spike.Recovered {
			spike.Recovery = max(s.elapsed-spike.To, 0).Milliseconds()
		}
		if sum.before.length > 0 {
			spike.Before = new(sum.before.step(s.run))
		}
		if sum.during.length > 0 {
			spike.During = new(sum.during.step(s.run))
			spike.During.Spike = true
		}
		before, during := &sum.before.calls, &sum.during.calls
		if was, is := units.PercentOf(before.Succeeded, before.Scheduled), units.PercentOf(during.Succeeded, during.Scheduled); was != nil && is != nil && *was > 0 {
			spike.CapacityLoss = new(100 * (*was - *is) / *was)
		}
		mean := func(c *record.Calls) *units.Milliseconds {
			return c.Delay.With(c.Errors[record.Timeout], s.run.Timeout.Duration()).Stats().Mean
		}
		if was, is := mean(before), mean(during); was != nil && is != nil {
			spike.DelayRise = new(units.InMilliseconds(is.Duration() - was.Duration()))
		}
		spikes = append(spikes, spike)
	}
	return spikes
}
