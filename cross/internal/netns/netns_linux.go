package netns

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

const inside = "PULSEGEN_TEST_NETNS"

// Main is for TestMain: os.Exit(netns.Main(m.Run)). It starts this program again in a new
// network namespace, with only a loopback, and calls run there. It needs no root.
func Main(run func() int) int {
	status := 1
	var err error
	if os.Getenv(inside) == "" {
		status, err = restart()
	} else if err = RaiseLoopback(); err == nil {
		status = run()
	}
	if err != nil {
		fmt.Fprintf(os.Stderr, "cannot make a network namespace: %v; allow user namespaces, or run with CAP_SYS_ADMIN and CAP_NET_ADMIN\n", err)
	}
	return status
}

// Command returns the command that starts this program again in a new network namespace.
// The goroutine that runs it must stay on its thread, which Pdeathsig follows.
func Command(args ...string) (*exec.Cmd, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	child := exec.Command(self, args...)
	child.Env = append(os.Environ(), inside+"=1")
	child.SysProcAttr = &syscall.SysProcAttr{Cloneflags: unix.CLONE_NEWNET, Pdeathsig: unix.SIGKILL}
	if uid, gid := os.Geteuid(), os.Getegid(); uid != 0 {
		// The user stays who they are: Mosquitto, as root, would change to a user that is not mapped.
		child.SysProcAttr.Cloneflags |= unix.CLONE_NEWUSER
		child.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{ContainerID: uid, HostID: uid, Size: 1}}
		child.SysProcAttr.GidMappings = []syscall.SysProcIDMap{{ContainerID: gid, HostID: gid, Size: 1}}
		child.SysProcAttr.AmbientCaps = []uintptr{unix.CAP_NET_ADMIN, unix.CAP_SYS_ADMIN} // the second is for AddHost
	}
	return child, nil
}

func restart() (status int, err error) {
	child, err := Command(os.Args[1:]...)
	if err != nil {
		return 1, err
	}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	child.Stdin, child.Stdout, child.Stderr = os.Stdin, os.Stdout, os.Stderr
	err = child.Run()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return max(exit.ExitCode(), 1), nil
	} else if err != nil {
		return 1, err
	}
	return 0, nil
}

// Inside says whether Main has put this process in its namespace.
func Inside() bool { return os.Getenv(inside) != "" }

// RaiseLoopback brings lo up.
func RaiseLoopback() error { return Raise("lo", netip.AddrFrom4([4]byte{127, 0, 0, 1})) }

// Raise gives a port an IPv4 address, with the mask of its class, and brings it up.
func Raise(port string, address netip.Addr) error {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(socket)
	request, err := unix.NewIfreq(port)
	if err != nil {
		return err
	}
	if err := errors.Join(request.SetInet4Addr(address.AsSlice()), unix.IoctlIfreq(socket, unix.SIOCSIFADDR, request)); err != nil {
		return err
	}
	request.SetUint16(unix.IFF_UP)
	return unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, request)
}
