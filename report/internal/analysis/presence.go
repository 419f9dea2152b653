package analysis

import "pulsegen/report/record"

// Presence says how many standing clients were missing from the load.
type Presence struct {
	// Throughout were absent even at the best time, and AtEnd through its last two windows.
	Throughout, AtEnd int64
	// Mostly is the most that were absent at once, if some were for over half of the load.
	Mostly int64
	// WindowsWithLoss counts the windows in which connections were lost.
	WindowsWithLoss int
}

type presence struct {
	windows, short, withLoss int
	least, most              int64
	latest, beforeThat       int64
}

func (p *presence) add(w *record.Window) {
	absent := w.Clients.Absent
	if p.windows == 0 {
		p.least, p.latest = absent, absent
	}
	p.windows++
	if absent > 0 {
		p.short++
	}
	if len(w.Clients.Lost) > 0 {
		p.withLoss++
	}
	p.least, p.most = min(p.least, absent), max(p.most, absent)
	p.latest, p.beforeThat = absent, p.latest
}

func (p *presence) result() Presence {
	r := Presence{Throughout: p.least, AtEnd: min(p.latest, p.beforeThat), WindowsWithLoss: p.withLoss}
	if 2*p.short > p.windows {
		r.Mostly = p.most
	}
	return r
}
