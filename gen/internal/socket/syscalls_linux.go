package socket

import (
	"net/netip"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"pulsegen/gen/internal/driver"
)

// The calls on the hot path go around Go's scheduler. Those on sockets never
// block. Those that sleep keep the thread too, since each return through the
// scheduler sets its monitor thread polling, which costs more than a message.
// The runtime's signal interrupts such a sleep when it needs the thread, and the
// caller just goes round again. Only an idle loop sleeps in the ordinary way.
const longestRawSleep = 200 * time.Millisecond

func send(fd int32, p []byte) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, uintptr(fd), uintptr(unsafe.Pointer(&p[0])), uintptr(len(p)), unix.MSG_NOSIGNAL, 0, 0)
	return int(n), errno
}

// poller is an epoll instance, level-triggered, that names clients in its events.
type poller struct {
	fd     int
	events []unix.EpollEvent
	// old is set once epoll_pwait2, of Linux 5.11, has proved to be missing.
	old bool
}

func (p *poller) open() (err error) {
	p.fd, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	return err
}

func (p *poller) close() { _ = unix.Close(p.fd) }

func (p *poller) watch(op int, fd int32, c driver.Client, events uint32) error {
	return unix.EpollCtl(p.fd, op, int(fd), &unix.EpollEvent{Events: events, Fd: int32(c)})
}

// wait returns the events of all watched connections, of which there are at most size.
func (p *poller) wait(timeout time.Duration, size int) []unix.EpollEvent {
	if len(p.events) <= size {
		p.events = make([]unix.EpollEvent, size+size/4+1) // only the pages that events fill take memory
	}
	if timeout > 0 && !p.old {
		n, errno := p.waitPrecisely(timeout)
		if errno == 0 {
			return p.events[:n]
		}
		p.old = errno != unix.EINTR
	} else if timeout > 0 {
		// epoll_wait counts in milliseconds, but an epoll instance can itself be polled.
		span := unix.NsecToTimespec(int64(timeout))
		_, _ = unix.Ppoll([]unix.PollFd{{Fd: int32(p.fd), Events: unix.POLLIN}}, &span, nil)
	}
	n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(p.fd), uintptr(unsafe.Pointer(&p.events[0])), uintptr(len(p.events)), 0, 0, 0)
	if errno != 0 {
		return nil
	}
	return p.events[:n]
}

func (p *poller) waitPrecisely(timeout time.Duration) (n uintptr, errno unix.Errno) {
	// This call takes 64-bit times on 32-bit systems too.
	span := [2]int64{int64(timeout / time.Second), int64(timeout % time.Second)}
	fd, size := uintptr(p.fd), uintptr(len(p.events))
	if timeout > longestRawSleep {
		n, _, errno = unix.Syscall6(unix.SYS_EPOLL_PWAIT2, fd, uintptr(unsafe.Pointer(&p.events[0])), size, uintptr(unsafe.Pointer(&span)), 0, 0)
	} else {
		n, _, errno = unix.RawSyscall6(unix.SYS_EPOLL_PWAIT2, fd, uintptr(unsafe.Pointer(&p.events[0])), size, uintptr(unsafe.Pointer(&span)), 0, 0)
	}
	return n, errno
}

// socketDrops returns how many segments the kernel threw away at this socket.
func socketDrops(fd int32) int64 {
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	_, _, errno := unix.RawSyscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.SOL_SOCKET, unix.SO_MEMINFO,
		uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	if errno != 0 {
		return 0
	}
	return int64(info[unix.SK_MEMINFO_DROPS])
}

// tcpInfo is unix.GetsockoptTCPInfo without its allocation. On an error, all of it is zero.
func tcpInfo(fd int) (info unix.TCPInfo) {
	size := uint32(unsafe.Sizeof(info))
	_, _, _ = unix.RawSyscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.IPPROTO_TCP, unix.TCP_INFO,
		uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	return info
}

// kernelRoundTrip returns the smoothed round-trip time, or 0. Before any data, that is the handshake's.
func kernelRoundTrip(fd int) time.Duration { return time.Duration(tcpInfo(fd).Rtt) * time.Microsecond }

// linkFull asks the kernel what holds a socket's data back. Before Linux 5.4, it does not tell the peer's window.
func linkFull(fd int) bool {
	info := tcpInfo(fd)
	return heldByLink(&info) && !writable(fd)
}

// writable reports whether a socket has room. Then what waits does so for our own writer, and not for the link.
func writable(fd int) bool {
	ready, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLOUT}}, 0)
	return err == nil && ready > 0
}

func heldByLink(info *unix.TCPInfo) bool {
	// A host that has died leaves its window open, and acknowledges nothing.
	ackDeadline := 500*time.Millisecond + 2*time.Duration(info.Rtt)*time.Microsecond
	alive := time.Duration(info.Last_ack_recv)*time.Millisecond <= ackDeadline
	// A slow reader opens its window too, for a moment after each read.
	open := info.Snd_wnd >= info.Snd_mss && 2*info.Rwnd_limited < info.Busy_time
	return info.Notsent_bytes > 0 && alive && open
}

// postponePort has the port chosen when the socket connects, not when it is
// bound, so that one port can serve each target. Without it, ports run out sooner.
func postponePort(fd int) {
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_BIND_ADDRESS_NO_PORT, 1)
}

// resetOnClose makes a socket leave no TIME_WAIT behind, which would hold its port for a minute.
func resetOnClose(fd int) {
	_ = unix.SetsockoptLinger(fd, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1})
}

// localAddress returns the zero value if the kernel does not tell.
func localAddress(fd int) netip.AddrPort {
	address, _ := unix.Getsockname(fd)
	switch a := address.(type) {
	case *unix.SockaddrInet4:
		return netip.AddrPortFrom(netip.AddrFrom4(a.Addr), uint16(a.Port))
	case *unix.SockaddrInet6:
		return netip.AddrPortFrom(netip.AddrFrom16(a.Addr), uint16(a.Port))
	default:
		return netip.AddrPort{}
	}
}

// beforeBind prepares a socket of Go's net package, which closes one that has
// reached itself and tries again. The caller undoes resetOnClose once it is connected.
func beforeBind(_, _ string, raw syscall.RawConn) error {
	return raw.Control(func(fd uintptr) {
		postponePort(int(fd))
		resetOnClose(int(fd))
	})
}
