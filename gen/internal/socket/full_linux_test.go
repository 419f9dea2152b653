package socket

import (
	"io"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func (p *pair) fill() {
	p.t.Helper()
	if flushed, err := p.Write(0, make([]byte, 32<<20)); flushed || err != nil {
		p.t.Fatalf("flushed: %t, %v", flushed, err)
	}
}

func TestAPacedSocketWhosePeerReadsIsAFullLink(t *testing.T) {
	const bytesPerSecond = 1 << 20
	p := newPair(t, false)
	fd := int(p.Network.(*epoll).conns[0].fd)
	if info, err := unix.GetsockoptTCPInfo(fd, unix.IPPROTO_TCP, unix.TCP_INFO); err != nil || info.Snd_wnd == 0 {
		t.Skip("this kernel does not tell the peer's window")
	}
	if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_MAX_PACING_RATE, bytesPerSecond); err != nil {
		t.Fatal(err)
	}
	if p.LinkFull(0) {
		t.Error("an idle link is full")
	}
	go func() { _, _ = io.Copy(io.Discard, p.far) }()
	p.fill()
	p.until(func() bool { return p.LinkFull(0) })
}

func TestASocketWithRoomIsNoFullLink(t *testing.T) {
	p := newPair(t, false)
	fd := int(p.Network.(*epoll).conns[0].fd)
	for option, value := range map[int]int{unix.SO_MAX_PACING_RATE: 16 << 10, unix.SO_SNDBUF: 200 << 10} {
		if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, option, value); err != nil {
			t.Fatal(err)
		}
	}
	go func() { _, _ = io.Copy(io.Discard, p.far) }()
	// The pace holds from the tenth segment on.
	p.until(func() bool {
		info := tcpInfo(fd)
		if info.Notsent_bytes == 0 {
			_, _ = p.Write(0, make([]byte, 32<<10))
		}
		return heldByLink(&info)
	})
	if p.LinkFull(0) {
		t.Error("the link is blamed")
	}
}

func TestASlowReaderIsNoFullLink(t *testing.T) {
	p := newPair(t, false)
	p.fill()
	time.Sleep(300 * time.Millisecond)
	for range 50 {
		if _, err := io.CopyN(io.Discard, p.far, 64<<10); err != nil {
			t.Fatal(err)
		}
		if p.LinkFull(0) {
			t.Fatal("the link is blamed")
		}
		p.Poll(5*time.Millisecond, true, p)
	}
}

func TestWhatHoldsASocketBack(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*unix.TCPInfo)
		want   bool
	}{
		"the link":                {func(*unix.TCPInfo) {}, true},
		"a link with long queues": {func(i *unix.TCPInfo) { i.Last_ack_recv, i.Rtt = 900, 1e6 }, true},
		"a dead host":             {func(i *unix.TCPInfo) { i.Last_ack_recv = 900 }, false},
		"a shut window":           {func(i *unix.TCPInfo) { i.Snd_wnd = 0 }, false},
		"a mostly shut window":    {func(i *unix.TCPInfo) { i.Rwnd_limited = 9e5 }, false},
		"nothing":                 {func(i *unix.TCPInfo) { i.Notsent_bytes = 0 }, false},
	} {
		info := unix.TCPInfo{Notsent_bytes: 1e5, Snd_wnd: 65535, Snd_mss: 1448, Busy_time: 1e6, Rtt: 1000, Last_ack_recv: 2}
		c.change(&info)
		if got := heldByLink(&info); got != c.want {
			t.Errorf("%s: %t", name, got)
		}
	}
}
