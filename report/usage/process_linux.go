package usage

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/procfs"

	"pulsegen/report/record"
	"pulsegen/report/units"
)

// clockTick is USER_HZ, which is 100 on every Linux that Go runs on.
const clockTick = 10 * time.Millisecond

// identity tells a process from a later one with the same pid.
type identity struct {
	pid     int
	started int64 // in ticks
}

// process is what /proc/PID/stat says.
type process struct {
	identity
	name         string
	user, system time.Duration
	memory       units.Bytes
}

// readStat gives nil for a process that has ended. procfs reads this file into words of the program's own
// size, so in a 32-bit program on a 64-bit kernel it fails for a server that has mapped 4 GiB.
func readStat(procRoot string, pid int) *process {
	const state, utime, stime, starttime, rss = 3, 14, 15, 22, 24 // as proc(5) numbers them
	line := readLine(filepath.Join(procRoot, strconv.Itoa(pid), "stat"))
	opens, closes := strings.IndexByte(line, '('), strings.LastIndexByte(line, ')') // the name may hold anything
	fields := strings.Fields(line[closes+1:])
	if opens < 0 || closes < opens || len(fields) <= rss-state || fields[0] == "Z" {
		return nil
	}
	field := func(n int) int64 { return number(fields[n-state]) }
	return &process{
		identity: identity{pid, field(starttime)}, name: line[opens+1 : closes],
		user: time.Duration(field(utime)) * clockTick, system: time.Duration(field(stime)) * clockTick,
		memory: units.Bytes(field(rss)) * units.Bytes(os.Getpagesize()),
	}
}

func readProcess(procRoot string, p procfs.Proc) *totals {
	stat := readStat(procRoot, p.PID)
	if stat == nil {
		return nil
	}
	t := &totals{identity: stat.identity, user: stat.user, system: stat.system, memory: stat.memory}
	if io, err := p.IO(); err == nil { // another user's process does not show this
		t.disk = &record.Disk{Read: units.Bytes(io.ReadBytes), Written: units.Bytes(io.WriteBytes)}
	}
	return t
}

// readPrivate returns the anonymous part of this process's resident memory, or 0.
func readPrivate(procRoot string) units.Bytes {
	const resident, shared = 1, 2
	pages := strings.Fields(readLine(filepath.Join(procRoot, "self", "statm")))
	if len(pages) <= shared {
		return 0
	}
	return units.Bytes(number(pages[resident])-number(pages[shared])) * units.Bytes(os.Getpagesize())
}
