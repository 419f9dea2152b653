package usage

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"pulsegen/report/record"
	"pulsegen/report/units"
)

// board is a made-up /proc and /sys: two cores, 1 GiB, and a broker on port 1883.
type board struct {
	t    *testing.T
	root string
}

func (b board) write(path, format string, args ...any) {
	b.t.Helper()
	path = filepath.Join(b.root, path)
	_ = os.MkdirAll(filepath.Dir(path), 0o755)
	if err := os.WriteFile(path, fmt.Appendf(nil, format+"\n", args...), 0o600); err != nil {
		b.t.Fatal(err)
	}
}

// at sets the counters to what they are after that many seconds.
func (b board) at(seconds, pid int) {
	// The kernel's samples have caught only 0.4 of the 0.8 cores that were not idle.
	b.write("proc/stat", "cpu %d 0 %d %d 0 0 0 0 0 0\ncpu0 0 0 0 0\ncpu1 0 0 0 0", 30*seconds, 10*seconds, 120*seconds)
	b.write("proc/meminfo", "MemTotal: 1048576 kB\nMemAvailable: 786432 kB")
	b.write("proc/net/dev", "h\nh\n lo: %d %d 0 0 0 0 0 0 %d %d 0 0 0 0 0 0", uint32(1<<32-1000+3000*int64(seconds)), 30*seconds, 2000*seconds, 20*seconds)
	b.write("proc/net/tcp", "h\n 0: 00000000:075B 00000000:0000 0A 0:0 0:0 0 105 0 4242 1")
	for _, disk := range []string{"mmcblk0", "dm-0"} {
		b.write("sys/block/"+disk+"/stat", "0 0 %d 0 0 0 %d 0 0 0 0", 2*seconds, 8*seconds)
	}
	b.write("sys/block/mmcblk0/device", "")
	b.write("sys/class/thermal/thermal_zone0/temp", "48000")
	b.write("sys/class/thermal/thermal_zone1/temp", "81500")

	process := fmt.Sprint("proc/", pid)
	b.write(process+"/stat", "%d (a-broker-with-a) S 1 0 0 0 0 0 0 0 0 0 %d %d 0 0 0 0 1 0 %d 0 %d%s",
		pid, 20*seconds, 30*seconds, pid, (128<<20)/os.Getpagesize(), strings.Repeat(" 0", 28))
	b.write(process+"/io", "rchar: 0\nwchar: 0\nsyscr: 0\nsyscw: 0\nread_bytes: 0\nwrite_bytes: %d\ncancelled_write_bytes: 0", 100*seconds)
	_ = os.MkdirAll(filepath.Join(b.root, process, "fd"), 0o755)
	_ = os.Symlink("socket:[4242]", filepath.Join(b.root, process, "fd", "3"))
}

var epoch = time.Unix(1_800_000_000, 0)

func (b board) monitor(subject Subject) (*Monitor, error) {
	subject.Target = netip.MustParseAddrPort("127.0.0.1:1883")
	return newMonitor(filepath.Join(b.root, "proc"), filepath.Join(b.root, "sys"), subject, epoch)
}

func TestAServerIsFoundByItsUDPPort(t *testing.T) {
	b := board{t, t.TempDir()}
	b.at(0, 77)
	b.at(0, 88)
	b.write("proc/net/tcp", "h")
	// A client's socket, which is connected, may come first.
	b.write("proc/net/udp", "h\n 0: 0100007F:075B 0100007F:1633 01 0:0 0:0 0 105 0 4242 1\n 1: 00000000:075B 00000000:0000 07 0:0 0:0 0 105 0 5353 1")
	if err := os.Symlink("socket:[5353]", filepath.Join(b.root, "proc/77/fd/4")); err != nil {
		t.Fatal(err)
	}
	for subject, pid := range map[Subject]int{{Datagram: true}: 77, {Inside: true, Port: 1883}: 77, {}: 0} {
		m, err := b.monitor(subject)
		if err != nil {
			t.Fatal(err)
		}
		if m.server.pid != pid {
			t.Errorf("%+v found the process %d, want %d", subject, m.server.pid, pid)
		}
	}
}

