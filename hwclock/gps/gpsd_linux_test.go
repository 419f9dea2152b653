package gps

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"pulsegen/hwclock"
)

// startGPSD runs gpsd on loopback. In namespaces of its own it can neither set the time nor reach
// the shared memory that a time daemon reads, and it is told of a message bus that does not exist.
func startGPSD(t *testing.T, address, device string) (stop func()) {
	t.Helper()
	program, err := exec.LookPath("gpsd")
	if err != nil {
		t.Fatal("gpsd is missing; make test fetches it")
	}
	_, port, _ := net.SplitHostPort(address)
	cmd := exec.Command(program, "-N", "-n", "-b", "-S", port, device)
	cmd.Env = []string{"DBUS_SYSTEM_BUS_ADDRESS=unix:path=" + filepath.Join(t.TempDir(), "none")}
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWIPC,
		UidMappings: []syscall.SysProcIDMap{{ContainerID: 1000, HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{ContainerID: 1000, HostID: os.Getgid(), Size: 1}},
	}
	return start(t, cmd)
}

// portsTried keeps parallel tests from being given one port.
var portsTried atomic.Int32

// freeAddress has a port below those that the kernel gives to clients, so none takes it while gpsd is down.
func freeAddress(t *testing.T) string {
	t.Helper()
	for range 100 {
		if listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", 19000+portsTried.Add(1))); err == nil {
			defer listener.Close()
			return listener.Addr().String()
		}
	}
	t.Fatal("no port is free")
	return ""
}

func cycle(at time.Time) string {
	return gga(at, 1) + nmea("GPGSA,A,3,01,02,03,04,,,,,,,,,1.0,1.0,1.0",
		"GPGSV,2,1,05,01,10,10,30,02,20,20,30,03,30,30,30,04,40,40,30", "GPGSV,2,2,05,05,50,50,") + rmc(at)
}

func TestRealGPSDComesAndGoes(t *testing.T) {
	t.Parallel()
	master, device := newPty(t)
	openSlave(t, device)
	address := freeAddress(t)
	r := mustOpen(t, "gpsd://"+address)
	stop := startGPSD(t, address, device)
	feed(t, master, func(i int) string { return cycle(today.Add(time.Duration(i) * 200 * time.Millisecond)) })

	first := await(t, r, func(s hwclock.Sentence, _ error) bool {
		return s.Time != 0 && s.Sky == hwclock.Sky{Heard: true, Fix: true, Used: 4, InView: 5}
	})
	second := nextTime(t, r)
	if since := first.Time.Time().Sub(today); since < 0 || since > time.Minute || second.Time <= first.Time {
		t.Errorf("got %+v and %+v", first, second)
	}
	if _, err := Open(device); err == nil || !strings.Contains(err.Error(), "gpsd://localhost") {
		t.Errorf("opening gpsd's port: %v", err)
	}

	stop()
	awaitProblem(t, r, "gpsd does not answer")
	startGPSD(t, address, device)
	if s := nextTime(t, r); s.Time <= second.Time {
		t.Errorf("after the restart: %+v", s)
	}
}

func TestRealGPSDAtALeapSecond(t *testing.T) {
	t.Parallel()
	master, device := newPty(t)
	openSlave(t, device)
	address := freeAddress(t)
	startGPSD(t, address, device)
	r := mustOpen(t, "gpsd://"+address)

	// The receiver dawdles until the connection is there, and then waits for each answer.
	midnight := time.Date(today.Year()+1, time.July, 1, 0, 0, 0, 0, time.UTC)
	heard := make(chan struct{})
	feed(t, master, func(i int) string {
		select {
		case <-heard:
			return ""
		default:
			return cycle(midnight.Add(-20*time.Second + time.Duration(i)*10*time.Millisecond))
		}
	})
	nextTime(t, r)
	close(heard)
	time.Sleep(time.Second)
	last := midnight.Add(-time.Second)
	write(t, master, cycle(last))
	await(t, r, func(s hwclock.Sentence, _ error) bool { return s.Time.Time().Equal(last) })

	write(t, master, rmcOf("235960.00", last.Format("020106")))
	if s, err := r.Next(t.Context()); err == nil {
		t.Errorf("the leap second was returned as %v", s.Time.Time())
	}
	write(t, master, cycle(midnight))
	if s := nextTime(t, r); !s.Time.Time().Equal(midnight) || !s.Stepped {
		t.Errorf("after it: %v, %+v", s.Time.Time(), s)
	}
}
