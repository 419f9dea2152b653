package journal

import (
	"maps"
	"math"

	"pulsegen/report"
	"pulsegen/report/histogram"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// The buckets of four wide histograms a second, by chance alone, hold more
// information than a long run has room for. So its windows keep their Stats and
// coarse cells, and each block of them is followed by the exact sums.
const (
	longRun       units.Seconds = 4 * 60 * 60
	longestBlock                = 60
	shortestBlock               = 5
)

// sums holds a block's histograms, under names such as publish.delay.
type sums map[string]*histogram.Histogram

// eachTime visits the histograms of w that may be coarse.
func eachTime(w *record.Window, visit func(name string, h **histogram.Histogram)) {
	traffic := func(prefix string, operations map[record.Operation]*record.Calls, delivery *record.Delivery) {
		for op, calls := range operations {
			visit(prefix+string(op)+".delay", &calls.Delay)
			visit(prefix+string(op)+".response", &calls.Response)
		}
		visit(prefix+"delivery.latency", &delivery.Latency)
	}
	traffic("", w.Operations, &w.Delivery)
	for kind, parts := range map[string]map[string]*record.Part{"group.": w.Groups, "target.": w.Targets} {
		for name, p := range parts {
			traffic(kind+name+".", p.Operations, &p.Delivery)
			visit(kind+name+".inbound.latency", &p.Inbound.Latency)
		}
	}
	visit("generator.send_lag", &w.Health.SendLag)
}

// block gathers the sums for a Writer.
type block struct {
	length  int // 0 if no window is to be coarse
	windows int
	sums    sums
}

// newBlock picks a length such that whatever is judged or shown is one window, or whole blocks.
func newBlock(h *report.Header) block {
	length := longestBlock
	for _, t := range h.Thresholds {
		for per := int(math.Ceil(float64(t.Per))); t.Per > record.WindowLength && per > 0; {
			length, per = per, length%per
		}
	}
	if h.Run.Duration <= longRun || len(h.Run.Profile) > 0 || length < shortestBlock {
		return block{}
	}
	return block{length: length}
}

// add appends the lines that r makes.
func (b *block) add(lines []entry, r report.Record) []entry {
	if b.length == 0 || r.Window == nil || r.Window.Phase != record.Load {
		return append(b.close(lines), entry{Record: r})
	}
	lines = append(lines, entry{Record: report.Record{Window: b.coarse(r.Window)}})
	b.windows++
	if b.windows == b.length {
		return b.close(lines)
	}
	return lines
}

func (b *block) close(lines []entry) []entry {
	if len(b.sums) > 0 {
		lines = append(lines, entry{Sums: b.sums})
	}
	b.windows, b.sums = 0, nil
	return lines
}

func (b *block) coarse(exact *record.Window) *record.Window {
	w := *exact
	w.Operations = maps.Clone(w.Operations)
	for op, calls := range w.Operations {
		if calls.Errors[record.Timeout]+calls.Unsent > 0 || calls.ServerDelay != nil {
			return exact // thresholds count these in, which moves the percentiles off those of the Stats
		}
		w.Operations[op] = new(*calls)
	}
	var parts record.Window // copies, whose histograms may be replaced
	parts.Merge(&record.Window{Groups: w.Groups, Targets: w.Targets})
	w.Groups, w.Targets = parts.Groups, parts.Targets
	eachTime(&w, func(name string, h **histogram.Histogram) {
		if coarse := (*h).Coarse(); coarse != nil {
			if b.sums == nil {
				b.sums = sums{}
			}
			b.sums[name], *h = b.sums[name].Merge(*h), coarse
		}
	})
	return &w
}

// refiner holds coarse windows back for a reader, until their sums come or cannot come any more.
type refiner struct {
	sink    report.Sink
	waiting []heldWindow
}

// heldWindow is a window or, where memory matters more than time, the line that gives it.
type heldWindow struct {
	window *record.Window
	line   []byte
}

// take is given the record's line too, if that is what to hold.
func (f *refiner) take(r report.Record, line []byte) error {
	if r.Window == nil || len(f.waiting) == longestBlock {
		if err := f.release(nil); err != nil {
			return err
		}
	}
	wait := r.Window != nil && len(f.waiting) > 0
	if r.Window != nil {
		eachTime(r.Window, func(_ string, h **histogram.Histogram) { wait = wait || (*h).IsCoarse() })
	}
	if !wait {
		return f.sink.Write(r)
	}
	if line != nil {
		r.Window = nil
	}
	f.waiting = append(f.waiting, heldWindow{r.Window, line})
	return nil
}

func (f *refiner) release(exact sums) error {
	waiting := f.waiting
	f.waiting = nil
	for i, held := range waiting {
		w := held.window
		if w == nil {
			e, _ := decodeLine(held.line) // it has been decoded before
			w = e.Window
		}
		eachTime(w, func(name string, h **histogram.Histogram) { (*h).Refine(exact[name]) })
		if err := f.sink.Write(report.Record{Window: w}); err != nil {
			return err
		}
		waiting[i] = heldWindow{}
	}
	return nil
}
