package prometheus

import (
	"slices"
	"time"

	"pulsegen/report"
	"pulsegen/report/histogram"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// state is what the records so far add up to. Its size does not grow with their number.
type state struct {
	run    *record.Run
	runs   int64
	latest *record.Window // nil between runs
	usage  *record.Usage

	measured, warmUp, cleanUp, preparation traffic
	lost                                   record.Counts
	sendLag                                buckets
	sent, received                         units.Bytes
}

type traffic struct {
	operations map[record.Operation]*calls
	delivery   record.Delivery // without its Latency
	latency    buckets
}

type calls struct {
	scheduled, sent, succeeded int64
	failed, unsent             record.Counts
	delay, response            buckets
}

func (s *state) add(r report.Record) {
	w := r.Window
	if w == nil {
		s.latest, s.usage = nil, nil
		if r.Header != nil {
			s.run, s.runs = &r.Header.Run, s.runs+1
		}
		return
	}
	s.latest = w
	if w.Usage != nil {
		s.usage = w.Usage
	}
	s.measured.add(&record.Traffic{Operations: w.Operations, Delivery: w.Delivery})
	s.warmUp.add(w.WarmUp)
	s.cleanUp.add(w.CleanUp)
	s.preparation.add(w.Preparation)
	s.lost.Merge(w.Clients.Lost)
	s.sendLag.add(w.Health.SendLag)
	s.sent += w.Health.BytesSent
	s.received += w.Health.BytesReceived
}

func (t *traffic) add(more *record.Traffic) {
	if more == nil {
		return
	}
	if t.operations == nil {
		t.operations = map[record.Operation]*calls{}
	}
	for op, c := range more.Operations {
		if t.operations[op] == nil {
			t.operations[op] = &calls{}
		}
		sum := t.operations[op]
		sum.scheduled += c.Scheduled
		sum.sent += c.Sent
		sum.succeeded += c.Succeeded
		sum.failed.Merge(c.Errors)
		sum.unsent.Merge(c.UnsentCauses)
		sum.delay.add(c.Delay)
		sum.response.add(c.Response)
	}
	d := &more.Delivery
	t.delivery.Expected += d.Expected
	t.delivery.Received += d.Received
	t.delivery.Duplicated += d.Duplicated
	t.delivery.Reordered += d.Reordered
	t.latency.add(d.Latency)
}

var bounds = [...]units.Seconds{0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10}

// buckets counts the times up to each of the bounds from the one before, and then those beyond.
type buckets struct {
	counts [len(bounds) + 1]int64
	sum    units.Seconds
}

func (h *buckets) add(more *histogram.Histogram) {
	for middle, n := range more.Buckets() {
		i, _ := slices.BinarySearch(bounds[:], seconds(middle))
		h.counts[i] += n
	}
	h.sum += seconds(more.Mean()) * units.Seconds(more.Count())
}

func seconds(d time.Duration) units.Seconds { return units.Seconds(d.Seconds()) }
