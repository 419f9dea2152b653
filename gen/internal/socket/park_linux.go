package socket

import (
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// shortestPark is the sleep from which parking costs less than keeping the thread.
	shortestPark = 4 * time.Millisecond
	// parkLead is by how many sleeps the long ones must lead for parking to begin, or trail for it to end.
	parkLead = 16
)

// sleeper sleeps on a poller, by parking while most sleeps are long. Otherwise it keeps the poller out
// of Go's own, where each timestamp of a write would wake another thread.
type sleeper struct {
	poller
	parking *parking
	lead    int
}

func (s *sleeper) sleep(d time.Duration) {
	long, before := d >= shortestPark, s.lead
	if long {
		s.lead = min(s.lead+1, parkLead)
	} else {
		s.lead = max(s.lead-1, 0)
	}
	switch {
	case s.lead == parkLead && before < parkLead && s.parking == nil:
		s.parking = newParking(&s.poller)
	case s.lead == 0:
		s.parking.close()
		s.parking = nil
	}
	if long && s.parking != nil {
		s.parking.sleep(d)
	} else {
		s.wait(d, 0)
	}
}

func (s *sleeper) close() {
	s.parking.close()
	s.poller.close()
}

// parking lets a loop sleep in Go's network poller. While a goroutine keeps its thread, the runtime's
// monitor wakes every 10 ms and preempts it, which at 100 messages a second is a third of all CPU time.
// Go's timers would wake the monitor too, and count in milliseconds, so the sleep ends by a timerfd.
type parking struct {
	watched *poller
	file    *os.File // a second descriptor of watched
	conn    syscall.RawConn
	timer   int

	alarm unix.ItimerSpec
	armed bool
	awake func(uintptr) bool
}

// newParking returns nil if the system lacks something, and the loop must keep its thread.
func newParking(watched *poller) *parking {
	timer, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_CLOEXEC)
	if err != nil {
		return nil
	}
	p := &parking{watched: watched, timer: timer}
	p.awake = p.isAwake
	fd, err := unix.FcntlInt(uintptr(watched.fd), unix.F_DUPFD_CLOEXEC, 0)
	if err == nil {
		err = unix.SetNonblock(fd, true) // by this, os knows to poll it
		p.file = os.NewFile(uintptr(fd), "epoll")
	}
	if err == nil {
		err = p.file.SetReadDeadline(time.Time{}) // which fails if it cannot
	}
	if err == nil {
		err = watched.watch(unix.EPOLL_CTL_ADD, int32(timer), bellClient, unix.EPOLLIN|unix.EPOLLET)
	}
	if err == nil {
		p.conn, err = p.file.SyscallConn()
	}
	if err != nil {
		p.close()
		return nil
	}
	return p
}

// sleep returns after d, or once the watched poller has an event. Waking early does no harm.
func (p *parking) sleep(d time.Duration) {
	p.alarm.Value, p.armed = unix.NsecToTimespec(int64(d)), false
	_ = p.conn.Read(p.awake) // it fails only on a closed file
}

func (p *parking) isAwake(uintptr) bool {
	if p.armed {
		return true
	}
	p.armed = true
	_, _, errno := unix.RawSyscall6(unix.SYS_TIMERFD_SETTIME, uintptr(p.timer), 0, uintptr(unsafe.Pointer(&p.alarm)), 0, 0, 0)
	return errno != 0 || len(p.watched.wait(0, 0)) > 0
}

func (p *parking) close() {
	if p != nil {
		_, _ = p.file.Close(), unix.Close(p.timer)
	}
}
