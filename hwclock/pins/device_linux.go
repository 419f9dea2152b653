package pins

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"pulsegen/hwclock"
	"pulsegen/hwclock/servo"
)

// The mode bits of RFC 2783.
const (
	captureAssert = 0x01
	captureClear  = 0x02
)

// fetchEvery delays the news of an edge, but not its time.
const fetchEvery = 50 * time.Millisecond

// queuedEdges is the most that a stall adds to the count of edges, as with a GPIO line's queue.
const queuedEdges = 16

// device is a PPS device. The kernel keeps only its latest edge, and times it by the system's clock.
type device struct {
	file   *os.File
	edge   Edge
	seen   uint32 // the number of the latest edge
	missed uint32 // edges that it overwrote, which count towards a flood
	offset wallOffset
}

func openDevice(path string, edge Edge) (input, error) {
	// The flags keep a serial port or a pipe, named by mistake, from blocking.
	file, err := os.OpenFile(path, os.O_RDONLY|unix.O_NONBLOCK|unix.O_NOCTTY, 0)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		remedy := "load the pps-gpio driver (on a Raspberry Pi, dtoverlay=pps-gpio,gpiopin=18 in config.txt), or give a pin such as GPIO18"
		if others, _ := filepath.Glob("/dev/pps[0-9]*"); len(others) > 0 {
			remedy = "this machine has " + strings.Join(others, ", ")
		} else if onImage() {
			remedy = "the card's image needs none; give the pin itself, such as GPIO18"
		}
		return nil, fmt.Errorf("there is no device %q: %s", path, remedy)
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("no permission to open %s: give it to one of your groups with a udev rule (see docs/pps.md), or run as root", path)
	case err != nil:
		return nil, fmt.Errorf("cannot use the PPS device: %w", err)
	}
	d := &device{file: file, edge: edge, offset: readOffset()}
	if err = d.capture(); err == nil {
		d.seen, _, err = d.fetch()
	}
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	return d, nil
}

// capture makes sure that the device times the wanted edge. Its mode is shared, as with chronyd, so it is only added to.
func (d *device) capture() error {
	var able int32
	var params unix.PPSKParams
	fd, path := d.file.Fd(), d.file.Name()
	if ioctl(fd, unix.PPS_GETCAP, &able) != nil || ioctl(fd, unix.PPS_GETPARAMS, &params) != nil {
		return fmt.Errorf("%q is not a PPS device: give one such as /dev/pps0, or a pin such as GPIO18", path)
	}
	wanted := int32(captureAssert)
	if d.edge == Falling {
		wanted = captureClear
	}
	if able&wanted == 0 {
		return fmt.Errorf("%s cannot time the %s edge: choose the edge in its driver (for pps-gpio, assert_falling_edge), and leave --pps-edge out", path, d.edge)
	}
	if params.Mode&wanted != 0 {
		return nil
	}
	params.Mode |= wanted
	if err := ioctl(fd, unix.PPS_SETPARAMS, &params); err != nil {
		return fmt.Errorf("cannot make %s time the %s edge: %w; run once as root", path, d.edge, err)
	}
	return nil
}

// fetch returns the latest edge, new or not. It leaves the timeout at zero, for no wait: a 64-bit
// kernel looks for a 32-bit ARM program's timeout at x86's offset, and would not wait anyway.
func (d *device) fetch() (number uint32, at time.Time, err error) {
	var data unix.PPSFData
	err = ioctl(d.file.Fd(), unix.PPS_FETCH, &data)
	number, stamp := data.Info.Assert_sequence, data.Info.Assert_tu
	if d.edge == Falling {
		number, stamp = data.Info.Clear_sequence, data.Info.Clear_tu
	}
	return number, time.Unix(stamp.Sec, int64(stamp.Nsec)), err
}

func (d *device) wait(ctx context.Context) (hwclock.Monotonic, bool, error) {
	if d.missed > 0 {
		d.missed--
		return 0, false, nil
	}
	for sleep(ctx, fetchEvery); ctx.Err() == nil; sleep(ctx, fetchEvery) {
		number, stamp, err := d.fetch()
		if err != nil {
			return 0, false, err
		}
		if d.offset.update(readOffset()) {
			// No edge so far says on which side of the step it came.
			if d.seen, _, err = d.fetch(); err != nil {
				return 0, false, err
			}
		} else if number != d.seen {
			d.seen, d.missed = number, min(number-d.seen-1, queuedEdges)
			at, trusted := d.offset.convert(stamp)
			return at, trusted, nil
		}
	}
	return 0, false, ctx.Err()
}

func (d *device) Name() string           { return d.file.Name() }
func (d *device) Latency() time.Duration { return servo.KernelLatency }
func (d *device) Close() error           { return d.file.Close() }
