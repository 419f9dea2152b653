package usage

import (
	"math"
	"runtime"
	"strings"
	"time"

	"github.com/prometheus/procfs"

	"pulsegen/report/record"
	"pulsegen/report/units"
)

// shortestInterval keeps the 10 ms steps of the kernel's CPU counters from
// becoming a spike. A sample asked for sooner is left to the next.
const shortestInterval = 250 * time.Millisecond

// Monitor takes samples of usage.
type Monitor struct {
	host    *host // nil without /proc
	server  *server
	watched record.Watched
	last    *snapshot
	private units.Bytes // the most so far
}

// snapshot holds running totals. Nil parts could not be read.
type snapshot struct {
	at                      time.Time
	machine                 *machine
	host, generator, server *totals
	disks, network          devices
}

// totals is what a machine or a process has used since it started.
type totals struct {
	identity     identity // of a process
	user, system time.Duration
	idle         time.Duration // of a machine
	memory       units.Bytes
	disk         *record.Disk // of a process
}

// NewMonitor takes a first reading. It fails if the subject names a process that is not there.
func NewMonitor(subject Subject, now time.Time) (*Monitor, error) {
	return newMonitor("/proc", "/sys", subject, now)
}

func newMonitor(procRoot, sysRoot string, subject Subject, now time.Time) (*Monitor, error) {
	names, local := subject.interfaces()
	m := &Monitor{watched: record.Watched{CPUs: runtime.NumCPU(), Interface: strings.Join(names, "+")}}
	var err error
	if m.host, err = newHost(procRoot, sysRoot, names); err != nil {
		if subject.PID != 0 || subject.Name != "" {
			return nil, err
		}
		return m, nil
	}
	m.server = &server{proc: m.host.proc, procRoot: procRoot, subject: subject, local: local}
	if err := m.server.find(); err != nil {
		return nil, err
	}
	m.watched.Server, m.watched.ServerPID = m.server.name, m.server.pid
	m.last = m.read(now)
	return m, nil
}

// Watched names what is being watched.
func (m *Monitor) Watched() record.Watched { return m.watched }

func (m *Monitor) read(now time.Time) *snapshot {
	s := &snapshot{at: now, disks: m.host.readDisks(), network: m.host.readNetwork(), server: m.server.read(now)}
	s.machine, s.host = m.host.read()
	m.private = max(m.private, readPrivate(m.server.procRoot))
	if self, err := m.host.proc.Self(); err == nil {
		s.generator = readProcess(m.server.procRoot, self)
		if s.generator != nil {
			s.generator.user, s.generator.system = OwnCPU() // finer than the 10 ms steps of /proc
		}
	}
	return s
}

// Sample returns the usage since the last sample, or nil if that was too recent.
func (m *Monitor) Sample(now time.Time) *record.Usage {
	if m.host == nil {
		return nil
	}
	interval := now.Sub(m.last.at)
	if interval < shortestInterval {
		return nil
	}
	before, after := m.last, m.read(now)
	m.last = after
	u := &record.Usage{
		Interval:    units.Seconds(interval.Round(time.Millisecond).Seconds()),
		Temperature: m.host.sensors.temperature(),
		Throttled:   m.host.sensors.throttled(),
	}
	if after.machine != nil {
		if before.machine != nil && before.machine.cpus == after.machine.cpus { // a core that is off counts no idle time
			u.Host = after.machine.use(before.host, after.machine.corrected(before.host, after.host, interval), interval)
		}
		u.Generator = after.machine.use(before.generator, after.generator, interval)
		u.Server = after.machine.use(before.server, after.server, interval)
	}
	if d := after.disks.since(before.disks); d != nil && u.Host != nil {
		u.Host.Disk = &record.Disk{Read: units.Bytes(d[amountIn] * sectorSize), Written: units.Bytes(d[amountOut] * sectorSize)}
	}
	if n := after.network.since(before.network); n != nil {
		u.Network = &record.Network{
			BytesIn: units.Bytes(n[amountIn]), BytesOut: units.Bytes(n[amountOut]), PacketsIn: int64(n[packetsIn]), PacketsOut: int64(n[packetsOut]),
		}
	}
	return u
}

// machine is what percentages are taken of.
type machine struct {
	cpus   int
	memory units.Bytes
}

// corrected returns after with its busy time scaled to what its idle time leaves.
// The kernel times idleness exactly, but samples user and system time on its own
// tick, which misses most of the work of programs that wake briefly and often.
func (m *machine) corrected(before, after *totals, interval time.Duration) *totals {
	if before == nil || after == nil {
		return nil
	}
	user, system, idle := max(after.user-before.user, 0), max(after.system-before.system, 0), after.idle-before.idle
	if user+system+idle == 0 {
		return nil // some sandboxes show a /proc/stat that never moves
	}
	// proc(5) warns that iowait can fall, and so can steal. No more than a tick for each core is rounding.
	if idle < -clockTick*time.Duration(m.cpus) {
		return nil
	}
	busy := max(interval*time.Duration(m.cpus)-max(idle, 0), 0)
	userFraction := 0.0
	if user > 0 {
		userFraction = float64(user) / float64(user+system)
	}
	scaled := *after
	scaled.user = before.user + time.Duration(userFraction*float64(busy))
	scaled.system = before.system + time.Duration((1-userFraction)*float64(busy))
	return &scaled
}

func (m *machine) use(before, after *totals, interval time.Duration) *record.Resources {
	if before == nil || after == nil || before.identity != after.identity {
		return nil
	}
	user := max(after.user-before.user, 0).Seconds() / interval.Seconds()
	system := max(after.system-before.system, 0).Seconds() / interval.Seconds()
	r := &record.Resources{
		CPUUser: percent(user), CPUSystem: percent(system), CPUShare: percent(min((user+system)/float64(m.cpus), 1)),
		Memory: after.memory, MemoryShare: percent(float64(after.memory) / float64(m.memory)),
	}
	if a, b := after.disk, before.disk; a != nil && b != nil {
		r.Disk = &record.Disk{Read: max(a.Read-b.Read, 0), Written: max(a.Written-b.Written, 0)}
	}
	return r
}

func percent(fraction float64) units.Percent { return units.Percent(math.Round(fraction*1e4) / 100) }

// PeakRSS returns the most memory that this process has had resident, or nil if unknown.
func PeakRSS() *units.Bytes {
	// getrusage would include the parent's memory from before exec.
	self, err := procfs.Self()
	if err != nil {
		return nil
	}
	status, err := self.NewStatus()
	if err != nil {
		return nil
	}
	return new(units.Bytes(status.VmHWM))
}

// PeakPrivate returns the most anonymous memory that this process has had at a sample, or nil if unknown.
// The kernel keeps no peak of its own for that.
func (m *Monitor) PeakPrivate() *units.Bytes {
	if m.private == 0 {
		return nil
	}
	return new(m.private)
}
