package boot

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// kernelError is the least urgent level that a quiet kernel prints.
const kernelError = 3

// kernelLog copies the kernel's messages to the card, from the first on.
type kernelLog struct {
	mu sync.Mutex
	fd int // -1 unless it copies
	// relay is given the urgent ones.
	relay func(line string)
}

// start begins the file, in the working directory, and goes on adding to it.
func (k *kernelLog) start() error {
	fd, err := unix.Open("/dev/kmsg", unix.O_RDONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return err
	}
	k.mu.Lock()
	k.fd = fd
	k.mu.Unlock()
	k.copy()
	go func() {
		for range time.Tick(2 * time.Second) { // a flood of messages must not keep the card busy
			k.copy()
		}
	}()
	return nil
}

func (k *kernelLog) copy() {
	k.mu.Lock()
	defer k.mu.Unlock()
	const mostAtOnce = 5000
	var lines []string
	var record [8192]byte
	for k.fd >= 0 && len(lines) < mostAtOnce {
		n, err := unix.Read(k.fd, record[:])
		if errors.Is(err, unix.EPIPE) {
			lines = append(lines, "(the kernel has dropped messages here)")
			continue
		} else if err != nil {
			break
		}
		level, line := parseKernelRecord(string(record[:n]))
		lines = append(lines, line)
		if level <= kernelError {
			k.relay(line)
		}
	}
	appendLog(kernelLogFile, lines)
}

func (k *kernelLog) end() {
	k.copy()
	k.mu.Lock()
	defer k.mu.Unlock()
	_ = unix.Close(k.fd) // it may never have begun
	k.fd = -1
}

// parseKernelRecord turns "priority,number,microseconds,flags;text" into a line as dmesg prints it.
func parseKernelRecord(record string) (level int, line string) {
	var priority, number, microseconds int64
	_, _ = fmt.Sscanf(record, "%d,%d,%d", &priority, &number, &microseconds) // the kernel keeps to its format
	_, text, _ := strings.Cut(record, ";")
	text, _, _ = strings.Cut(text, "\n")
	return int(priority % 8), fmt.Sprintf("[%5d.%06d] %s", microseconds/1e6, microseconds%1e6, text)
}
