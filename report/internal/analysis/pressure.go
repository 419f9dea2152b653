package analysis

import (
	"cmp"
	"time"

	"pulsegen/report/record"
	"pulsegen/report/units"
)

// Pressure says what, besides the server, was at its limit.
type Pressure struct {
	// FullGenerator is for how many seconds in a row the generator was saturated. It is 0 unless that lasted.
	FullGenerator int
	// FullLink is the same for the generator's link, and FullCore for a server that used just one core to the full.
	FullLink, FullCore int
	// Stall is the generator's longest during the load and the drain.
	Stall units.Milliseconds
	// Crowded counts the windows in which other programs filled the server's host. It is 0 unless they were a tenth of the load.
	Crowded int
	// Others is the most of the host's processors that they took.
	Others units.Percent
	// ServerQueued is set if, while NSTART held requests back, the server answered far more slowly than it had at first.
	ServerQueued bool
}

const (
	saturated        units.Percent = 95 // of a window
	nearlyFull       units.Percent = 90 // of a host, a core or a link
	crowding         units.Percent = 40 // of a host, taken by other programs
	saturatedWindows               = 3  // in a row
)

// streak follows for how many windows in a row something held.
type streak struct{ windows, current, longest int }

func (s *streak) add(holds bool) {
	s.windows++
	s.current++
	if !holds {
		s.current = 0
	}
	s.longest = max(s.longest, s.current)
}

// lasted returns the longest streak, or 0 if that was brief and not the whole load.
func (s *streak) lasted() int {
	if s.longest < min(saturatedWindows, s.windows) {
		return 0
	}
	return s.longest
}

type pressure struct {
	Pressure
	generator, link, core streak
	// quickest is the shortest delay so far. Of the windows in which NSTART held requests back, queued had a queue in the server too.
	quickest     time.Duration
	held, queued int
}

func (p *pressure) add(w *record.Window, run *record.Run) {
	if w.Phase == record.Load || w.Phase == record.Drain {
		p.Stall = max(p.Stall, w.Health.Stall)
	}
	if w.Phase != record.Load {
		return
	}
	// Drivers other than the event loop do their work outside it, so CPU counts too.
	u := cmp.Or(w.Usage, &record.Usage{})
	allCores := u.Generator != nil && u.Generator.CPUUser+u.Generator.CPUSystem >= saturated*units.Percent(max(run.Watch.CPUs, 1))
	p.generator.add(w.Health.Busy >= saturated || allCores)
	if speed := run.Machine.Link.Speed; u.Network != nil && u.Interval > 0 && speed > 0 && run.Machine.Link.Kind == "wired" {
		megabits := float64(max(u.Network.BytesIn, u.Network.BytesOut)) * 8 / 1e6 / float64(u.Interval)
		p.link.add(units.Percent(100*megabits/float64(speed)) >= nearlyFull)
	}
	if u.Server != nil && u.Source == nil {
		ofCore := u.Server.CPUUser + u.Server.CPUSystem
		p.core.add(ofCore >= nearlyFull && ofCore <= 200-nearlyFull)
	}
	if others, full := othersOnHost(w); full {
		p.Crowded, p.Others = p.Crowded+1, max(p.Others, others)
	}
	if run.Demands != nil && run.Demands.Outstanding > 0 {
		p.addQueue(loadOf(w, run), run.Demands.Outstanding)
	}
}

// addQueue tells a server that has more work than it can do from one that is always slow.
// The first was quick before its queue built up, and is then slow for nearly every request.
func (p *pressure) addQueue(calls record.Calls, outstanding int64) {
	if calls.Delay.Count() == 0 {
		return
	}
	least := calls.Delay.Quantile(0)
	p.quickest = min(cmp.Or(p.quickest, least), least)
	if calls.Pending <= outstanding && calls.UnsentCauses[record.NStart] == 0 {
		return
	}
	p.held++
	if mean := calls.Delay.Mean(); mean > 4*p.quickest && calls.Delay.Quantile(0.25) > mean/2 {
		p.queued++
	}
}

// othersOnHost returns how much of the server's host other programs took, and whether that filled it.
func othersOnHost(w *record.Window) (others units.Percent, full bool) {
	u := w.Usage
	if u == nil || u.Host == nil || u.Server == nil || u.Source != nil {
		return 0, false
	}
	others = u.Host.CPUShare - u.Server.CPUShare
	if u.Generator != nil {
		others -= u.Generator.CPUShare
	}
	return others, u.Host.CPUShare >= nearlyFull && others >= crowding
}

func (p *pressure) result() Pressure {
	r := p.Pressure
	r.FullGenerator, r.FullLink, r.FullCore = p.generator.lasted(), p.link.lasted(), p.core.lasted()
	r.ServerQueued = p.queued > 0 && 2*p.queued >= p.held
	if r.Crowded < min(2, p.generator.windows) || 10*r.Crowded < p.generator.windows {
		r.Crowded = 0
	}
	return r
}
