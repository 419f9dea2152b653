package board

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// Pins are the names that Virt gives to its lines. Pulses arrive on GPIO18, which the
// module pps-gpio makes into /dev/pps0. The module leds-gpio makes LED_ACT into the LED ACT.
var Pins = []string{"LED_ACT", "GPIO17", "GPIO27", "GPIO18", "GPIO22", "GPIO23", "GPIO24", "GPIO25"}

// MiB is an amount of memory.
type MiB int

// Virt describes QEMU's virt machine, with Pins, and writes its device tree in dir. The caller adds a kernel.
func Virt(dir string, memory MiB) (Machine, error) {
	const chip = "/pl061@9030000"
	hardware := []string{"-M", "virt", "-cpu", "cortex-a53", "-smp", "2", "-m", fmt.Sprint(memory)}
	tree := filepath.Join(dir, "virt.dtb")
	if err := run(exec.Command(emulator, slices.Concat(hardware, []string{"-M", "dumpdtb=" + tree, "-display", "none", "-nic", "none"})...)); err != nil {
		return Machine{}, err
	}
	handle, err := exec.Command("fdtget", tree, chip, "phandle").Output()
	if err != nil {
		return Machine{}, fmt.Errorf("fdtget: %w", err)
	}
	handle = bytes.TrimSpace(handle)
	for _, edit := range []string{
		"-r /gpio-keys", // the power button, whose line carries the pulses
		"-ts " + chip + " gpio-line-names " + strings.Join(Pins, " "),
		"-c /pps /leds /leds/act",
		"-ts /pps compatible pps-gpio",
		fmt.Sprintf("-tu /pps gpios %s 3 0", handle),
		"-ts /leds compatible gpio-leds",
		"-ts /leds/act label ACT",
		"-ts /leds/act linux,default-trigger panic",
		fmt.Sprintf("-tu /leds/act gpios %s 0 0", handle),
	} {
		if err := run(exec.Command("fdtput", slices.Insert(strings.Fields(edit), 1, tree)...)); err != nil {
			return Machine{}, err
		}
	}
	return Machine{Tree: tree, Console: "ttyAMA0", Options: append(hardware, "-trace", "pl061_set_output")}, nil
}

// Pulse sends one pulse, of 100 ms, to Virt's GPIO18.
func (b *Board) Pulse() error { return b.Monitor("system_powerdown") }

// SendPulses sends a pulse on each of the host's whole seconds. stop says how many that was.
func (b *Board) SendPulses() (stop func() (int, error)) {
	var sent atomic.Int32
	quit, ended := make(chan struct{}), make(chan error, 1)
	go func() {
		for {
			select {
			case <-quit:
				ended <- nil
				return
			case <-time.After(time.Until(time.Now().Truncate(time.Second).Add(time.Second))):
			}
			if err := b.Pulse(); err != nil {
				ended <- err
				return
			}
			sent.Add(1)
		}
	}()
	return func() (int, error) {
		close(quit)
		err := <-ended
		return int(sent.Load()), err
	}
}

// Wire leads one of Virt's Pins to the GPIO18 of some boards, until unplug.
func (b *Board) Wire(pin string, to ...*Board) (unplug func() error) {
	quit, ended := make(chan struct{}), make(chan error, 1)
	go func() {
		var err error
		for passed := 0; err == nil; {
			select {
			case <-quit:
				ended <- nil
				return
			case <-time.After(10 * time.Millisecond):
			}
			var levels string
			levels, err = b.Levels(pin)
			if rises := strings.Count(levels, "01"); rises > passed && err == nil {
				passed, err = rises, pulseAll(to)
			}
		}
		ended <- err
	}()
	return func() error {
		close(quit)
		return <-ended
	}
}

func pulseAll(boards []*Board) error {
	var sending sync.WaitGroup
	errs := make([]error, len(boards))
	for i, b := range boards {
		sending.Go(func() { errs[i] = b.Pulse() })
	}
	sending.Wait()
	return errors.Join(errs...)
}

// Levels returns each level that one of Virt's Pins has changed to, such as "010", as QEMU saw it.
func (b *Board) Levels(pin string) (string, error) {
	trace, err := os.ReadFile(b.trace)
	change := regexp.MustCompile(`setting output ` + strconv.Itoa(slices.Index(Pins, pin)) + ` to (\d)`)
	var levels []byte
	for _, match := range change.FindAllSubmatch(trace, -1) {
		levels = append(levels, match[1]...)
	}
	return string(levels), err
}
