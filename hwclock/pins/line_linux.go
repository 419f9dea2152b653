package pins

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/sys/unix"
	"periph.io/x/conn/v3/driver/driverreg"
	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/gpio/gpioreg"
	"periph.io/x/host/v3/bcm283x"
	"periph.io/x/host/v3/gpioioctl"
	_ "periph.io/x/host/v3/rpi" // the header's names, such as P1_12
)

// line is a pin as the kernel knows it. Pins are never driven through
// the chip's registers, which would take them from under another holder.
type line struct {
	name string // as the user gave it
	chip string // the device's path
	pin  *gpioioctl.GPIOLine
}

var startPeriph = sync.OnceValue(func() error {
	// periph logs each chip that it cannot open; findLine explains those.
	defer log.SetOutput(log.Writer())
	log.SetOutput(io.Discard)
	// Where a chip has two paths, as on a Pi 5, periph closes descriptor 0.
	if stdin, err := unix.FcntlInt(0, unix.F_DUPFD_CLOEXEC, 3); err == nil {
		defer unix.Close(stdin)
		defer func() {
			if _, err := unix.FcntlInt(0, unix.F_GETFD, 0); err != nil {
				_ = unix.Dup3(stdin, 0, 0)
			}
		}()
	}
	_, err := driverreg.Init()
	return err
})

func findLine(name string) (line, error) {
	paths, _ := filepath.Glob("/dev/gpiochip*") // the pattern is sound
	if len(paths) == 0 {
		return line{}, fmt.Errorf("cannot use the pin %q: this machine has no GPIO chip (/dev/gpiochip*); run on a board or, in a container, pass the device in", name)
	}
	if err := startPeriph(); err != nil {
		return line{}, fmt.Errorf("cannot start the GPIO drivers: %w", err)
	}
	wanted := resolve(name)
	if chip, number, ok := byNumber(name); ok {
		if l, err := findNumbered(name, chip, number); l.pin != nil || err != nil {
			return l, err
		}
	}
	var names []string
	for _, chip := range gpioioctl.Chips {
		for _, pin := range chip.Lines() {
			named := pin.Name() != "" && pin.Name() != "-"
			if pin == wanted || wanted == nil && named && pin.Name() == name {
				return line{name, chip.Path(), pin}, nil
			}
			if named {
				names = append(names, pin.Name())
			}
		}
	}
	// The pin may be on a chip that periph passed over.
	for _, path := range paths {
		chip, err := os.Open(path)
		if errors.Is(err, fs.ErrPermission) {
			return line{}, fmt.Errorf("no permission to open %s, for the pin %q: join the group that owns it (gpio on Raspberry Pi OS) and log in again, or run as root", path, name)
		} else if err != nil {
			return line{}, fmt.Errorf("cannot look for the pin %q: %w", name, err)
		}
		_ = chip.Close()
	}
	if len(names) == 0 {
		return line{}, fmt.Errorf("there is no pin %q, and no pin here has a name: give a chip and a line's number, such as %s:3 (that needs Linux 5.10 or later)", name, filepath.Base(paths[0]))
	}
	others := " (gpioinfo lists them all), or a device such as /dev/pps0"
	if onImage() {
		others = ""
	}
	return line{}, fmt.Errorf("there is no pin %q: give a chip and a line's number, such as %s:3, or a name such as %s%s", name, filepath.Base(paths[0]), examples(names), others)
}

// byNumber reads a name such as gpiochip0:3.
func byNumber(name string) (chip string, number int, ok bool) {
	chip, digits, _ := strings.Cut(strings.TrimPrefix(strings.ToLower(name), "/dev/"), ":")
	number, err := strconv.Atoi(digits)
	return "/dev/" + chip, number, err == nil && number >= 0 && strings.HasPrefix(chip, "gpiochip")
}

