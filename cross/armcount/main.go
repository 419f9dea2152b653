//go:build linux

// Command armcount counts what a message costs the ARM binaries, on an emulated
// board whose clock moves by one nanosecond for each instruction. It runs from the
// repository's root, and docs/performance.md has the method.
package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"pulsegen/cross/internal/board"
	"pulsegen/cross/internal/netns"
)

// onBoard is the argument with which the program runs inside the board.
const onBoard = "on-board"

func main() {
	if slices.Contains(os.Args, onBoard) {
		os.Exit(status(countAll()))
	}
	os.Exit(netns.Main(func() int { return status(boot()) }))
}

func status(err error) int {
	if err != nil {
		fmt.Fprintln(os.Stderr, "armcount:", err)
		return 1
	}
	return 0
}

func boot() error {
	dir, err := os.MkdirTemp("", "pulsegen-armcount")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	machine, err := describe(dir)
	if err != nil {
		return err
	}
	b, err := board.Boot(dir, machine)
	if err != nil {
		return err
	}
	defer b.Close()
	ctx, cancel := context.WithTimeout(context.Background(), 20*time.Minute)
	defer cancel()
	reply, err := b.Run(ctx, 0, "/armcount", onBoard)
	fmt.Print(reply.Stdout)
	if err == nil && reply.Status != 0 {
		err = fmt.Errorf("on the board: %s", reply.Stderr)
	}
	return err
}

// describe returns the board, with its files in dir.
func describe(dir string) (board.Machine, error) {
	kernel, err := board.FindKernel(".")
	if err != nil {
		return board.Machine{}, err
	}
	machine, err := board.Virt(dir, 512)
	if err != nil {
		return machine, err
	}
	// With a second core, each one's time would hold the other's instructions.
	machine.Options, machine.CommandLine = append(machine.Options, "-icount", "shift=0,sleep=off"), "maxcpus=1"
	machine.Kernel, machine.Initramfs = kernel.Image, filepath.Join(dir, "initramfs")
	files := board.Files{"armcount": filepath.Join(dir, "armcount")}
	for _, name := range binaries {
		files[name] = "dist/pulsegen-linux-" + name
	}
	build := exec.Command("go", "build", "-o", files["armcount"], "./cross/armcount")
	build.Env, build.Stderr = append(os.Environ(), "CGO_ENABLED=0", "GOARCH=arm64"), os.Stderr
	if err := build.Run(); err != nil {
		return machine, err
	}
	if err := files.AddInit(dir); err != nil {
		return machine, err
	}
	return machine, files.Write(machine.Initramfs)
}
