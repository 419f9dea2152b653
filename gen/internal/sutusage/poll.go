package sutusage

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

const (
	pollInterval = time.Second
	// answerTime is how long one poll may take.
	answerTime = 3 * time.Second
)

// snapshot is one answer of a box.
type snapshot struct {
	at time.Time
	// cpu is nil if the box has no counters. It may then have a load, which is a mean over loadTime.
	cpu  *cpuTimes
	load *units.Percent
	cpus int // 0 if unknown
	// refresh, if not 0, is how often the box renews its counters, which are of any age up to that.
	refresh time.Duration
	// memory is 0 if unknown.
	memory, available units.Bytes
}

// loadTime is what RFC 2790 takes hrProcessorLoad over.
const loadTime = time.Minute

// cpuTimes are the totals of all cores. As for this machine, waiting for a disk and stolen time count as idle.
type cpuTimes struct{ user, system, idle units.Seconds }

// poll reads a box until ctx ends. A nil snapshot without an error means that there is nothing new.
func poll(ctx context.Context, f *feed, read func(context.Context) (*snapshot, error)) {
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for d := (differ{feed: f}); ; {
		s, err := read(ctx)
		if ctx.Err() != nil {
			return
		}
		d.take(s, err)
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

// differ makes readings of snapshots.
type differ struct {
	feed *feed
	last *snapshot
	// dated is set if the counters of last are known to be of its time.
	dated bool
}

func (d *differ) take(s *snapshot, err error) {
	switch last := d.last; {
	case s == nil:
		if errors.Is(err, errReset) {
			d.last = nil
		}
		d.feed.answered(err)
	case s.cpu == nil:
		d.feed.progress(s.withoutCounters(), s.at)
	case last == nil:
		d.last, d.dated = s, s.refresh == 0
		d.feed.progress(nil, s.at)
	case *s.cpu == *last.cpu, s.at.Sub(last.at) < pollInterval/2:
		// Time passes on an idle box too, so that is an old answer. And over a moment, one tick would be a spike.
		d.feed.answered(nil)
	case s.cpus != last.cpus || s.cpu.fellFrom(last.cpu):
		d.last, d.dated = s, true
		d.feed.answered(errReset)
	case !d.dated:
		d.last, d.dated = s, true
		d.feed.progress(nil, s.at)
	default:
		d.last = s
		d.feed.progress(s.since(last), s.at)
	}
}

// fellFrom allows for iowait, of which proc(5) warns that it can fall a little.
func (t *cpuTimes) fellFrom(before *cpuTimes) bool {
	const rounding = 0.1
	return t.user < before.user || t.system < before.system || t.idle < before.idle-rounding ||
		t.user+t.system+t.idle <= before.user+before.system+before.idle
}

func (s *snapshot) resources() record.Resources {
	if s.memory <= 0 {
		return record.Resources{Unknown: record.Unknown{Memory: true, MemoryShare: true}}
	}
	used := min(max(s.memory-s.available, 0), s.memory)
	return record.Resources{Memory: used, MemoryShare: percent(float64(used) / float64(s.memory))}
}

func (s *snapshot) withoutCounters() *reading {
	r := &reading{from: s.at, to: s.at, used: s.resources()}
	r.used.Unknown.CPU, r.used.Unknown.CPUModes = s.load == nil, true
	if s.load != nil {
		r.from, r.interval, r.used.CPUShare = s.at.Add(-loadTime), loadTime, *s.load
	}
	return r
}

func (s *snapshot) since(last *snapshot) *reading {
	r := &reading{from: last.at, to: s.at, interval: s.at.Sub(last.at), used: s.resources()}
	user, system, idle := float64(s.cpu.user-last.cpu.user), float64(s.cpu.system-last.cpu.system), max(float64(s.cpu.idle-last.cpu.idle), 0)
	timed := s.refresh == 0
	if whole := r.interval.Round(s.refresh); !timed && whole > 0 && (r.interval-whole).Abs() <= pollInterval*3/2 {
		r.interval, timed = whole, true // a poll sees a renewal up to one poll late
	}
	// Linux times idleness exactly, but samples the rest on its tick, which misses the work of programs
	// that wake briefly and often. So all that was not idle was busy, if the counters are in step with the clock.
	total := user + system + idle
	if elapsed := r.interval.Seconds() * float64(s.cpus); timed && total > elapsed/2 && total < elapsed*3/2 {
		total = elapsed
	}
	busy, ofUser := max(1-idle/total, 0), 0.0
	if user > 0 {
		ofUser = user / (user + system)
	}
	cores := busy * float64(s.cpus)
	r.used.CPUShare, r.used.CPUUser, r.used.CPUSystem = percent(busy), percent(cores*ofUser), percent(cores*(1-ofUser))
	r.used.Unknown.CPUModes = s.cpus == 0
	return r
}

func percent(fraction float64) units.Percent { return units.Percent(math.Round(fraction*1e4) / 100) }

// unreached words a failure of the network the same way each time, and with no text of the peer's.
func unreached(err error, remedy string) error {
	if _, ofName := errors.AsType[*net.DNSError](err); ofName {
		return errors.New("its name was not found; check the spelling, or give its IP address")
	}
	if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() {
		return fmt.Errorf("it did not answer in time; %s", remedy)
	}
	return fmt.Errorf("the connection failed (%s); %s", driver.CauseOf(err), remedy)
}
