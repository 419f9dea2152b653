//go:build unix

package usage

import (
	"syscall"
	"time"
)

// OwnCPU returns the processor time that this process has used.
func OwnCPU() (user, system time.Duration) {
	var used syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &used) // fails only on bad arguments
	return time.Duration(used.Utime.Nano()), time.Duration(used.Stime.Nano())
}
