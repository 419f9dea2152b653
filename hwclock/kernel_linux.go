package hwclock

import (
	"math"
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
	return boundOf(&tx)
}

// boundOf trusts maxerror only from a daemon that works it out. chronyd and ntpd put their distance from
// UTC there, and a smaller figure in esterror. systemd-timesyncd writes 0 to both, however far off the clock
// is, and steers through the kernel's PLL. Others clear maxerror alone, and leave esterror at 16 s.
// The kernel then adds 500 µs to maxerror each second, and nothing to esterror.
func boundOf(tx *unix.Timex) (bound time.Duration, trusted bool) {
	byPLL := tx.Status&unix.STA_PLL != 0
	if tx.Esterror > tx.Maxerror || tx.Esterror == 0 && byPLL {
		return 0, false
	}
	bound = time.Duration(tx.Maxerror) * time.Microsecond
	if !byPLL {
		return bound, true
	}
	// Not every ntpd counts the offset that the PLL has yet to remove.
	left := time.Duration(tx.Offset).Abs()
	if tx.Status&unix.STA_NANO == 0 {
		left *= 1000
	}
	return bound + left, true
}

// findEpoch takes the tightest of a few readings of the kernel's clock, each between two of Go's.
func findEpoch() (at time.Time, reading Monotonic) {
	tightest := time.Duration(math.MaxInt64)
	for range 16 {
		var spec unix.Timespec
		before := time.Now()
		_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &spec) // every kernel has it
		if took := time.Since(before); took < tightest {
			tightest, at, reading = took, before.Add(took/2), Monotonic(spec.Nano())
		}
	}
	return at, reading
}
