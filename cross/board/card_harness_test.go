//go:build linux && emulated

package board

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"pulsegen/cross/internal/board"
	"pulsegen/cross/internal/lab"
)

const (
	// host is the test's own loopback, as QEMU's user-mode network shows it to a board.
	host     = "10.0.2.2"
	patience = 3 * time.Minute
	// lenient keeps a slow emulator from deciding a verdict.
	lenient = "max_lag = '60s'\ntimeout = '60s'\n"
	// hostBinary is that of make build.
	hostBinary = "../../bin/pulsegen"
)

var (
	image = os.Getenv("PULSEGEN_IMAGE")
	// scratch outlasts each test.
	scratch string
	flashed = sync.OnceValues(func() (board.Card, error) {
		if image == "" {
			return board.Card{}, errors.New("PULSEGEN_IMAGE names no image; use make test-board")
		}
		return board.Flash(image, filepath.Join(scratch, "card.img"))
	})
)

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		check(t, err)
		return value
	}
}

func contains(t *testing.T, what, text string, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			t.Errorf("%s lacks %q:\n%.5000s", what, word, text)
		}
	}
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(200 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain for %s", what)
		}
	}
}

// card is a newly flashed one.
type card struct {
	board.Card
	t *testing.T
}

func newCard(t *testing.T) card {
	return card{must(must(flashed())(t).Copy(filepath.Join(t.TempDir(), "card.img")))(t), t}
}

// save writes a file as Notepad does, with a byte-order mark and CRLF.
func (c card) save(name, format string, args ...any) {
	c.t.Helper()
	check(c.t, c.Put(name, []byte("\ufeff"+strings.ReplaceAll(fmt.Sprintf(format, args...), "\n", "\r\n"))))
}

func (c card) take(name string) string {
	c.t.Helper()
	return must(c.Take(name, c.t.TempDir()))(c.t)
}

func (c card) read(name string) string {
	c.t.Helper()
	return string(must(os.ReadFile(c.take(name)))(c.t))
}

func (c card) has(name string) bool { return slices.Contains(must(c.List())(c.t), name) }

// setting returns the first word after a key in config.txt.
func (c card) setting(key string) string {
	c.t.Helper()
	for line := range strings.Lines(c.read("config.txt")) {
		if words := strings.Fields(strings.Replace(line, "=", " ", 1)); len(words) > 1 && words[0] == key {
			return words[1]
		}
	}
	c.t.Fatalf("config.txt has no %s", key)
	return ""
}

type summary struct {
	Verdict           string
	Reasons, Warnings []string
	Run               struct {
		Started time.Time
		Machine struct{ Name, Board string }
	}
	Clients    struct{ Peak int }
	Operations map[string]struct{ Succeeded, Failed int }
	Delivery   struct{ Received, Lost int }
	Generator  struct {
		PeakRSS int `json:"peak_rss_bytes"`
	}
	Clock struct {
		Source, State string
		Bound         *float64 `json:"error_bound_us"`
	}
	Usage struct {
		Throttled *float64 `json:"throttled_seconds"`
	}
}

func parseSummary(t *testing.T, text string) (s summary) {
	t.Helper()
	check(t, json.Unmarshal([]byte(text), &s))
	return s
}

// published checks that the board and the broker both count so many publishes.
func (s summary) published(t *testing.T, want, byBroker int) {
	t.Helper()
	if got := s.Operations["publish"]; got.Succeeded != want || got.Failed != 0 || byBroker != want {
		t.Errorf("want %d publishes; the broker has had %d, and the board says %+v", want, byBroker, s)
	}
}

// booted is a board that has started from a card.
type booted struct {
	*board.Board
	t *testing.T
}

// boot does the work of the Pi's GPU, which QEMU lacks: it takes what config.txt and cmdline.txt name off the card.
func (c card) boot(m board.Machine) booted {
	m.Kernel, m.Initramfs = c.take(c.setting("kernel")), c.take(c.setting("initramfs"))
	m.CommandLine = strings.TrimSpace(c.read("cmdline.txt")) + " panic=-1 " + m.CommandLine
	if !slices.Contains(m.Options, "-netdev") {
		m.Options = append([]string{"-netdev", "user,id=net,ipv6=off"}, m.Options...)
	}
	b := booted{must(board.Boot(c.t.TempDir(), m))(c.t), c.t}
	c.t.Cleanup(func() {
		b.Close()
		if c.t.Failed() || os.Getenv("PULSEGEN_CONSOLE") != "" {
			c.t.Log(b.Console())
		}
	})
	return b
}

