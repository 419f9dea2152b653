package hwclock

import (
	"time"

	"golang.org/x/sys/unix"
)

// kernelErrorBound reads what the time daemon last told the kernel; see adjtimex(2).
func kernelErrorBound() (bound time.Duration, synced bool) {
	var tx unix.Timex // no mode bits: read only
	state, err := unix.Adjtimex(&tx)
	if err != nil || state == unix.TIME_ERROR {
		return 0, false
	}
	return time.Duration(tx.Maxerror) * time.Microsecond, true
}
