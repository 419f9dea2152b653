package usage

import (
	"time"

	"golang.org/x/sys/windows"
)

// OwnCPU returns the processor time that this process has used.
func OwnCPU() (user, system time.Duration) {
	var created, exited, inKernel, inUser windows.Filetime
	_ = windows.GetProcessTimes(windows.CurrentProcess(), &created, &exited, &inKernel, &inUser) // our own handle is always valid
	length := func(t windows.Filetime) time.Duration {
		return (time.Duration(t.HighDateTime)<<32 | time.Duration(t.LowDateTime)) * 100 * time.Nanosecond
	}
	return length(inUser), length(inKernel)
}
