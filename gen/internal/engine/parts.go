package engine

import (
	"strconv"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/spec"
	"pulsegen/report/histogram"
	"pulsegen/report/record"
)

// cell counts the load of one group at one target, in a run that keeps figures for each.
// A window's totals are then the sum of the cells, so that nothing is counted twice.
type cell struct {
	load    counters
	latency histogram.Recorder // of the deliveries to it
}

// countersOf returns where an operation of a client is counted.
func (l *Loop) countersOf(id driver.Client, why purpose) *counters {
	if !l.hasParts || why != upkeep && why != ofLoad {
		return l.meter.of(why)
	}
	return &l.cellOf(&l.clients.all[id]).load
}

func (l *Loop) cellOf(c *client) *cell {
	g, target := l.groupOf(c), 0
	if len(g.cells) > 1 {
		target = spec.TargetOf(g.Targets, len(g.cells), g.before+int(c.who.Member))
	}
	if g.cells[target] == nil {
		g.cells[target] = &cell{}
	}
	return g.cells[target]
}

// takeParts adds the cells to a window, as its totals and as its parts.
func (l *Loop) takeParts(w *record.Window) {
	for i := range l.groups {
		g := &l.groups[i]
		for target, c := range g.cells {
			if c == nil {
				continue
			}
			if l.datagrams {
				c.load.forgetDials()
			}
			operations, latency := c.load.take(), c.latency.Take()
			received := record.Delivery{Expected: latency.Count(), Received: latency.Count(), Latency: latency}
			more := &record.Window{Operations: operations, Groups: map[string]*record.Part{g.Name: {Operations: operations}}}
			if len(g.cells) > 1 {
				more.Targets = map[string]*record.Part{strconv.Itoa(target + 1): {Operations: operations, Inbound: received}}
			}
			w.Merge(more)
		}
	}
}
