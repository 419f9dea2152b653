//go:build !linux

package socket

import (
	"errors"
	"syscall"
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/hwclock"
)

// HasEpoll reports whether NewEpoll works on this system.
const HasEpoll = false

// NewEpoll fails: only Linux has epoll.
func NewEpoll(hwclock.Clock, *driver.Meter, int) (Network, error) {
	return nil, errors.New("only Linux has epoll; use --driver portable")
}

func kernelRoundTrip(int) time.Duration { return 0 }

func linkFull(int) bool { return false }

func beforeBind(_, _ string, _ syscall.RawConn) error { return nil }
