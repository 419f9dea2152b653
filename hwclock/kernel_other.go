//go:build !linux

package hwclock

import "time"

func kernelErrorBound() (bound time.Duration, synced bool) { return 0, false }
