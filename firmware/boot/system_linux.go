package boot

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"pulsegen/firmware/boot/internal/network"
	"pulsegen/firmware/boot/internal/retry"
)

func mountSystem() (err error) {
	for _, m := range [][2]string{{"proc", "/proc"}, {"sysfs", "/sys"}, {"devtmpfs", "/dev"}, {"tmpfs", "/tmp"}} {
		if e := errors.Join(os.MkdirAll(m[1], 0o755), unix.Mount(m[0], m[1], m[0], unix.MS_NOSUID|unix.MS_NOEXEC, "")); e != nil {
			err = errors.Join(err, fmt.Errorf("cannot mount %s: %w", m[1], e))
		}
	}
	return err
}

// stage names a list of drivers in the image.
type stage string

const (
	ledDrivers   stage = "led"
	cardDrivers  stage = "card"
	otherDrivers stage = "other"
)

// loadModules loads a stage's drivers, unless it has. One whose hardware is absent does nothing, or declines with ENODEV.
func (b *board) loadModules(s stage) {
	if b.loaded[s] {
		return
	}
	b.loaded[s] = true
	const dir = "/modules"
	order, err := os.ReadFile(filepath.Join(dir, string(s)+".order"))
	if err != nil {
		b.logf("no drivers are loaded: %v", err)
	}
	for name := range strings.FieldsSeq(string(order)) {
		path := filepath.Join(dir, name)
		if err := loadModule(path); err != nil && !errors.Is(err, unix.ENODEV) && !errors.Is(err, unix.EEXIST) {
			b.logf("the driver %s did not load: %v", name, err)
		}
		_ = os.Remove(path) // it only frees memory
		b.kernel.copy()     // the next may hang the board
	}
}

func loadModule(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	flags := 0
	if filepath.Ext(path) != ".ko" {
		flags = unix.MODULE_INIT_COMPRESSED_FILE
	}
	return unix.FinitModule(int(file.Fd()), "", flags)
}

const maxDescriptors = 1 << 20

// tuneKernel lifts the limits that a load would meet first, and holds the processors at full speed.
func tuneKernel(logf func(string, ...any)) {
	values := map[string]string{
		"/proc/sys/fs/file-max":                  fmt.Sprint(2 * maxDescriptors),
		"/proc/sys/net/ipv4/ip_local_port_range": "1024 65535",
		"/proc/sys/net/ipv4/tcp_tw_reuse":        "1",
		"/proc/sys/net/core/somaxconn":           "65535",
		"/proc/sys/net/core/netdev_max_backlog":  "16384",
	}
	governors, _ := filepath.Glob("/sys/devices/system/cpu/cpufreq/policy*/scaling_governor") // the pattern is sound
	for _, path := range governors {
		values[path] = "performance"
	}
	for path, value := range values {
		if err := os.WriteFile(path, []byte(value), 0); err != nil {
			logf("a setting of the kernel stays as it was: %v", err)
		}
	}
	// By way of syscall, which otherwise gives children the limit that this process began with.
	if err := syscall.Setrlimit(unix.RLIMIT_NOFILE, &syscall.Rlimit{Cur: maxDescriptors, Max: maxDescriptors}); err != nil {
		logf("the limit on open files stays as it was: %v", err)
	}
	logf("%d processor groups are held at full speed; a process may open %d files", len(governors), openFiles())
}

func openFiles() uint64 {
	var limit unix.Rlimit
	_ = unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) // it cannot fail for this resource
	return limit.Cur
}

// feedWatchdog arms the watchdog, which restarts the board if the kernel or this process hangs.
func feedWatchdog(logf func(string, ...any)) {
	dog, err := os.OpenFile("/dev/watchdog", os.O_WRONLY, 0)
	if err != nil {
		logf("there is no watchdog")
		return
	}
	logf("the watchdog is on")
	for ; ; time.Sleep(3 * time.Second) { // a Raspberry Pi's bites after 15 s
		if _, err := dog.Write([]byte{0}); err != nil {
			logf("cannot feed the watchdog: %v", err)
		}
	}
}

// readPowerFlags reads the file of the image's driver rpi-throttled.
func readPowerFlags() ([]byte, error) {
	return os.ReadFile("/sys/bus/platform/devices/raspberrypi-hwmon/get_throttled")
}

// defaultName comes from the board's serial number, or else from its MAC address, for which USB may take a moment.
func defaultName(ctx context.Context) string {
	serial, _ := os.ReadFile("/proc/device-tree/serial-number") // not every board has one
	id := strings.Trim(string(serial), "\x00\n")
	for tries := 0; strings.Trim(id, "0") == "" && tries < 50; tries++ {
		if ports := network.EthernetPorts(); len(ports) > 0 {
			id = strings.ReplaceAll(ports[0].HardwareAddr.String(), ":", "")
		} else if !retry.Pause(ctx, 100*time.Millisecond) {
			break
		}
	}
	return strings.Trim("pulsegen-"+strings.Map(forFAT, id[max(len(id)-8, 0):]), "-")
}
