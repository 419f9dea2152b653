package board

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"pulsegen/cross/internal/board/wire"
	"pulsegen/cross/internal/lab"
	"pulsegen/cross/internal/netns"
)

const emulator = "qemu-system-aarch64"

// Machine is what to boot.
type Machine struct {
	Kernel, Initramfs, Tree string
	Console                 string   // the kernel's name for the serial port that is watched
	Port                    int      // QEMU's number for that port
	CommandLine             string   // more for the kernel
	Options                 []string // for QEMU: the machine, its drives and its network
}

// Board is a running Machine.
type Board struct {
	qemu     *exec.Cmd
	keyboard io.Writer
	trace    string
	ended    chan struct{}

	monitorMu sync.Mutex
	monitor   net.Conn
	answers   *json.Decoder

	mu      sync.Mutex
	console []string
	changed chan struct{} // closed by the next line
	lastID  int
}

// Boot starts QEMU, with its files in dir. The test must run under netns.Main.
func Boot(dir string, m Machine) (*Board, error) {
	if !netns.Inside() {
		return nil, errors.New("a board boots only in a network namespace; call netns.Main from TestMain")
	}
	program, err := lab.Tool(emulator)
	if err != nil {
		return nil, err
	}
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return nil, err
	}
	defer listener.Close()
	b := &Board{trace: filepath.Join(dir, "trace.log"), ended: make(chan struct{}), changed: make(chan struct{})}
	b.qemu = exec.Command(program, slices.Concat(slices.Repeat([]string{"-serial", "null"}, m.Port), []string{
		"-nodefaults", "-display", "none", "-chardev", "stdio,id=console", "-serial", "chardev:console", "-no-reboot", "-D", b.trace, "-qmp", "tcp:" + listener.Addr().String() + ",nodelay=on",
		"-kernel", m.Kernel, "-initrd", m.Initramfs, "-dtb", m.Tree, "-append", "console=" + m.Console + " loglevel=1 panic=-1 " + m.CommandLine,
	}, m.Options)...)
	b.qemu.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if b.keyboard, err = b.qemu.StdinPipe(); err != nil {
		return nil, err
	}
	screen, err := b.qemu.StdoutPipe()
	if err != nil {
		return nil, err
	}
	b.qemu.Stderr = b.qemu.Stdout
	if err := b.qemu.Start(); err != nil {
		return nil, err
	}
	go func() {
		b.watch(screen)
		_ = listener.Close()
	}()
	_ = listener.SetDeadline(time.Now().Add(time.Minute))
	if b.monitor, err = listener.Accept(); err == nil {
		b.answers = json.NewDecoder(b.monitor)
		err = b.Monitor("qmp_capabilities")
	}
	if err != nil {
		b.Close()
		return nil, fmt.Errorf("QEMU did not start: %w\n%s", err, b.Console())
	}
	return b, nil
}

func (b *Board) watch(screen io.Reader) {
	defer close(b.ended)
	lines := bufio.NewScanner(screen)
	for lines.Buffer(nil, 16<<20); lines.Scan(); {
		b.mu.Lock()
		b.console = append(b.console, lines.Text())
		close(b.changed)
		b.changed = make(chan struct{})
		b.mu.Unlock()
	}
}

// Close pulls the plug.
func (b *Board) Close() {
	_ = b.qemu.Process.Kill()
	<-b.ended
	_ = b.qemu.Wait() // it was killed
	if b.monitor != nil {
		_ = b.monitor.Close()
	}
}

// Console returns all that the board and QEMU have printed.
func (b *Board) Console() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return strings.Join(b.console, "\n")
}

// Await returns the console's first line that holds text, once there is one. It works with any init.
func (b *Board) Await(ctx context.Context, text string) (string, error) {
	return b.AwaitNth(ctx, text, 1)
}

// AwaitNth is Await for the nth such line, from 1.
func (b *Board) AwaitNth(ctx context.Context, text string, n int) (string, error) {
	for read, stopped := 0, false; ; {
		b.mu.Lock()
		lines, changed := b.console[read:], b.changed
		b.mu.Unlock()
		for _, line := range lines {
			read++
			if strings.Contains(line, text) {
				n--
				if n == 0 {
					return line, nil
				}
			}
		}
		if stopped {
			return "", fmt.Errorf("the board stopped before it said %q:\n%s", text, b.Console())
		}
		select {
		case <-changed:
		case <-b.ended:
			stopped = true
		case <-ctx.Done():
			return "", fmt.Errorf("the board has not said %q: %w:\n%s", text, ctx.Err(), b.Console())
		}
	}
}

// Run runs a command as a user, and waits for it. It needs the init of AddInit.
func (b *Board) Run(ctx context.Context, user uint32, command ...string) (wire.Reply, error) {
	if _, err := b.reply(ctx, 0); err != nil {
		return wire.Reply{}, err
	}
	b.mu.Lock()
	b.lastID++
	request := wire.Request{ID: b.lastID, Command: command, User: user}
	b.mu.Unlock()
	if err := json.NewEncoder(b.keyboard).Encode(request); err != nil {
		return wire.Reply{}, err
	}
	return b.reply(ctx, request.ID)
}

func (b *Board) reply(ctx context.Context, id int) (reply wire.Reply, err error) {
	line, err := b.Await(ctx, fmt.Sprintf(`%s{"ID":%d,`, wire.Mark, id))
	if err != nil {
		return reply, err
	}
	_, text, _ := strings.Cut(line, wire.Mark)
	err = json.Unmarshal([]byte(text), &reply)
	return reply, err
}

// Off is closed once QEMU has ended.
func (b *Board) Off() <-chan struct{} { return b.ended }

// SysRq gives the kernel a magic SysRq key. It needs sysrq_always_enabled, and Virt's serial port.
func (b *Board) SysRq(key byte) error {
	if err := b.MonitorWith("chardev-send-break", map[string]any{"id": "console"}); err != nil {
		return err
	}
	_, err := b.keyboard.Write([]byte{key})
	return err
}

// Monitor runs a QMP command that takes no arguments.
func (b *Board) Monitor(command string) error { return b.MonitorWith(command, map[string]any{}) }

// MonitorWith runs a QMP command.
func (b *Board) MonitorWith(command string, arguments map[string]any) error {
	b.monitorMu.Lock()
	defer b.monitorMu.Unlock()
	_ = b.monitor.SetDeadline(time.Now().Add(time.Minute))
	if err := json.NewEncoder(b.monitor).Encode(map[string]any{"execute": command, "arguments": arguments}); err != nil {
		return err
	}
	for { // past the greeting, and events
		var answer struct{ Return, Error json.RawMessage }
		switch err := b.answers.Decode(&answer); {
		case err != nil:
			return err
		case answer.Error != nil:
			return fmt.Errorf("%s: %s", command, answer.Error)
		case answer.Return != nil:
			return nil
		}
	}
}
