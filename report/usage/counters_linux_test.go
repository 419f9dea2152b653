package usage

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"pulsegen/report/record"
	"pulsegen/report/units"
)

// watch sets a board as it is after each of so many seconds, with changes, and returns the samples.
func watch(t *testing.T, subject Subject, seconds int, change func(b board, second int)) (samples []*record.Usage) {
	b := board{t, t.TempDir()}
	b.at(0, 77)
	change(b, 0)
	m, err := b.monitor(subject)
	if err != nil {
		t.Fatal(err)
	}
	for second := 1; second <= seconds; second++ {
		b.at(second, 77)
		change(b, second)
		samples = append(samples, m.Sample(epoch.Add(time.Duration(second)*time.Second)))
	}
	return samples
}

func TestTheCountersOfAnInterface(t *testing.T) {
	for name, c := range map[string]struct{ before, after, want [2]int64 }{ // bytes and packets
		"bytes wrap":          {[2]int64{1<<32 - 10, 5}, [2]int64{20, 6}, [2]int64{30, 1}},
		"both wrap":           {[2]int64{1<<32 - 10, 1<<32 - 1}, [2]int64{20, 1}, [2]int64{30, 2}},
		"64 bits pass 32":     {[2]int64{1<<32 - 10, 5}, [2]int64{1<<32 + 20, 6}, [2]int64{30, 1}},
		"a reset":             {[2]int64{1 << 40, 1 << 33}, [2]int64{20, 1}, [2]int64{20, 1}},
		"a reset like a wrap": {[2]int64{3 << 30, 5000}, [2]int64{20, 1}, [2]int64{20, 1}},
	} {
		n := watch(t, Subject{}, 1, func(b board, second int) {
			now := [][2]int64{c.before, c.after}[second]
			b.write("proc/net/dev", "h\nh\n lo:%d %d 0 0 0 0 0 0 %[1]d %d 0 0 0 0 0 0", now[0], now[1])
		})[0].Network
		if bytes := units.Bytes(c.want[0]); *n != (record.Network{BytesIn: bytes, BytesOut: bytes, PacketsIn: c.want[1], PacketsOut: c.want[1]}) {
			t.Errorf("%s: %+v, want %v", name, n, c.want)
		}
	}
}

func TestADiskThatWrapsOrIsUnpluggedHidesNoOther(t *testing.T) {
	samples := watch(t, Subject{}, 4, func(b board, second int) {
		b.write("sys/block/sda/device", "")
		b.write("sys/block/sda/stat", "0 0 0 0 0 0 %d 0 0 0 0", uint32(1<<32-150+100*int64(second)))
		if second == 3 {
			_ = os.RemoveAll(filepath.Join(b.root, "sys/block/sda"))
		}
	})
	for i, sectors := range []units.Bytes{108, 108, 8, 8} {
		if d := samples[i].Host.Disk; d == nil || d.Written != sectors*sectorSize {
			t.Errorf("second %d: %+v, want %d sectors", i+1, d, sectors)
		}
	}
}

func TestTheTicksOfAMachine(t *testing.T) {
	const years292 = math.MaxInt64 / int64(clockTick)
	for name, c := range map[string]struct {
		idle, iowait [2]int64
		cores        string
		want         units.Percent // or 0 for not measured
	}{
		"past 32 bits":        {idle: [2]int64{1<<32 - 60, 1<<32 + 60}, want: 40},
		"past a Duration":     {idle: [2]int64{years292 - 60, years292 + 60}, want: 40},
		"iowait becomes idle": {idle: [2]int64{0, 170}, iowait: [2]int64{50, 0}, want: 40},
		"rounding":            {iowait: [2]int64{50, 49}, want: 100},
		"iowait falls":        {idle: [2]int64{0, 120}, iowait: [2]int64{500, 0}},
		"a core comes on":     {idle: [2]int64{0, 120}, cores: "\ncpu2 0 0 0 0"},
	} {
		host := watch(t, Subject{}, 1, func(b board, second int) {
			b.write("proc/stat", "cpu %d 0 0 %d %d 0 0 0 0 0\ncpu0 0 0 0 0\ncpu1 0 0 0 0%s", 1<<32-40+80*int64(second), c.idle[second], c.iowait[second], strings.Repeat(c.cores, second))
		})[0].Host
		if (host == nil) != (c.want == 0) || host != nil && (host.CPUShare != c.want || host.CPUUser != 2*c.want) {
			t.Errorf("%s: %+v, want %v", name, host, c.want)
		}
	}
}

// A 32-bit program on a 64-bit kernel meets such numbers.
func TestAProcessWithWideNumbersAndAnOddName(t *testing.T) {
	server := watch(t, Subject{Name: "a) S (b"}, 1, func(b board, second int) {
		b.write("proc/77/stat", "77 (a) S (b) S 1 0 0 0 0 0 %d 0 0 0 %d 0 0 0 0 0 1 0 77 %[1]d %[3]d%s",
			int64(1<<40), 1<<32-10+20*int64(second), (5<<30)/int64(os.Getpagesize()), strings.Repeat(" 0", 28))
	})[0].Server
	if server == nil || server.CPUUser != 20 || server.Memory != 5<<30 {
		t.Errorf("%+v", server)
	}
}

func TestAnotherProcessWithTheServersPIDIsNotMeasured(t *testing.T) {
	for _, subject := range []Subject{{}, {PID: 77}, {Name: "a-broker-with-a"}} {
		samples := watch(t, subject, 5, func(b board, second int) {
			if second >= 2 {
				b.write("proc/77/stat", "77 (other) S 1 0 0 0 0 0 0 0 0 0 %d 0 0 0 0 0 1 0 9000 0 1%s", 100*second, strings.Repeat(" 0", 28))
				_ = os.Remove(filepath.Join(b.root, "proc/77/fd/3"))
			}
		})
		for i, u := range samples {
			if (u.Server != nil) != (i == 0) {
				t.Errorf("%+v, second %d: %+v", subject, i+1, u.Server)
			}
		}
	}
}
