package analysis

import (
	"cmp"

	"pulsegen/report/internal/stats"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// Totals adds whole runs up. Its size does not grow with their number. The zero value is ready.
type Totals struct {
	run          *record.Run // the first, with the rates of all
	span         span
	load         units.Seconds
	cpu          units.Seconds
	rss, private *units.Bytes
	clock        *record.Clock
	// planned is the number of each operation that the runs' rates come to.
	planned      map[record.Operation]float64
	nodes        []record.Node // of the last run
	latencyBound *units.Microseconds
}

// Add counts one more run. It keeps nothing of t.
func (c *Totals) Add(t *Run) {
	run := t.setup
	if c.run == nil {
		c.run, c.planned = new(run), map[record.Operation]float64{}
		c.run.Profile = nil
	}
	c.run.Clients = max(c.run.Clients, run.Clients)
	for op, r := range run.Rates {
		c.planned[op] += float64(r) * float64(t.load())
	}
	c.span.merge(&t.span)
	c.load += t.load()
	c.clock = worse(c.clock, t.clock)
	if t.end != nil {
		c.cpu += t.end.CPU
		if b := t.end.LatencyBound; c.nodes == nil || b == nil || c.latencyBound != nil && *b > *c.latencyBound {
			c.latencyBound = b
		}
		c.nodes = nodesOf(t.end)
		c.rss, c.private = stats.Larger(c.rss, t.end.PeakRSS), stats.Larger(c.private, t.end.PeakPrivate)
	}
}

// Summary returns the runs as one.
func (c *Totals) Summary() *result.Summary {
	run := *cmp.Or(c.run, &record.Run{})
	if c.load > 0 {
		run.Rates = map[record.Operation]units.PerSecond{}
		for op, n := range c.planned {
			run.Rates[op] = units.PerSecond(n / float64(c.load))
		}
	}
	s := c.span.figures(&run, c.load)
	s.Reasons, s.Warnings, s.Thresholds = []string{}, append([]string{}, c.span.total.Notes...), []result.Judgement{}
	s.Checks = result.Checks{}
	s.Generator.CPU, s.Generator.PeakRSS, s.Generator.PeakPrivate = c.cpu, c.rss, c.private
	s.Nodes, s.Delivery.LatencyBound = c.nodes, c.latencyBound
	s.Clock = *cmp.Or(c.clock, &record.Clock{})
	s.RoundTrip = c.span.roundTrip()
	subtractNetwork(s)
	return s
}

// Total returns the counts and times of all runs as one window, which must not be changed.
func (c *Totals) Total() *record.Window { return c.span.Total() }
