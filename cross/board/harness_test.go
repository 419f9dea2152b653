//go:build linux && emulated

package board

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"pulsegen/cross/internal/board"
	"pulsegen/cross/internal/board/wire"
	"pulsegen/cross/internal/netns"
)

const (
	root   = 0
	nobody = 65534
)

func TestMain(m *testing.M) {
	os.Exit(netns.Main(func() int {
		var err error
		if scratch, err = os.MkdirTemp("", "pulsegen-board"); err != nil {
			fmt.Fprintln(os.Stderr, err)
			return 1
		}
		defer os.RemoveAll(scratch)
		return m.Run()
	}))
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type guest struct{ *board.Board }

// boot starts a board that has the binaries of make cross as /arm64 and /armv7.
func boot(t *testing.T, options ...string) guest {
	dir := t.TempDir()
	kernel, err := board.FindKernel("../..")
	check(t, err)
	machine, err := board.Virt(dir, 512)
	check(t, err)
	machine.Kernel, machine.Initramfs = kernel.Image, filepath.Join(dir, "initramfs")
	machine.Options = append(machine.Options, options...)
	files := board.Files{"arm64": "../../dist/pulsegen-linux-arm64", "armv7": "../../dist/pulsegen-linux-armv7"}
	check(t, files.AddInit(dir))
	check(t, files.AddModules(kernel, "pps-gpio", "leds-gpio", "failover", "net_failover", "virtio_net"))
	check(t, files.Write(machine.Initramfs))
	b, err := board.Boot(dir, machine)
	check(t, err)
	t.Cleanup(b.Close)
	return guest{b}
}

// try may be called from any goroutine.
func (g guest) try(t *testing.T, user uint32, command string) wire.Reply {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	reply, err := g.Run(ctx, user, strings.Fields(command)...)
	if err != nil {
		t.Errorf("%s: %v", command, err)
		reply.Status = -1
	}
	return reply
}

func (g guest) do(t *testing.T, command string) wire.Reply {
	t.Helper()
	reply := g.try(t, root, command)
	if reply.Status != 0 {
		t.Fatalf("%s: status %d\n%s%s", command, reply.Status, reply.Stdout, reply.Stderr)
	}
	return reply
}

func (g guest) refuses(t *testing.T, user uint32, command string, words ...string) {
	t.Helper()
	reply := g.try(t, user, command)
	for _, word := range words {
		if reply.Status <= 0 || !strings.Contains(reply.Stderr, word) {
			t.Errorf("%s: status %d, and want %q in\n%s%s", command, reply.Status, word, reply.Stdout, reply.Stderr)
		}
	}
}
