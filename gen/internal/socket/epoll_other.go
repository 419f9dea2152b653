//go:build !linux

package socket

import (
	"errors"
	"net/netip"

	"pulsegen/gen/internal/driver"
	"pulsegen/hwclock"
)

// HasEpoll reports whether NewEpoll works on this system.
const HasEpoll = false

// NewEpoll fails: only Linux has epoll.
func NewEpoll(netip.AddrPort, hwclock.Clock, *driver.Meter, int) (Network, error) {
	return nil, errors.New("only Linux has epoll; use --driver portable")
}