// bootPi needs watchdog = false on the card: QEMU resets a Pi as soon as its watchdog is armed.
// The kernel's console is tty0, as in cmdline.txt, or else the header's port ttyS1.
func (c card) bootPi(console string) booted {
	return c.boot(board.Machine{
		Tree: c.take("bcm2837-rpi-3-b.dtb"), Console: console, Port: 1,
		Options: []string{"-M", "raspi3b", "-drive", "if=sd,format=raw,file=" + c.Path, "-device", "usb-net,netdev=net"},
	})
}

func (c card) bootVirt(memory board.MiB, options ...string) booted {
	return c.boot(c.virt(memory, options...))
}

func (c card) virt(memory board.MiB, options ...string) board.Machine {
	m := must(board.Virt(c.t.TempDir(), memory))(c.t)
	m.CommandLine = "console=" + m.Console + " sysrq_always_enabled"
	m.Options = slices.Concat(m.Options, options, []string{
		"-drive", "if=none,id=card,format=raw,file=" + c.Path, "-device", "virtio-blk-pci,drive=card",
		"-device", "virtio-net-pci,netdev=net,romfile=",
	})
	return m
}

func (b booted) plug(in bool) {
	b.t.Helper()
	check(b.t, b.MonitorWith("set_link", map[string]any{"name": "net", "up": in}))
}

func (b booted) awaitNth(text string, n int) string {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.t.Context(), patience)
	defer cancel()
	return must(b.AwaitNth(ctx, text, n))(b.t)
}

func (b booted) await(text string) string {
	b.t.Helper()
	return b.awaitNth(text, 1)
}

// reaches checks the states that the board goes through, and fails at the first other one.
func (b booted) reaches(states ...string) {
	b.t.Helper()
	for i, state := range states {
		if line := b.awaitNth("pulsegen: state: ", i+1); !strings.Contains(line, "state: "+state) {
			b.t.Fatalf("want the state %s, got %q", state, line)
		}
	}
}

func (b booted) powersOff() {
	b.t.Helper()
	b.await("pulsegen: powering off")
	select {
	case <-b.Off():
	case <-time.After(patience):
		b.t.Fatal("the board is still on")
	}
	contains(b.t, "the console", b.Console(), "reboot: Power down")
}

// startBroker starts a Mosquitto that logs each packet.
func startBroker(t *testing.T, settings ...string) *lab.Mosquitto {
	broker := must(lab.StartMosquitto(t.TempDir(), nil, append(settings, "log_type all")...))(t)
	t.Cleanup(broker.Stop)
	return broker
}

func logged(t *testing.T, broker *lab.Mosquitto, text string) int {
	return bytes.Count(must(os.ReadFile(broker.Log))(t), []byte(text))
}

func publishes(t *testing.T, broker *lab.Mosquitto) int {
	return logged(t, broker, ": Received PUBLISH from ")
}

// serveTime answers SNTP (RFC 4330) with a time that is ahead of ours, and returns its port.
func serveTime(t *testing.T, ahead time.Duration) int {
	port, _ := serveTimeOn(t, 0, ahead)
	return port
}

func serveTimeOn(t *testing.T, port int, ahead time.Duration) (_ int, questions *atomic.Int32) {
	questions = new(atomic.Int32)
	conn := must(net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port}))(t)
	t.Cleanup(func() { _ = conn.Close() })
	go func() {
		const secondsFrom1900To1970 = 2208988800
		for request := make([]byte, 48); ; {
			_, from, err := conn.ReadFromUDP(request)
			if err != nil {
				return
			}
			questions.Add(1)
			now := time.Now().Add(ahead)
			stamp := binary.BigEndian.AppendUint64(nil, uint64(now.Unix()+secondsFrom1900To1970)<<32|uint64(now.Nanosecond())<<32/1e9)
			// Version 4, a server, stratum 1; then the reference, originate, receive and transmit times.
			header := []byte{0x24, 1, 4, 0xec, 0, 0, 0, 0, 0, 0, 0, 0, 'T', 'E', 'S', 'T'}
			_, _ = conn.WriteToUDP(slices.Concat(header, stamp, request[40:], stamp, stamp), from) // the board asks again
		}
	}()
	return conn.LocalAddr().(*net.UDPAddr).Port, questions
}