// findNumbered returns neither a line nor an error if the chip is there, and periph could not open it.
func findNumbered(name, path string, number int) (line, error) {
	device, err := os.Stat(path)
	if err != nil {
		chips, _ := filepath.Glob("/dev/gpiochip*") // the pattern is sound
		return line{}, fmt.Errorf("there is no chip %q: this machine has %s", path, strings.Join(chips, ", "))
	}
	for _, chip := range gpioioctl.Chips {
		if other, err := os.Stat(chip.Path()); err != nil || !os.SameFile(device, other) {
			continue
		}
		if number >= chip.LineCount() {
			return line{}, fmt.Errorf("there is no pin %q: that chip's lines are 0 to %d", name, chip.LineCount()-1)
		}
		return line{name, chip.Path(), chip.ByNumber(number)}, nil
	}
	return line{}, nil
}

// onImage reports whether this is the SD card's image, which has no overlays, no pps-gpio and no other programs.
func onImage() bool { return os.Getenv("PULSEGEN_BOARD") != "" }

// resolve follows periph's names and aliases to a line, or gives nil.
func resolve(name string) *gpioioctl.GPIOLine {
	pin := gpioreg.ByName(name)
	if alias, ok := pin.(gpio.RealPin); ok {
		pin = alias.Real()
	}
	switch pin := pin.(type) {
	case *gpioioctl.GPIOLine:
		return pin
	case *bcm283x.Pin:
		if chips := gpioioctl.Chips; len(chips) > 0 && pin.Number() < chips[0].LineCount() {
			return chips[0].ByNumber(pin.Number())
		}
	}
	return nil
}

// examples lists a few of the names, the general-purpose ones first.
func examples(names []string) string {
	var general, others []string
	for _, name := range names {
		if strings.HasPrefix(name, "GPIO") {
			general = append(general, name)
		} else {
			others = append(others, name)
		}
	}
	return strings.Join(slices.Concat(general, others)[:min(len(names), 12)], ", ")
}

// claim has periph take the line. periph shares one handle among all who ask,
// so without the check one pin could be both the LED and the trigger.
func (l line) claim(take func() error) error {
	if _, held := l.holder(); held {
		return l.explain(unix.EBUSY)
	}
	if err := take(); err != nil {
		l.pin.Close()
		return l.explain(err)
	}
	return nil
}

// holder asks the kernel who has the line now.
func (l line) holder() (name string, held bool) {
	chip, err := os.Open(l.chip)
	if err != nil {
		return "", false
	}
	defer chip.Close()
	info := unix.GPIOV2LineInfo{Offset: uint32(l.pin.Number())}
	if ioctl(chip.Fd(), unix.GPIO_V2_GET_LINEINFO_IOCTL, &info) != nil {
		return "", false
	}
	return unix.ByteSliceToString(info.Consumer[:]), info.Flags&lineUsed != 0
}

func (l line) explain(err error) error {
	switch holder, held := l.holder(); {
	case held && strings.HasPrefix(holder, "pps"):
		return fmt.Errorf("%s is busy: the kernel's pps-gpio driver holds it as %q; take its pulses with --pps %s, or use another pin", l.name, holder, deviceOf(holder))
	case onImage() && (held || errors.Is(err, unix.EBUSY)):
		return fmt.Errorf("%s is busy: the board uses it already, as for its LED or its serial port; use another pin", l.name)
	case held && holder != "":
		return fmt.Errorf("%s is busy: %q holds it; stop that program or driver, or use another pin", l.name, holder)
	case held || errors.Is(err, unix.EBUSY):
		return fmt.Errorf("%s is busy: the kernel holds it; turn off the overlay that uses it, or use another pin", l.name)
	}
	return fmt.Errorf("cannot use %s on %s: %w; try another pin", l.name, l.chip, err)
}

// deviceOf finds the PPS device of a line's holder. The driver calls both after its node in the device tree.
func deviceOf(holder string) string {
	files, _ := filepath.Glob("/sys/class/pps/pps*/name") // the pattern is sound
	for _, file := range files {
		if name, err := os.ReadFile(file); len(files) == 1 || err == nil && strings.HasPrefix(string(name), holder+".") {
			return "/dev/" + filepath.Base(filepath.Dir(file))
		}
	}
	return "/dev/ppsN"
}
