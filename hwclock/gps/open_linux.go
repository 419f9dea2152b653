package gps

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// device is the number of a character device.
type device uint64

func (d device) major() uint32 { return unix.Major(uint64(d)) }
func (d device) minor() uint32 { return unix.Minor(uint64(d)) }
func (d device) isPty() bool   { return d.major() >= 136 && d.major() <= 143 }

// mayBeSerial is asked before a device is opened, as that alone starts some, such as a watchdog.
func (d device) mayBeSerial() bool {
	if isScreen, isAlias := d.major() == 4 && d.minor() < 64, d.major() == 5; isScreen || isAlias {
		return false // /dev/tty1, or /dev/tty, /dev/console and /dev/ptmx
	}
	class, err := os.Readlink(fmt.Sprintf("/sys/dev/char/%d:%d/subsystem", d.major(), d.minor()))
	return err != nil || filepath.Base(class) == "tty"
}

// deviceAt also returns the type of the file, such as S_IFCHR.
func deviceAt(path string) (d device, kind uint32, err error) {
	var stat unix.Stat_t
	err = unix.Stat(path, &stat)
	return device(stat.Rdev), stat.Mode & unix.S_IFMT, err
}

func openPort(path string) (port, error) {
	dev, kind, err := deviceAt(path)
	switch {
	case err != nil:
		return nil, explain(path, err)
	case kind == unix.S_IFIFO:
	case kind != unix.S_IFCHR || !dev.mayBeSerial():
		return nil, explain(path, unix.ENOTTY)
	default:
		// This comes before the permissions, which a getty takes away from dialout.
		if h, held := holderOf("/proc", dev); held {
			return nil, h.refusal(path)
		}
	}
	d, err := openDescriptor(path)
	if err != nil {
		return nil, explain(path, err)
	}
	if kind == unix.S_IFIFO {
		return newPipe(d, path), nil
	}
	t, err := newTerminal(d)
	if err != nil {
		d.close()
		return nil, explain(path, err)
	}
	return t, nil
}

// explain gives the cause and the remedy of an error from the kernel.
func explain(path string, err error) error {
	switch {
	case errors.Is(err, unix.ENOENT), errors.Is(err, unix.ENOTDIR):
		return fmt.Errorf("there is no port %s for the GPS receiver; %s", path, listPorts("/dev", "/sys/class/tty"))
	case errors.Is(err, unix.EACCES), errors.Is(err, unix.EPERM):
		return fmt.Errorf("no permission to read the GPS receiver's port %s; join its group, as with "+
			"sudo usermod -aG dialout $USER, and log in again", path)
	case errors.Is(err, unix.EBUSY):
		return fmt.Errorf("the GPS receiver's port %s is busy; if gpsd holds it, give gpsd://localhost, "+
			"or else stop the program that does", path)
	case errors.Is(err, unix.ENOTTY), errors.Is(err, unix.EINVAL), errors.Is(err, unix.EIO), errors.Is(err, unix.ENXIO), errors.Is(err, unix.ENODEV):
		return fmt.Errorf("%s is no serial port, so no GPS receiver can be read from it; %s", path, listPorts("/dev", "/sys/class/tty"))
	}
	return fmt.Errorf("cannot open the GPS receiver's port %s: %w", path, err)
}

// listPorts names the serial ports that have hardware behind them.
func listPorts(dev, class string) string {
	ports, _ := filepath.Glob(filepath.Join(dev, "serial[0-9]")) // the patterns are sound
	drivers, _ := filepath.Glob(filepath.Join(class, "*", "device"))
	for _, driver := range drivers {
		folder := filepath.Dir(driver)
		path := filepath.Join(dev, filepath.Base(folder))
		uart, _ := os.ReadFile(filepath.Join(folder, "type")) // USB ports have none, and 0 is an empty place
		if _, err := os.Stat(path); err == nil && strings.TrimSpace(string(uart)) != "0" {
			ports = append(ports, path)
		}
	}
	if len(ports) == 0 {
		return "this machine has no serial port: plug the receiver in, or on a Raspberry Pi put enable_uart=1 in config.txt"
	}
	return "the serial ports are " + strings.Join(ports, ", ")
}
