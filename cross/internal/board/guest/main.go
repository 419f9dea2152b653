//go:build linux

// Command guest is the init of an emulated board. It runs the programs that the console asks for, and has these commands itself:
//
//	address ADDRESS give eth0 an address, and raise it
//	cat FILE
//	insmod NAME     load /modules/NAME.ko.xz
//	step DURATION   step the system's clock
package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"pulsegen/cross/internal/board/wire"
	"pulsegen/cross/internal/netns"
)

func main() {
	if os.Getpid() != 1 {
		log.Fatal("this is the init of an emulated board; use make test-board")
	}
	for _, m := range [][2]string{{"proc", "/proc"}, {"sysfs", "/sys"}, {"devtmpfs", "/dev"}, {"tmpfs", "/tmp"}} {
		if err := errors.Join(os.MkdirAll(m[1], 0o755), unix.Mount(m[0], m[1], m[0], 0, "")); err != nil {
			log.Fatalf("mounting %s: %v", m[1], err)
		}
	}
	if err := errors.Join(netns.RaiseLoopback(), stopEcho()); err != nil {
		log.Fatal(err)
	}
	send(wire.Reply{})
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		var request wire.Request
		if err := json.Unmarshal(lines.Bytes(), &request); err != nil {
			log.Fatalf("%q: %v", lines.Text(), err)
		}
		go func() { send(serve(request)) }()
	}
}

// stopEcho keeps requests from coming back in the middle of replies.
func stopEcho() error {
	terminal, err := unix.IoctlGetTermios(0, unix.TCGETS)
	if err != nil {
		return err
	}
	terminal.Lflag &^= unix.ECHO
	return unix.IoctlSetTermios(0, unix.TCSETS, terminal)
}

func send(reply wire.Reply) {
	text, _ := json.Marshal(reply) // it is only numbers and strings
	fmt.Printf("%s%s\n", wire.Mark, text)
}

func serve(request wire.Request) wire.Reply {
	reply := wire.Reply{ID: request.ID, Began: monotonic()}
	var stdout, stderr strings.Builder
	var err error
	if own, ok := commands[request.Command[0]]; ok && len(request.Command) == 2 {
		err = own(request.Command[1], &stdout)
	} else {
		program := exec.Command(request.Command[0], request.Command[1:]...)
		program.Dir, program.Stdout, program.Stderr = "/tmp", &stdout, &stderr
		program.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: request.User, Gid: request.User}}
		err = program.Run()
	}
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		reply.Status = exit.ExitCode()
	} else if err != nil {
		reply.Status = -1
		stderr.WriteString(err.Error())
	}
	reply.Stdout, reply.Stderr, reply.Ended = stdout.String(), stderr.String(), monotonic()
	return reply
}

var commands = map[string]func(argument string, out *strings.Builder) error{
	"address": func(text string, _ *strings.Builder) error { return netns.Raise("eth0", netip.MustParseAddr(text)) },
	"cat": func(path string, out *strings.Builder) error {
		text, err := os.ReadFile(path)
		out.Write(text)
		return err
	},
	"insmod": func(name string, _ *strings.Builder) error {
		module, err := os.Open("/modules/" + name + ".ko.xz")
		if err != nil {
			return err
		}
		defer module.Close()
		return unix.FinitModule(int(module.Fd()), "", unix.MODULE_INIT_COMPRESSED_FILE)
	},
	"step": func(text string, _ *strings.Builder) error {
		by, err := time.ParseDuration(text)
		if err != nil {
			return err
		}
		to := unix.NsecToTimespec(time.Now().Add(by).UnixNano())
		return unix.ClockSettime(unix.CLOCK_REALTIME, &to)
	},
}

func monotonic() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // every kernel has it
	return time.Duration(now.Nano())
}
