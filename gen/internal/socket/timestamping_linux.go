package socket

import (
	"encoding/binary"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// This file has the system calls that carry timestamps, as the kernel's
// Documentation/networking/timestamping.rst describes them.

// timestamp is when a packet passed, since the epoch of the clock that timed it. A zero is unknown.
type timestamp struct {
	kernel time.Duration // the wall clock
	card   time.Duration // the network card's own
}

// askForTimestamps has the arrivals at a socket timed, and reports whether its departures can be too.
// That takes Linux 5.1. If neither option works, as under emulation, reads come without a time.
func askForTimestamps(fd int) (departures bool) {
	const flags = unix.SOF_TIMESTAMPING_RX_SOFTWARE | unix.SOF_TIMESTAMPING_SOFTWARE |
		unix.SOF_TIMESTAMPING_RX_HARDWARE | unix.SOF_TIMESTAMPING_RAW_HARDWARE |
		unix.SOF_TIMESTAMPING_OPT_TSONLY | unix.SOF_TIMESTAMPING_OPT_TX_SWHW
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPING_NEW, flags) == nil {
		return true
	}
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_OLD, 1)
	return false
}

// timedSender sends data with a request for its time of departure.
type timedSender struct {
	header  unix.Msghdr
	vector  unix.Iovec
	control struct {
		unix.Cmsghdr // its size is a multiple of the alignment, so the data follows at once
		flags        uint32
	}
}

func newTimedSender() *timedSender {
	s := &timedSender{}
	s.control.Level, s.control.Type = unix.SOL_SOCKET, unix.SO_TIMESTAMPING_OLD // every kernel takes this name here
	s.control.SetLen(unix.CmsgLen(4))
	s.header.Iov, s.header.Control = &s.vector, (*byte)(unsafe.Pointer(&s.control))
	s.header.SetIovlen(1)
	s.header.SetControllen(int(unsafe.Sizeof(s.control)))
	return s
}

func (s *timedSender) send(fd int32, p []byte, byCard bool) (int, unix.Errno) {
	s.control.flags = unix.SOF_TIMESTAMPING_TX_SOFTWARE
	if byCard {
		s.control.flags |= unix.SOF_TIMESTAMPING_TX_HARDWARE
	}
	s.vector.Base = &p[0]
	s.vector.SetLen(len(p))
	n, _, errno := unix.RawSyscall(unix.SYS_SENDMSG, uintptr(fd), uintptr(unsafe.Pointer(&s.header)), unix.MSG_NOSIGNAL)
	return int(n), errno
}

// receiver is the one buffer that all of a loop's connections are read into.
type receiver struct {
	header  unix.Msghdr
	vector  unix.Iovec
	control struct {
		unix.Cmsghdr
		data [48]byte // three times; what the kernel has to add is cut off
	}
	buffer *[readSize]byte
}

func newReceiver() *receiver {
	r := &receiver{buffer: new([readSize]byte)}
	r.vector.Base = &r.buffer[0]
	r.vector.SetLen(readSize)
	r.header.Iov, r.header.Control = &r.vector, (*byte)(unsafe.Pointer(&r.control))
	r.header.SetIovlen(1)
	return r
}

// receive returns what has come, and when the last of it did.
func (r *receiver) receive(fd int32) (data []byte, stamp timestamp, errno unix.Errno) {
	n, stamp, errno := r.message(fd, 0)
	return r.buffer[:n], stamp, errno
}

// receiveDeparture takes the oldest time of departure from a socket's error queue. It leaves the buffer alone.
func (r *receiver) receiveDeparture(fd int32) (stamp timestamp, found bool) {
	_, stamp, errno := r.message(fd, unix.MSG_ERRQUEUE)
	return stamp, errno == 0
}

func (r *receiver) message(fd int32, flags uintptr) (int, timestamp, unix.Errno) {
	r.header.SetControllen(int(unsafe.Sizeof(r.control)))
	n, _, errno := unix.RawSyscall(unix.SYS_RECVMSG, uintptr(fd), uintptr(unsafe.Pointer(&r.header)), flags)
	if errno != 0 {
		return 0, timestamp{}, errno
	}
	c := &r.control
	if r.header.Controllen == 0 || c.Level != unix.SOL_SOCKET {
		return int(n), timestamp{}, 0
	}
	return int(n), parseTimestamp(c.Type, c.data[:int(c.Len)-unix.SizeofCmsghdr]), 0
}

func parseTimestamp(kind int32, data []byte) timestamp {
	switch {
	case kind == unix.SO_TIMESTAMPING_NEW && len(data) == 48: // the second of the three is unused
		return timestamp{kernel: parseTimespec(data[:16]), card: parseTimespec(data[32:])}
	case kind == unix.SO_TIMESTAMPNS_OLD:
		return timestamp{kernel: parseTimespec(data)}
	}
	return timestamp{}
}

func parseTimespec(b []byte) time.Duration {
	switch order := binary.NativeEndian; len(b) {
	case 16:
		return time.Duration(order.Uint64(b))*time.Second + time.Duration(order.Uint64(b[8:]))
	case 8:
		return time.Duration(order.Uint32(b))*time.Second + time.Duration(order.Uint32(b[4:]))
	}
	return 0
}
