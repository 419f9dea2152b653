package gps

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// today is a noon that this build believes.
var today = believableDates().from.Truncate(24 * time.Hour).Add(108 * time.Hour)

func after(seconds int) time.Time { return today.Add(time.Duration(seconds) * time.Second) }

// feed writes text(0), text(1) and so on, five times a second, until the test ends.
func feed(t *testing.T, w io.Writer, text func(int) string) {
	done := make(chan struct{})
	t.Cleanup(func() { <-done })
	go func() {
		defer close(done)
		for i := 0; pause(t.Context(), 200*time.Millisecond); i++ {
			_, _ = io.WriteString(w, text(i)) // the reader notices a failure
		}
	}()
}

// newPty returns the receiver's end of a new pty, and the path of the other.
func newPty(t *testing.T) (*os.File, string) {
	t.Helper()
	fd, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	check(t, err)
	check(t, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetUint32(fd, unix.TIOCGPTN)
	check(t, err)
	master := os.NewFile(uintptr(fd), "pty")
	t.Cleanup(func() { _ = master.Close() })
	return master, fmt.Sprint("/dev/pts/", number)
}

// openSlave opens the other end as well, as a program does that feeds a pty.
func openSlave(t *testing.T, path string) *os.File {
	t.Helper()
	slave, err := os.OpenFile(path, os.O_RDWR|unix.O_NOCTTY, 0)
	check(t, err)
	t.Cleanup(func() { _ = slave.Close() })
	return slave
}

func settingsOf(t *testing.T, f *os.File) unix.Termios {
	t.Helper()
	settings, err := unix.IoctlGetTermios(int(f.Fd()), unix.TCGETS)
	check(t, err)
	return *settings
}

func TestPtyIsOnlyListenedTo(t *testing.T) {
	t.Parallel()
	master, path := newPty(t)
	slave := openSlave(t, path)
	before := settingsOf(t, slave)
	r := mustOpen(t, path)

	// On a console these would stop the output, interrupt, and be echoed.
	write(t, master, "\x13\x03\x04\x7f\xff"+rmc(today)[:20])
	time.Sleep(3 * gather)
	sent := now()
	write(t, master, rmc(today)[20:])
	s := nextTime(t, r)
	if !s.Time.Time().Equal(today) || s.At < sent || s.At > now() || !s.Sky.Fix || s.Sky.Baud == 0 {
		t.Errorf("got %+v for %v, sent at %d", s, today, sent)
	}
	check(t, master.SetReadDeadline(time.Now().Add(200*time.Millisecond)))
	if n, err := master.Read(make([]byte, 99)); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("the receiver got %d bytes, and %v", n, err)
	}
	if during := settingsOf(t, slave); during.Iflag != 0 || during.Lflag != 0 || during.Cflag&unix.CRTSCTS != 0 {
		t.Errorf("the port is not raw: %+v", during)
	}
	check(t, r.Close())
	if after := settingsOf(t, slave); after != before {
		t.Errorf("the settings were %+v, and are %+v", before, after)
	}
	if _, err := r.Next(t.Context()); !errors.Is(err, errClosed) {
		t.Errorf("after Close: %v", err)
	}
}

func TestWaitingInputIsDropped(t *testing.T) {
	t.Parallel()
	master, pty := newPty(t)
	openSlave(t, pty)
	fifo := filepath.Join(t.TempDir(), "fifo")
	check(t, unix.Mkfifo(fifo, 0o600))
	writer, err := os.OpenFile(fifo, os.O_RDWR, 0)
	check(t, err)
	defer writer.Close()
	for path, w := range map[string]*os.File{pty: master, fifo: writer} {
		write(t, w, rmc(today))
		r := mustOpen(t, path)
		write(t, w, rmc(after(1)))
		if s := nextTime(t, r); !s.Time.Time().Equal(after(1)) {
			t.Errorf("%s gave %v", path, s.Time.Time())
		}
	}
}

func TestWritersOfAPipeComeAndGo(t *testing.T) {
	t.Parallel()
	fifo := filepath.Join(t.TempDir(), "fifo")
	check(t, unix.Mkfifo(fifo, 0o600))
	r := mustOpen(t, fifo)
	for i := range 3 {
		check(t, os.WriteFile(fifo, []byte(rmc(after(i))), 0))
		if s := nextTime(t, r); !s.Time.Time().Equal(after(i)) || s.Sky.Baud != 0 {
			t.Errorf("writer %d: %+v", i, s)
		}
	}
}

