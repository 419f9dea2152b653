package pins

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"pulsegen/hwclock"
	"pulsegen/hwclock/servo"
)

// The GPIO_V2_LINE_FLAG values of linux/gpio.h, which x/sys lacks.
const (
	lineUsed    = 1 << 0
	lineInput   = 1 << 2
	lineRising  = 1 << 4
	lineFalling = 1 << 5
)

// settleTime is how long after opening an edge is distrusted. A chip may have latched
// one while nobody listened, and the kernel times that when it enables the interrupt.
const settleTime = 50 * time.Millisecond

// events reads a line's events itself, since periph drops the time that the
// kernel gave them. With that time, an edge that waited in the queue is still right.
type events struct {
	name string
	file *os.File
	from hwclock.Monotonic
}

func openEvents(l line, edge Edge) (input, error) {
	chip, err := os.Open(l.chip)
	if err != nil {
		return nil, l.explain(err)
	}
	defer chip.Close()
	request := unix.GPIOV2LineRequest{Num_lines: 1}
	request.Offsets[0] = uint32(l.pin.Number())
	request.Config.Flags = lineInput | lineRising
	if edge == Falling {
		request.Config.Flags = lineInput | lineFalling
	}
	copy(request.Consumer[:], fmt.Sprintf("pulsegen@%d", os.Getpid()))
	if err := ioctl(chip.Fd(), unix.GPIO_V2_GET_LINE_IOCTL, &request); err != nil {
		return nil, l.explain(err)
	}
	if err := unix.SetNonblock(int(request.Fd), true); err != nil {
		_ = unix.Close(int(request.Fd))
		return nil, l.explain(err)
	}
	return &events{l.name, os.NewFile(uintptr(request.Fd), l.name), hwclock.MonotonicOf(time.Now().Add(settleTime))}, nil
}

func (e *events) wait(ctx context.Context) (hwclock.Monotonic, bool, error) {
	if err := e.file.SetReadDeadline(time.Time{}); err != nil {
		return 0, false, err
	}
	defer context.AfterFunc(ctx, func() { _ = e.file.SetReadDeadline(time.Unix(1, 0)) })()
	var event unix.GPIOV2LineEvent
	_, err := io.ReadFull(e.file, unsafe.Slice((*byte)(unsafe.Pointer(&event)), unsafe.Sizeof(event)))
	if errors.Is(err, os.ErrDeadlineExceeded) { // from the end of this context, or of the one before
		return 0, false, nil
	}
	at := hwclock.Monotonic(event.Timestamp_ns)
	return at, at >= e.from, err
}

func (e *events) Name() string           { return e.name }
func (e *events) Latency() time.Duration { return servo.KernelLatency }
func (e *events) Close() error           { return e.file.Close() }
