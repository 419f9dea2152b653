//go:build linux

package main

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"pulsegen/cross/internal/lab"
)

const server = "127.0.0.1:1883"

var binaries = []string{"arm64", "armv7"}

// load is so many clients, each with rate messages a second. It is counted twice over span.
type load struct {
	clients, rate int
	span          time.Duration
}

var loads = []load{{1000, 10, time.Second}, {100, 1, 4 * time.Second}}

// cost is that of one message, in the process and in the kernel on its behalf.
type cost struct{ instructions, systemCalls float64 }

func countAll() error {
	if err := unix.Mount("tracefs", "/sys/kernel/tracing", "tracefs", 0, ""); err != nil {
		return fmt.Errorf("mounting tracefs: %w", err)
	}
	broker := exec.Command("/arm64", "serve", "--listen", server)
	if err := broker.Start(); err != nil {
		return err
	}
	defer stop(broker)
	time.Sleep(time.Second)

	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "For each message\tbinary\tsystem calls\tclock reads\tinstructions\twith each clock read a system call")
	for _, l := range loads {
		for _, name := range binaries {
			usual, err := count("/"+name, l)
			if err != nil {
				return err
			}
			slow, err := countWithoutVDSO("/"+name, l)
			if err != nil {
				return err
			}
			_, _ = fmt.Fprintf(table, "%d × %d/s\t%s\t%.1f\t%.1f\t%.0f\t%.0f\n", l.clients, l.rate, name,
				usual.systemCalls, slow.systemCalls-usual.systemCalls, usual.instructions, slow.instructions)
		}
	}
	return table.Flush()
}

func stop(process *exec.Cmd) {
	_ = process.Process.Kill()
	_ = process.Wait()
}

// countWithoutVDSO runs a copy that looks for the vDSO's clock under a wrong name. Go
// then asks the kernel for the time, as it must on a processor without ARM's generic timer.
func countWithoutVDSO(program string, l load) (cost, error) {
	content, err := os.ReadFile(program)
	if err != nil {
		return cost{}, err
	}
	for _, prefix := range []string{"__vdso", "__kernel"} {
		content = bytes.ReplaceAll(content, []byte(prefix+"_clock_gettime"), []byte(prefix+"_clock_missing"))
	}
	const altered = "/tmp/altered"
	if err := os.WriteFile(altered, content, 0o755); err != nil {
		return cost{}, err
	}
	return count(altered, l)
}

// count takes the instructions and the system calls in turn, as counting those costs instructions.
func count(program string, l load) (c cost, err error) {
	generator := exec.Command(program, "run", "--target", server, "--clients", strconv.Itoa(l.clients), "--rate", strconv.Itoa(l.rate), "--duration", "1h")
	progress, err := generator.StderrPipe()
	if err != nil {
		return c, err
	}
	if err := generator.Start(); err != nil {
		return c, err
	}
	defer stop(generator)
	lines := bufio.NewScanner(progress)
	// during returns what a count has grown by for each message. A line of progress comes each second.
	during := func(span time.Duration, read func() int64) float64 {
		before := read()
		for left := span; left > 0 && err == nil; {
			switch {
			case !lines.Scan():
				err = fmt.Errorf("%s has ended", program)
			case !strings.HasPrefix(lines.Text(), "load "):
			case !strings.Contains(lines.Text(), "errors 0"):
				err = fmt.Errorf("%s: %s", program, lines.Text())
			default:
				left -= time.Second
			}
		}
		return float64(read()-before) / span.Seconds() / float64(l.clients*l.rate)
	}
	pid := generator.Process.Pid
	instructions := func() int64 {
		used, readErr := lab.CPUTime(pid)
		err = errors.Join(err, readErr)
		return used.Nanoseconds()
	}
	during(time.Second, instructions)
	c.instructions = during(l.span, instructions)
	calls, callsErr := watchSystemCalls(pid)
	defer calls.close()
	c.systemCalls = during(l.span, calls.read)
	return c, errors.Join(err, callsErr)
}

// counters are perf events, one for each thread.
type counters []int

func watchSystemCalls(pid int) (all counters, err error) {
	text, err := os.ReadFile("/sys/kernel/tracing/events/raw_syscalls/sys_enter/id")
	if err != nil {
		return nil, err
	}
	event := unix.PerfEventAttr{Type: unix.PERF_TYPE_TRACEPOINT, Size: uint32(unsafe.Sizeof(unix.PerfEventAttr{})), Bits: unix.PerfBitInherit}
	if event.Config, err = strconv.ParseUint(strings.TrimSpace(string(text)), 10, 64); err != nil {
		return nil, err
	}
	threads, err := os.ReadDir(fmt.Sprintf("/proc/%d/task", pid))
	for _, thread := range threads {
		id, _ := strconv.Atoi(thread.Name()) // they are all numbers
		fd, err := unix.PerfEventOpen(&event, id, -1, -1, unix.PERF_FLAG_FD_CLOEXEC)
		if err != nil {
			return all, fmt.Errorf("counting system calls: %w", err)
		}
		all = append(all, fd)
	}
	return all, err
}

func (all counters) read() (sum int64) {
	for _, fd := range all {
		var value [8]byte
		_, _ = unix.Read(fd, value[:]) // an open counter can always be read
		sum += int64(binary.NativeEndian.Uint64(value[:]))
	}
	return sum
}

func (all counters) close() {
	for _, fd := range all {
		_ = unix.Close(fd)
	}
}
