package gps

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"
)

const (
	watchCommand = `?WATCH={"enable":true,"json":true};` + "\n"
	// maxReport is the longest line that is read. gpsd's longest are a sixth of that.
	maxReport   = 64 << 10
	dialTimeout = 2 * time.Second
	// After this much silence the connection is made anew, which finds out a host that has gone without a word.
	silenceLimit = 10 * time.Second
)

// gpsdFollower keeps a connection to gpsd.
type gpsdFollower struct {
	*receiver
	address string
	reports reports
}

func followGPSD(address string, believed dates) *receiver {
	f := &gpsdFollower{receiver: newReceiver(), address: address}
	f.reports = reports{deliver: f.deliver, timeline: timeline{dates: believed, echoes: true}, lost: f.unreachable()}
	f.start(&f.reports, func(ctx context.Context) {
		for again := true; again; again = pause(ctx, retryAfter) {
			if err := f.watch(ctx); err != nil {
				f.update(func() { f.reports.lost = err })
			}
		}
	})
	return f.receiver
}

func (f *gpsdFollower) unreachable() error {
	return fmt.Errorf("gpsd does not answer at %s; start it, and check the host and port: for another host, it needs -G", f.address)
}

// watch reads one connection to its end, and says what is wrong. It returns nil if gpsd only had nothing to say.
func (f *gpsdFollower) watch(ctx context.Context) error {
	dialer := net.Dialer{Timeout: dialTimeout}
	conn, err := dialer.DialContext(ctx, "tcp", f.address)
	if unknown, ok := errors.AsType[*net.DNSError](err); ok {
		return fmt.Errorf("gpsd's host %q cannot be looked up; check the name, or give its address", unknown.Name)
	}
	if err != nil {
		return f.unreachable()
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()

	lines := bufio.NewScanner(conn)
	lines.Buffer(nil, maxReport)
	// gpsd speaks first, so nothing is sent to another kind of server.
	_ = conn.SetDeadline(time.Now().Add(dialTimeout)) // if it fails, so does the read
	if !lines.Scan() {
		return f.unreachable()
	}
	if !isGreeting(lines.Bytes()) {
		return fmt.Errorf("what answers at %s is not gpsd; check the port, which is usually %s", f.address, gpsdPort)
	}
	if _, err := io.WriteString(conn, watchCommand); err != nil {
		return f.unreachable()
	}
	f.update(func() { f.reports.lost = nil })
	for lines.Scan() {
		at := now()
		f.update(func() { f.reports.add(at, lines.Bytes()) })
		_ = conn.SetDeadline(time.Now().Add(silenceLimit))
	}
	if errors.Is(lines.Err(), os.ErrDeadlineExceeded) {
		return nil
	}
	return f.unreachable()
}
