package lab

import (
	"time"

	"golang.org/x/sys/unix"
)

// CPUTime reads a process's CPU clock, as clock_getcpuclockid(3) names it.
func CPUTime(pid int) (time.Duration, error) {
	const schedulerClock = 2
	var t unix.Timespec
	err := unix.ClockGettime(int32(^pid<<3|schedulerClock), &t)
	return time.Duration(t.Nano()), err
}
