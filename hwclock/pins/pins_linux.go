package pins

import (
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
	"periph.io/x/conn/v3/gpio"
)

func openInput(source string, edge Edge) (input, error) {
	if _, _, numbered := byNumber(source); strings.HasPrefix(source, "/") && !numbered {
		return openDevice(source, edge)
	}
	name, coarse := strings.CutPrefix(source, "periph:")
	l, err := findLine(name)
	if err != nil {
		return nil, err
	}
	if coarse {
		return openCoarse(l, edge)
	}
	return openEvents(l, edge)
}

func openOutput(name string) (*Output, error) {
	if dir, ok := findLED(name); ok {
		return openLED(name, dir)
	}
	l, err := findLine(name)
	if err != nil {
		return nil, err
	}
	if err := l.claim(func() error { return l.pin.Out(gpio.Low) }); err != nil {
		return nil, err
	}
	return &Output{
		name:    name,
		set:     func(high bool) error { return l.pin.Out(gpio.Level(high)) },
		release: func() error { l.pin.Close(); return nil },
	}, nil
}

func ioctl[T any](fd, request uintptr, argument *T) error {
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, fd, request, uintptr(unsafe.Pointer(argument))); errno != 0 {
		return errno
	}
	return nil
}
