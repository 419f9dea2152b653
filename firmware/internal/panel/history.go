package panel

import (
	"math"

	"pulsegen/report/histogram"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// maxPoints bounds a run's history, however long it is.
const maxPoints = 600

// point has the figures of one or more windows, by name. One that was not measured is missing.
type point map[string]float64

// averaged are the figures of which a point of several windows has the mean. Of the others it has the highest.
var averaged = map[string]bool{"offered": true, "achieved": true}

func pointOf(w *record.Window, run *record.Run) point {
	p := point{"clients": float64(w.Clients.Connected)}
	var sent, succeeded int64
	var delay *histogram.Histogram
	for op, calls := range w.Operations {
		if _, planned := run.Rates[op]; planned {
			sent, succeeded, delay = sent+calls.Sent, succeeded+calls.Succeeded, delay.Merge(calls.Delay)
		}
	}
	if w.Phase == record.Load && w.Length > record.WindowLength/2 { // a scrap of a second has no rate to speak of
		p["offered"], p["achieved"] = float64(sent)/float64(w.Length), float64(succeeded)/float64(w.Length)
	}
	if delay.Count() > 0 {
		p["p50"], p["p99"] = float64(units.InMilliseconds(delay.Quantile(0.5))), float64(units.InMilliseconds(delay.Quantile(0.99)))
	}
	if w.Delivery.Latency.Count() > 0 {
		p["latency"] = float64(units.InMilliseconds(w.Delivery.Latency.Quantile(0.99)))
	}
	if u := w.Usage; u != nil && u.Server != nil {
		if !u.Server.Unknown.CPU {
			p["cpu"] = float64(u.Server.CPUShare)
		}
		if !u.Server.Unknown.Memory {
			p["memory"] = float64(u.Server.Memory) / (1 << 20)
		}
	}
	for name, value := range p {
		p[name] = math.Round(value*1000) / 1000
	}
	return p
}

// history is a run so far. When it is full, each two points become one.
type history struct {
	Points []point `json:"points"`
	// Step is the number of windows in a point.
	Step int `json:"step"`
	// counts has, for each point, how many windows gave each averaged figure.
	counts  []point
	windows int
}

// add reports whether points before the last have changed.
func (h *history) add(p point) (rewritten bool) {
	h.Step = max(h.Step, 1)
	if h.windows == maxPoints*h.Step {
		for i := range maxPoints / 2 {
			h.Points[i], h.counts[i] = h.Points[2*i], h.counts[2*i]
			h.join(i, h.Points[2*i+1], h.counts[2*i+1])
		}
		h.Points, h.counts, h.Step, rewritten = h.Points[:maxPoints/2], h.counts[:maxPoints/2], 2*h.Step, true
	}
	if h.windows%h.Step == 0 {
		h.Points, h.counts = append(h.Points, point{}), append(h.counts, point{})
	}
	h.join(len(h.Points)-1, p, nil)
	h.windows++
	return rewritten
}

func (h *history) join(i int, more, counts point) {
	for name, value := range more {
		had, known := h.Points[i][name]
		if n := max(counts[name], 1); averaged[name] {
			h.counts[i][name] += n
			value = had + (value-had)*n/h.counts[i][name]
		} else if known {
			value = max(value, had)
		}
		h.Points[i][name] = value
	}
}