func TestABoardIsReadRightly(t *testing.T) {
	for _, subject := range []Subject{{}, {PID: 77}, {Name: "a-broker-with-a-long-name"}} {
		b := board{t, t.TempDir()}
		b.at(0, 77)
		b.write("sys/devices/platform/soc/soc:firmware/get_throttled", "50005")
		m, err := b.monitor(subject)
		if err != nil {
			t.Fatal(err)
		}
		b.at(2, 77)
		want := &record.Usage{
			Interval:    2,
			Host:        &record.Resources{CPUUser: 60, CPUSystem: 20, CPUShare: 40, Memory: 256 << 20, MemoryShare: 25, Disk: &record.Disk{Read: 2048, Written: 8192}},
			Server:      &record.Resources{CPUUser: 20, CPUSystem: 30, CPUShare: 25, Memory: 128 << 20, MemoryShare: 12.5, Disk: &record.Disk{Written: 200}},
			Network:     &record.Network{BytesIn: 6000, PacketsIn: 60, BytesOut: 4000, PacketsOut: 40},
			Temperature: new(units.Celsius(81.5)), Throttled: new(true),
		}
		if got := m.Sample(epoch.Add(2 * time.Second)); !reflect.DeepEqual(got, want) {
			t.Errorf("%+v gives %+v, with host %+v, server %+v and network %+v", subject, got, got.Host, got.Server, got.Network)
		}
		b.write("sys/devices/platform/soc/soc:firmware/get_throttled", "50000") // only in the past
		if got := m.Sample(epoch.Add(3 * time.Second)); *got.Throttled {
			t.Error("past throttling counts as present")
		}
	}
}

func TestTheImagesFlagsShowEvenAShortDip(t *testing.T) {
	b := board{t, t.TempDir()}
	b.at(0, 77)
	b.write("sys/"+imageFlags, "20000")
	m, err := b.monitor(Subject{})
	if err != nil {
		t.Fatal(err)
	}
	for i, c := range []struct {
		flags string
		want  bool
	}{{"20000", false}, {"70000", true}, {"70000", false}, {"70002", true}} {
		b.write("sys/"+imageFlags, "%s", c.flags)
		if got := m.Sample(epoch.Add(time.Duration(i+1) * time.Second)).Throttled; got == nil || *got != c.want {
			t.Errorf("reading %d, of %s, is not %v", i, c.flags, c.want)
		}
	}
}

func TestARestartedServerIsFoundAgain(t *testing.T) {
	b := board{t, t.TempDir()}
	b.at(0, 77)
	m, err := b.monitor(Subject{})
	if err != nil {
		t.Fatal(err)
	}
	_ = os.RemoveAll(filepath.Join(b.root, "proc/77"))
	for second, want := range []bool{false, false, true} {
		b.at(second+1, 78)
		if u := m.Sample(epoch.Add(time.Duration(second+1) * time.Second)); (u.Server != nil) != want || u.Throttled != nil {
			t.Errorf("after %d s: %+v", second+1, u)
		}
	}
}

func TestAnotherUsersServerIsFoundOnlyIfItIsThatUsersOneProcess(t *testing.T) {
	b := board{t, t.TempDir()}
	for _, c := range []struct{ pid, user, want int }{{70, 0, 0}, {77, 105, 77}, {78, 105, 0}} {
		b.at(0, c.pid)
		_ = os.RemoveAll(filepath.Join(b.root, fmt.Sprint("proc/", c.pid, "/fd")))
		b.write(fmt.Sprint("proc/", c.pid, "/status"), "Uid:\t%d\t%[1]d\t%[1]d\t%[1]d", c.user)
		if m, err := b.monitor(Subject{}); err != nil || m.Watched().ServerPID != c.want {
			t.Errorf("with process %d: %+v, %v", c.pid, m.Watched(), err)
		}
	}
}

func TestAProcessThatIsNotThereIsAnError(t *testing.T) {
	b := board{t, t.TempDir()}
	b.at(0, 77)
	for subject, want := range map[Subject]string{{PID: 78}: "--sut-pid", {Name: "other"}: "--sut-name"} {
		if _, err := b.monitor(subject); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: %v", subject, err)
		}
	}
}

func TestTheRealListenerIsFound(t *testing.T) {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	port := uint16(listener.Addr().(*net.TCPAddr).Port)
	m, err := NewMonitor(Subject{Target: netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), port)}, epoch)
	if err != nil {
		t.Fatal(err)
	}
	u := m.Sample(epoch.Add(time.Second))
	if w := m.Watched(); w.ServerPID != os.Getpid() || w.Interface != "lo" || u.Server == nil || u.Generator.Memory < 1<<20 || *PeakRSS() < 1<<20 {
		t.Errorf("%+v, %+v", w, u)
	}
}
