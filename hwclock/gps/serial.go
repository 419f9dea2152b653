package gps

import (
	"context"
	"fmt"
	"time"
)

const (
	// gather is the pause after a read, in which bytes collect. It bounds both the wake-ups and a sentence's delay.
	gather = 15 * time.Millisecond
	// idleWait is the longest that a read waits, and so the longest that Close does.
	idleWait = 100 * time.Millisecond
)

// port is a serial port or a pipe, open for reading only.
type port interface {
	// read waits up to idleWait for bytes. An error means that the port is gone.
	read(buffer []byte) (int, error)
	// rate is the one that the port had when it was opened, if it has rates at all.
	rate() (rate baud, hasRate bool)
	setRate(baud) error
	close()
}

// portFollower reads a port, and opens it again when it has been lost.
type portFollower struct {
	*receiver
	name string
	open func() (port, error)
	line line
}

func followPort(name string, open func() (port, error), believed dates) (*receiver, error) {
	p, err := open()
	if err != nil {
		return nil, err
	}
	f := &portFollower{receiver: newReceiver(), name: name, open: open}
	f.line.deliver, f.line.decoder.timeline.dates = f.deliver, believed
	f.start(&f.line, func(ctx context.Context) {
		for p != nil {
			f.read(ctx, p)
			p.close()
			f.update(func() { f.line.lost = fmt.Errorf("the GPS receiver's port %s is gone; plug it in again", f.name) })
			p = f.reopen(ctx)
		}
	})
	return f.receiver, nil
}

// read returns when the port fails or ctx ends.
func (f *portFollower) read(ctx context.Context, p port) {
	var set, wanted baud
	f.update(func() {
		rate, hasRate := p.rate()
		if f.line.search.found {
			rate = f.line.search.rate() // a device that is plugged in again has forgotten it
		}
		f.line.opened(now(), rate, hasRate)
		wanted = f.line.search.rate()
	})
	buffer := make([]byte, 4096)
	for ctx.Err() == nil {
		if wanted != set {
			if err := p.setRate(wanted); err != nil {
				return
			}
			set = wanted
		}
		n, err := p.read(buffer)
		if err != nil {
			return
		}
		at := now() // after the read, so that it is before none of the bytes
		f.update(func() {
			f.line.add(at, buffer[:n])
			wanted = f.line.search.rate()
		})
		if n > 0 && n < len(buffer)/2 {
			time.Sleep(gather)
		}
	}
}

// reopen returns nil when ctx ends.
func (f *portFollower) reopen(ctx context.Context) port {
	for pause(ctx, retryAfter) {
		p, err := f.open()
		if err == nil {
			return p
		}
		f.update(func() { f.line.lost = err })
	}
	return nil
}
