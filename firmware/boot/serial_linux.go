package boot

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// headerLink is the name that Raspberry Pi OS has for the serial port on the header.
	headerLink = "/dev/serial0"
	deviceTree = "/sys/firmware/devicetree/base"
	ttysDir    = "/sys/class/tty"
)

// tty is the kernel's name for a terminal, such as ttyS1.
type tty string

func kernelConsoles() (list []tty) {
	active, _ := os.ReadFile(ttysDir + "/console/active") // then there are none
	for name := range strings.FieldsSeq(string(active)) {
		list = append(list, tty(name))
	}
	return list
}

func (t tty) isKernelConsole() bool { return slices.Contains(kernelConsoles(), t) }

// ttyAt returns the terminal at a path, through any link.
func ttyAt(path string) tty {
	device, _ := filepath.EvalSymlinks(path) // then it is none
	return tty(strings.TrimPrefix(device, "/dev/"))
}

// headerPort returns the port that the device tree has for output, or else its first: Bluetooth's is no terminal.
// The tree's alias serial0 is of no use, as Linux gives that to Bluetooth's port.
func headerPort() (first tty) {
	output, _, _ := strings.Cut(treeText("chosen/stdout-path"), ":")
	output = filepath.Join(deviceTree, cmp.Or(treeText("aliases/"+output), output))
	paths, _ := filepath.Glob(ttysDir + "/tty[AS]*") // the pattern is sound
	for _, path := range paths {
		if node := treeNode(path); node == output {
			return tty(filepath.Base(path))
		} else if node != "" {
			first = cmp.Or(first, tty(filepath.Base(path)))
		}
	}
	return first
}

func treeText(property string) string {
	text, _ := os.ReadFile(filepath.Join(deviceTree, property)) // a tree need not have it
	return strings.TrimRight(string(text), "\x00")
}

// treeNode returns the node of a device in /sys, or of the nearest above it that has one.
func treeNode(device string) string {
	for dir, _ := filepath.EvalSymlinks(device); len(dir) > len("/sys/devices"); dir = filepath.Dir(dir) {
		if node, err := filepath.EvalSymlinks(dir + "/of_node"); err == nil {
			return node
		}
	}
	return ""
}

// open leaves a terminal deaf: it echoes nothing, and no byte stops it. That lasts after it is closed.
// Until then it echoes, so nothing slow may come between the first two calls.
func (t tty) open() (*os.File, error) {
	keepRate, path := t.isKernelConsole(), "/dev/"+string(t)
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, &os.PathError{Op: "open", Path: path, Err: err}
	}
	mode, err := unix.IoctlGetTermios(fd, unix.TCGETS)
	if err == nil {
		mode.Iflag, mode.Lflag = 0, 0
		if !keepRate {
			mode.Cflag = unix.B115200 | unix.CS8 | unix.CREAD | unix.CLOCAL
		}
		err = unix.IoctlSetTermios(fd, unix.TCSETS, mode) // without IXON, this also starts a port that 0x13 has stopped
	}
	if err != nil {
		_ = unix.Close(fd)
		return nil, &os.PathError{Op: "set up", Path: path, Err: err}
	}
	return os.NewFile(uintptr(fd), path), nil
}

// isSilent listens for longer than a receiver ever pauses. At the wrong baud rate, bytes come all the same.
func (t tty) isSilent() bool {
	file, err := t.open()
	if err != nil {
		return false
	}
	defer file.Close()
	_ = file.SetReadDeadline(time.Now().Add(2 * time.Second)) // a terminal takes one
	_, err = file.Read(make([]byte, 1))
	return os.IsTimeout(err)
}

// linkHeader makes headerLink.
func (b *board) linkHeader() {
	b.header = headerPort()
	if b.header == "" {
		return
	}
	if err := os.Symlink(string(b.header), headerLink); err != nil {
		b.logf("there is no %s: %v", headerLink, err)
	}
}

// sharePorts leaves its port to the receiver at source, and makes the header's a console if it is free.
func (b *board) sharePorts(source string) {
	receiver := ttyAt(source)
	if receiver != "" && (receiver == b.header || receiver.isKernelConsole()) {
		b.leavePort(receiver)
	}
	if receiver != b.header {
		b.useHeader()
	}
}

func (b *board) leavePort(t tty) {
	b.detach(t)
	if t.isKernelConsole() {
		b.logf("%s has been written to as the kernel's console; take console=%[1]s out of cmdline.txt", t)
		if err := os.WriteFile(filepath.Join(ttysDir, string(t), "console"), []byte("N"), 0); err != nil {
			b.logf("the kernel goes on writing to it: %v", err)
		}
	}
	file, err := t.open()
	if err != nil {
		b.logf("the GPS receiver's port may echo: %v", err)
		return
	}
	_ = file.Close()
	b.logf("%s is the GPS receiver's, and nothing is written to it", t)
}

// useSilentHeader is for a board that cannot tell from its card whether it has a receiver.
func (b *board) useSilentHeader() {
	if b.header != "" && !b.header.isKernelConsole() && b.header.isSilent() {
		b.useHeader()
	}
}

func (b *board) useHeader() {
	if b.header == "" {
		return
	}
	if err := b.attach(b.header); err != nil {
		b.logf("the serial port is no console: %v", err)
	}
}
