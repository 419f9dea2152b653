package gps

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// holder is a process that would take some of a port's bytes.
type holder struct {
	name    string
	console bool // the port is its controlling terminal
}

func (h holder) isGPSD() bool { return h.name == "gpsd" }

func (h holder) refusal(path string) error {
	remedy := "stop that program"
	switch {
	case h.isGPSD():
		remedy = "give gpsd://localhost instead, or stop gpsd"
	case h.console:
		remedy = "take the login console off the port: on a Raspberry Pi with raspi-config, or else stop its serial-getty service"
	}
	return fmt.Errorf("the GPS receiver's port %s is busy: %q holds it; %s", path, h.name, remedy)
}

// holderOf looks through the processes. Without root it sees the consoles, but only the user's own open files.
func holderOf(proc string, dev device) (holder, bool) {
	entries, _ := os.ReadDir(proc) // without /proc, nobody is known to hold it
	for _, entry := range entries {
		pid, err := strconv.Atoi(entry.Name())
		if err != nil || pid == os.Getpid() {
			continue
		}
		folder := filepath.Join(proc, entry.Name())
		name, controlling := readStat(folder)
		h := holder{name: name, console: controlling == dev}
		// Whoever feeds a pty keeps both ends open, and the first process or our parent may only be keeping a port quiet.
		harmless := !h.isGPSD() && (dev.isPty() || pid == 1 || pid == os.Getppid())
		if h.console || (!harmless && hasOpen(folder, dev)) {
			return h, true
		}
	}
	return holder{}, false
}

// readStat reads "PID (NAME) STATE PARENT GROUP SESSION TERMINAL ...".
func readStat(folder string) (name string, controlling device) {
	data, _ := os.ReadFile(filepath.Join(folder, "stat")) // empty if the process has ended
	text := string(data)
	start, end := strings.IndexByte(text, '('), strings.LastIndexByte(text, ')')
	rest := strings.Fields(text[end+1:])
	if start < 0 || end < start || len(rest) < 5 {
		return "", 0
	}
	number, _ := strconv.ParseInt(rest[4], 10, 64)
	return text[start+1 : end], device(uint32(number))
}

func hasOpen(folder string, dev device) bool {
	links, _ := filepath.Glob(filepath.Join(folder, "fd", "*"))
	for _, link := range links {
		// Only devices are looked at, as a file on a lost network share would block.
		if target, _ := os.Readlink(link); !strings.HasPrefix(target, "/dev/") {
			continue
		}
		if d, kind, err := deviceAt(link); err == nil && kind == unix.S_IFCHR && d == dev {
			return true
		}
	}
	return false
}
