//go:build linux

package main

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"pulsegen/report"
	"pulsegen/report/histogram"
	"pulsegen/report/journal"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

var (
	journalMinutes = flag.String("minutes", "600,6000", "the comma-separated `lengths` of the journals in the part report")
	journalRate    = flag.Int64("journal-rate", 50000, "the `messages` a second in those journals")
)

// spikeDelay is that of one operation, and far above all others.
const spikeDelay = 50 * time.Second

// measureReport times `pulsegen report` on synthetic journals.
func (b *bench) measureReport() error {
	var lines []string
	var first time.Duration
	for text := range strings.SplitSeq(*journalMinutes, ",") {
		minutes, err := strconv.Atoi(text)
		if err != nil || minutes < 1 || *journalRate < 1 {
			return errors.New("-minutes and -journal-rate take whole numbers above 0")
		}
		progress("report: %d minutes", minutes)
		dir := filepath.Join(b.dir, "report")
		size, err := writeJournal(dir, 60*minutes, *journalRate)
		if err != nil {
			return err
		}
		took, peak, err := timeCommand(b.pulsegen, "report", dir)
		if err != nil {
			return err
		}
		page, err := os.ReadFile(filepath.Join(dir, "report.html"))
		if err = errors.Join(err, os.RemoveAll(dir)); err != nil {
			return err
		}
		if first == 0 {
			first = took
		}
		lines = append(lines, fmt.Sprintf("%d\t%.1f MB\t%d\t%.2f s\t%.1f\t%s\t%s\t%t", minutes, float64(size)/1e6, size/int64(60*minutes),
			took.Seconds(), float64(took)/float64(first), peak, units.Bytes(len(page)), showsSpike(page)))
	}
	printTable("minutes\tjournal\tB/window\ttime\tratio\tpeak RSS\tpage\tspike kept", lines)
	return nil
}

func timeCommand(pulsegen string, words ...string) (time.Duration, units.Bytes, error) {
	// A child's peak starts from that of its parent, so ours is brought down first.
	debug.FreeOSMemory()
	_ = os.WriteFile("/proc/self/clear_refs", []byte("5"), 0)
	command, start := exec.Command(pulsegen, words...), time.Now()
	if output, err := command.CombinedOutput(); err != nil {
		return 0, 0, fmt.Errorf("%w: %s", err, output)
	}
	return time.Since(start), units.Bytes(command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss) << 10, nil
}

// showsSpike looks in the delay chart for a line that rises far above its median, for a moment only.
func showsSpike(page []byte) bool {
	_, chart, _ := bytes.Cut(page, []byte("<b>Publish delay"))
	chart, _, _ = bytes.Cut(chart, []byte("</figure>"))
	for _, path := range regexp.MustCompile(`d="M([0-9. M]+)"><title>`).FindAllSubmatch(chart, -1) {
		var ys []float64
		for i, field := range strings.Fields(strings.ReplaceAll(string(path[1]), "M", " ")) {
			if y, _ := strconv.ParseFloat(field, 64); i%2 == 1 {
				ys = append(ys, y)
			}
		}
		// The plot's top is at 18, and the spike lies in its highest decade.
		slices.Sort(ys)
		if len(ys) > 20 && ys[0] < 40 && ys[10]-ys[0] > 25 {
			return true
		}
	}
	return false
}

