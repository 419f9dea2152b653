package analysis

import (
	"math"

	"pulsegen/report/internal/stats"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

const (
	// Neighbouring windows are alike, which would make an interval from them far
	// too narrow. The line goes through the means of a few long batches instead.
	batches       = 20
	fewestBatches = 10
	// SteadyLoad is the shortest load that has a trend.
	SteadyLoad units.Seconds = 60
)

// drift follows delay and memory through a constant load.
type drift struct{ delay, memory batchMeans }

type batchMeans [batches]struct{ weight, hours, value float64 }

func (d *drift) add(w *record.Window, from units.Seconds, run *record.Run) {
	if len(run.Profile) > 0 || run.Duration < SteadyLoad {
		return
	}
	if calls := loadOf(w, run); calls.Delay.Count() > 0 {
		d.delay.add(from, run.Duration, float64(units.InMilliseconds(calls.Delay.Mean())), float64(calls.Delay.Count()))
	}
	if u := w.Usage; u != nil && u.Server != nil && !u.Server.Unknown.Memory {
		d.memory.add(from, run.Duration, float64(u.Server.Memory), 1)
	}
}

func (b *batchMeans) add(at, duration units.Seconds, value, weight float64) {
	batch := &b[min(max(int(at*batches/duration), 0), batches-1)]
	batch.weight += weight
	batch.hours += (float64(at)/3600 - batch.hours) * weight / batch.weight
	batch.value += (value - batch.value) * weight / batch.weight
}

func trendOf[T ~float64 | ~int64](b *batchMeans, resolution float64) *result.Trend[T] {
	var line stats.Regression
	for _, batch := range b {
		if batch.weight > 0 {
			line.Add(batch.hours, batch.value)
		}
	}
	if line.Points() < fewestBatches {
		return nil
	}
	round := func(x float64) T { return T(math.Round(x*resolution) / resolution) }
	t := &result.Trend[T]{PerHour: round(line.Slope()), Low: round(line.Slope() - line.Margin()), High: round(line.Slope() + line.Margin())}
	t.Significant = t.Low > 0 || t.High < 0
	return t
}

func (d *drift) stability() *result.Stability {
	s := result.Stability{Delay: trendOf[units.Milliseconds](&d.delay, 1e6), Memory: trendOf[units.Bytes](&d.memory, 1)}
	if s.Delay == nil && s.Memory == nil {
		return nil
	}
	return &s
}
