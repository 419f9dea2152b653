package gen

import (
	"runtime/debug"

	"pulsegen/report/record"
)

// largeBacklog is so many unanswered operations, which take about a megabyte.
const largeBacklog = 10_000

// backlogWatch gives the memory of a backlog back to the system once that has gone. Left to
// itself, Go would wait for as much garbage again, which a run takes minutes to make.
type backlogWatch struct {
	peak int64
	calm int // windows since it went
}

// cleared reports whether w is the window in which to do so.
func (b *backlogWatch) cleared(w *record.Window) bool {
	// The clients take a few messages each to give up their tables.
	const settling = 10
	var pending int64
	for _, calls := range w.Operations {
		pending += calls.Pending
	}
	b.peak, b.calm = max(b.peak, pending), b.calm+1
	if b.peak < largeBacklog || pending > b.peak/10 {
		b.calm = 0
	}
	if b.calm < settling {
		return false
	}
	*b = backlogWatch{}
	return true
}

func (b *backlogWatch) enter(w *record.Window) {
	if b.cleared(w) {
		freeMemory()
	}
}

// freeMemory holds the heap's goal still meanwhile, so that the runtime's background scavenger stays idle.
// Running beside the release, that leaves megabytes of free pages resident.
func freeMemory() {
	const goal = 1 << 30 // with a higher one, the runtime moves its bookkeeping to huge pages
	limit := debug.SetMemoryLimit(-1)
	debug.SetMemoryLimit(min(limit, goal))
	percent := debug.SetGCPercent(-1)
	debug.FreeOSMemory()
	debug.SetGCPercent(percent)
	debug.SetMemoryLimit(limit)
}