func TestRateIsSetOnThePort(t *testing.T) {
	t.Parallel()
	master, path := newPty(t)
	slave := openSlave(t, path)
	r := mustOpen(t, path)
	feed(t, master, func(i int) string {
		if settings, err := unix.IoctlGetTermios(int(slave.Fd()), unix.TCGETS); err != nil || settings.Cflag&unix.CBAUD != unix.B115200 {
			return "\x00\xf8$\x80x"
		}
		return rmc(after(i))
	})
	if s := nextTime(t, r); s.Sky.Baud != 115200 {
		t.Errorf("found %+v", s.Sky)
	}
}

func TestUnpluggedPortIsOpenedAgain(t *testing.T) {
	t.Parallel()
	link := filepath.Join(t.TempDir(), "ttyUSB0")
	master, path := newPty(t)
	check(t, os.Symlink(path, link))
	r := mustOpen(t, link)
	check(t, os.Remove(link))
	check(t, master.Close())
	awaitProblem(t, r, "there is no port")

	master, path = newPty(t)
	check(t, os.Symlink(path, link))
	feed(t, master, func(i int) string { return rmc(after(i)) })
	if s := nextTime(t, r); !s.Sky.Fix {
		t.Errorf("got %+v", s)
	}
}

func TestOpenSaysWhatIsWrong(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	file := filepath.Join(folder, "file")
	check(t, os.WriteFile(file, nil, 0o600))

	_, taken := newPty(t)
	mustOpen(t, taken)

	_, exclusive := newPty(t)
	check(t, unix.IoctlSetInt(int(openSlave(t, exclusive).Fd()), unix.TIOCEXCL, 0))

	_, console := newPty(t)
	getty := exec.Command("sleep", "60")
	getty.Stdin, getty.SysProcAttr = openSlave(t, console), &syscall.SysProcAttr{Setsid: true, Setctty: true}
	start(t, getty)

	for path, want := range map[string]string{
		filepath.Join(folder, "ttyUSB7"): "there is no port",
		"ttyNONE7":                       "there is no port /dev/ttyNONE7",
		file:                             "is no serial port",
		folder:                           "is no serial port",
		os.DevNull:                       "is no serial port",
		taken:                            "is busy",
		exclusive:                        "is busy; if gpsd holds it",
		console:                          "take the login console off the port",
	} {
		if _, err := Open(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", path, err, want)
		}
	}
}

func TestNoPermission(t *testing.T) {
	t.Parallel()
	_, path := newPty(t)
	check(t, os.Chmod(path, 0))
	result := make(chan error)
	go func() {
		runtime.LockOSThread()   // never unlocked, so the thread ends with the goroutine
		_ = unix.Setfsuid(65534) // root gives up its right to read all; anyone else has none
		_, err := Open(path)
		result <- err
	}()
	if err := <-result; err == nil || !strings.Contains(err.Error(), "dialout") {
		t.Errorf("got %v", err)
	}
}

func TestOnlyPortsWithHardwareAreListed(t *testing.T) {
	dev, class := t.TempDir(), t.TempDir()
	if got := listPorts(dev, class); !strings.Contains(got, "enable_uart") {
		t.Errorf("with no ports: %s", got)
	}
	for name, uart := range map[string]string{"ttyAMA0": "32\n", "ttyS1": "0\n", "ttyUSB0": ""} {
		check(t, os.MkdirAll(filepath.Join(class, name, "device"), 0o700))
		check(t, os.WriteFile(filepath.Join(class, name, "type"), []byte(uart), 0o600))
		check(t, os.WriteFile(filepath.Join(dev, name), nil, 0o600))
	}
	if got, want := listPorts(dev, class), fmt.Sprintf("the serial ports are %s/ttyAMA0, %[1]s/ttyUSB0", dev); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

// countedPort counts the reads of a port.
type countedPort struct {
	port
	reads int
}

func (p *countedPort) read(buffer []byte) (int, error) {
	p.reads++
	return p.port.read(buffer)
}

func TestBytesAreReadInBatches(t *testing.T) {
	t.Parallel()
	master, path := newPty(t)
	opened, err := openPort(path)
	check(t, err)
	p, began := &countedPort{port: opened}, time.Now()
	r, err := followPort(path, func() (port, error) { return p, nil }, believableDates())
	check(t, err)
	for _, b := range gga(today, 1) + gga(today, 1) + rmc(today) {
		write(t, master, string(b))
		time.Sleep(time.Millisecond) // 9600 baud
	}
	nextTime(t, r)
	check(t, r.Close())
	if most := int(time.Since(began)/gather) + 5; p.reads > most {
		t.Errorf("%d reads, want at most %d", p.reads, most)
	}
}

// start returns a function that ends the command, as the end of the test does.
func start(t *testing.T, cmd *exec.Cmd) (stop func()) {
	t.Helper()
	check(t, cmd.Start())
	stop = func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	}
	t.Cleanup(stop)
	return stop
}
