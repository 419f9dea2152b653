//go:build linux

package main

import (
	"fmt"
	"runtime"
	"strings"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"pulsegen/gen/mqtt"
)

const (
	baselineCommand = "baseline"
	baselineUsage   = "PORT CLIENTS TOTAL_RATE SECONDS PAYLOAD_BYTES TICK_US"
)

// runBaseline makes the load with bare system calls: a write and a read for each
// message, a sleep and a poll for each tick. It times, checks and counts nothing.
func runBaseline(args []string) error {
	var port, clients, rate, seconds, size, tickUS int
	if _, err := fmt.Sscan(strings.Join(args, " "), &port, &clients, &rate, &seconds, &size, &tickUS); err != nil {
		return fmt.Errorf("the baseline takes %s: %w", baselineUsage, err)
	}
	runtime.GOMAXPROCS(1)
	poller, err := unix.EpollCreate1(0)
	if err != nil {
		return err
	}
	sockets := make([]uintptr, clients)
	for i := range sockets {
		fd, err := connectBare(port, i)
		if err == nil {
			err = unix.EpollCtl(poller, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(fd)})
		}
		if err != nil {
			return err
		}
		sockets[i] = uintptr(fd)
	}

	publish := (&mqtt.Packet{Type: mqtt.PUBLISH, Message: mqtt.Message{Topic: []byte("bench/0"), Payload: make([]byte, size), QoS: 1}}).Append(nil, mqtt.V311)
	id := publish[len(publish)-size-2:]
	events, answers := make([]unix.EpollEvent, clients), make([]byte, 4096)
	tick := unix.NsecToTimespec(int64(tickUS) * 1000)
	for start, sent := time.Now(), 0; sent < rate*seconds; {
		for due := int(time.Since(start).Seconds() * float64(rate)); sent <= due; sent++ {
			n := sent/clients%mqtt.MaxInFlight + 1
			id[0], id[1] = byte(n>>8), byte(n)
			if _, _, errno := unix.RawSyscall(unix.SYS_WRITE, sockets[sent%clients], uintptr(unsafe.Pointer(&publish[0])), uintptr(len(publish))); errno != 0 {
				return errno
			}
		}
		_, _, _ = unix.RawSyscall(unix.SYS_NANOSLEEP, uintptr(unsafe.Pointer(&tick)), 0, 0)
		ready, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(poller), uintptr(unsafe.Pointer(&events[0])), uintptr(clients), 0, 0, 0)
		for i := 0; errno == 0 && i < int(ready); i++ {
			_, _, errno = unix.RawSyscall(unix.SYS_READ, uintptr(events[i].Fd), uintptr(unsafe.Pointer(&answers[0])), uintptr(len(answers)))
		}
	}
	return nil
}

func connectBare(port, number int) (fd int, err error) {
	if fd, err = unix.Socket(unix.AF_INET, unix.SOCK_STREAM, 0); err != nil {
		return 0, err
	}
	if err = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NODELAY, 1); err != nil {
		return 0, err
	}
	if err = unix.Connect(fd, &unix.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}, Port: port}); err != nil {
		return 0, err
	}
	connect := mqtt.Packet{Type: mqtt.CONNECT, Connect: mqtt.Connect{CleanStart: true, ClientID: fmt.Append(nil, "baseline", number)}}
	if _, err = unix.Write(fd, connect.Append(nil, mqtt.V311)); err != nil {
		return 0, err
	}
	_, err = unix.Read(fd, make([]byte, 4))
	return fd, err
}
