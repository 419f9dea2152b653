package gps

import (
	"errors"
	"io"
	"time"

	"golang.org/x/sys/unix"
)

var rateCodes = [...]struct {
	rate baud
	code uint32
}{
	{4800, unix.B4800}, {9600, unix.B9600}, {19200, unix.B19200}, {38400, unix.B38400}, {57600, unix.B57600},
	{115200, unix.B115200}, {230400, unix.B230400}, {460800, unix.B460800}, {921600, unix.B921600},
}

// descriptor is kept from Go's poller, which would wake for every byte even while nobody reads.
type descriptor int

func openDescriptor(path string) (descriptor, error) {
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	return descriptor(fd), err
}

func (d descriptor) read(buffer []byte) (int, error) {
	ready, err := unix.Poll([]unix.PollFd{{Fd: int32(d), Events: unix.POLLIN}}, int(idleWait/time.Millisecond))
	n := 0
	if ready > 0 {
		n, err = unix.Read(int(d), buffer)
	}
	switch {
	case errors.Is(err, unix.EINTR), errors.Is(err, unix.EAGAIN):
		return 0, nil
	case err != nil:
		return 0, err
	case ready > 0 && n == 0:
		return 0, io.EOF
	}
	return n, nil
}

func (d descriptor) close() { _ = unix.Close(int(d)) } // nothing was written that could be lost

// terminal is a serial port or a pty.
type terminal struct {
	descriptor
	found, raw unix.Termios
}

// newTerminal turns off all that would send a byte or act on one, and drops the input that was waiting.
func newTerminal(d descriptor) (*terminal, error) {
	found, err := unix.IoctlGetTermios(int(d), unix.TCGETS)
	if err != nil {
		return nil, err
	}
	// Root can open a port that gpsd has made exclusive.
	if exclusive, err := unix.IoctlGetUint32(int(d), unix.TIOCGEXCL); err == nil && exclusive != 0 {
		return nil, unix.EBUSY
	}
	if err := unix.Flock(int(d), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		return nil, unix.EBUSY
	}
	t := &terminal{descriptor: d, found: *found, raw: *found}
	t.raw.Iflag, t.raw.Oflag, t.raw.Lflag = 0, 0, 0
	t.raw.Cflag = found.Cflag&unix.CBAUD | unix.CS8 | unix.CREAD | unix.CLOCAL
	t.raw.Cc[unix.VMIN], t.raw.Cc[unix.VTIME] = 1, 0
	return t, t.apply()
}

// apply uses TCSETS, as its siblings wait for output that a stopped console never sends.
func (t *terminal) apply() error {
	if err := unix.IoctlSetTermios(int(t.descriptor), unix.TCSETS, &t.raw); err != nil {
		return err
	}
	return unix.IoctlSetInt(int(t.descriptor), unix.TCFLSH, unix.TCIFLUSH)
}

func (t *terminal) rate() (baud, bool) {
	for _, c := range rateCodes {
		if c.code == t.found.Cflag&unix.CBAUD {
			return c.rate, true
		}
	}
	return 0, true
}

func (t *terminal) setRate(rate baud) error {
	for _, c := range rateCodes {
		if c.rate == rate && c.code != t.raw.Cflag&unix.CBAUD {
			t.raw.Cflag = t.raw.Cflag&^unix.CBAUD | c.code
			return t.apply()
		}
	}
	return nil
}

func (t *terminal) close() {
	_ = unix.IoctlSetTermios(int(t.descriptor), unix.TCSETS, &t.found) // it fails if the device is gone
	_ = unix.Flock(int(t.descriptor), unix.LOCK_UN)                    // a child that is being started shares the lock
	t.descriptor.close()
}

// pipe is a FIFO, whose writers may come and go.
type pipe struct {
	descriptor
	path string
}

// newPipe drops the input that was waiting.
func newPipe(d descriptor, path string) *pipe {
	waiting, _ := unix.IoctlGetUint32(int(d), unix.TIOCINQ) // every pipe answers
	_, _ = unix.Read(int(d), make([]byte, waiting))
	return &pipe{d, path}
}

func (p *pipe) read(buffer []byte) (int, error) {
	n, err := p.descriptor.read(buffer)
	if !errors.Is(err, io.EOF) {
		return n, err
	}
	// The writer has left, and only a new descriptor waits for the next. The pause is for a path that is no pipe any more.
	next, err := openDescriptor(p.path)
	if err != nil {
		return 0, err
	}
	p.close()
	p.descriptor = next
	time.Sleep(gather)
	return 0, nil
}

func (*pipe) rate() (baud, bool) { return 0, false }
func (*pipe) setRate(baud) error { return nil }