// writeJournal records a load in which each message is delivered once, and returns the journal's size.
func writeJournal(dir string, windows int, rate int64) (int64, error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return 0, err
	}
	file, err := os.Create(filepath.Join(dir, journal.JournalFile))
	if err != nil {
		return 0, err
	}
	random, start := rand.New(rand.NewPCG(1, 2)), time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	source := newTimeSource(random)
	pool := source.pool(rate)
	w := journal.NewWriter(unsynced{file})
	err = w.Write(report.Record{Header: &report.Header{Run: record.Run{
		Name: "endurance", Started: start, Clients: 1000, Duration: units.Seconds(windows), ScaleTime: 1, ScaleLoad: 1, Timeout: 60000, MaxLag: 100,
		Rates: map[record.Operation]units.PerSecond{record.Publish: units.PerSecond(rate)},
	}}})
	for i := 0; i < windows && err == nil; i++ {
		times := pool[i%len(pool)]
		if i == windows/3 {
			source.Record(spikeDelay)
			spike := source.Take()
			times[0] = source.draw(time.Millisecond, rate-1).Merge(spike)
		}
		err = w.Write(report.Record{Window: syntheticWindow(random, start.Add(time.Duration(i)*time.Second), rate, times)})
	}
	if err = errors.Join(err, w.Write(report.Record{End: &record.End{Load: units.Seconds(windows)}}), w.Close()); err != nil {
		return 0, err
	}
	info, err := os.Stat(file.Name())
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}

// timeSource makes histograms up. 98 % of their times lie within two decades.
type timeSource struct {
	histogram.Recorder
	random *rand.Rand
}

func newTimeSource(random *rand.Rand) *timeSource { return &timeSource{random: random} }

func (s *timeSource) draw(median time.Duration, n int64) *histogram.Histogram {
	for range n {
		s.Record(time.Duration(float64(median) * math.Exp(s.random.NormFloat64())))
	}
	return s.Take()
}

// pool returns those of so many windows that none comes twice in a journal's member, where gzip would find it.
func (s *timeSource) pool(rate int64) [][4]*histogram.Histogram {
	pool := make([][4]*histogram.Histogram, 61)
	for i := range pool {
		pool[i] = [...]*histogram.Histogram{s.draw(time.Millisecond, rate), s.draw(1200*time.Microsecond, rate), s.draw(1500*time.Microsecond, rate), s.draw(50*time.Microsecond, rate)}
	}
	return pool
}

type unsynced struct{ *os.File }

func (unsynced) Sync() error { return nil }

func syntheticWindow(random *rand.Rand, start time.Time, n int64, times [4]*histogram.Histogram) *record.Window {
	percent := func() units.Percent { return units.Percent(random.IntN(4000)) / 100 }
	about := func(n int64) int64 { return n + random.Int64N(n/50+1) }
	resources := func() *record.Resources {
		return &record.Resources{CPUUser: percent(), CPUSystem: percent(), CPUShare: percent(), Memory: units.Bytes(about(5000) << 12), MemoryShare: 1.25, Disk: &record.Disk{}}
	}
	w := &record.Window{
		Start: start, Length: 1, Phase: record.Load,
		Operations: map[record.Operation]*record.Calls{record.Publish: {Scheduled: n, Sent: n, Succeeded: n, Delay: times[0], Response: times[1]}},
		Delivery:   record.Delivery{Expected: n, Received: n, Latency: times[2]},
		Clients:    record.Clients{Connected: 1000, Peak: 1000},
		Health: record.Health{SendLag: times[3], Stall: units.Milliseconds(random.IntN(3000)) / 1000, Busy: percent(),
			Tallies: record.Tallies{KernelStamps: about(2 * n), BytesSent: units.Bytes(about(60 * n)), BytesReceived: units.Bytes(about(60 * n))}},
		Usage: &record.Usage{Interval: 1, Host: resources(), Generator: resources(), Server: resources(), Network: &record.Network{
			BytesIn: units.Bytes(about(200 * n)), BytesOut: units.Bytes(about(200 * n)), PacketsIn: about(2 * n), PacketsOut: about(2 * n)}},
		Clock:   record.Clock{Source: "system", State: "unsynced"},
		Service: record.Marks{{Sign: record.Served, From: units.Milliseconds(random.IntN(200)) / 1000, To: units.Milliseconds(999800+random.IntN(200)) / 1000, Count: n}},
	}
	w.Seal()
	return w
}
