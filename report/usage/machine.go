package usage

import (
	"bufio"
	"cmp"
	"io/fs"
	"net"
	"os"
	"path"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"pulsegen/report/record"
	"pulsegen/report/units"
)

// Machine describes this computer, and its network interface of the name link,
// which may be empty. It reads no serial number and no hardware address.
func Machine(link string) record.Machine {
	var m record.Machine
	if runtime.GOOS == "linux" {
		m = tree{os.DirFS("/")}.machine(link)
	} else if found, err := net.InterfaceByName(link); err == nil {
		m.Link = (record.Link{Interface: link, MTU: units.Bytes(max(found.MTU, 0))})
		if found.Flags&net.FlagLoopback != 0 {
			m.Link.Kind = "loopback"
		}
	}
	m.Name, _ = os.Hostname() // empty if it is not known
	m.CPUs, m.System, m.Architecture = cmp.Or(m.CPUs, runtime.NumCPU()), cmp.Or(m.System, runtime.GOOS), runtime.GOARCH
	return m
}

// tree is the files of a Linux system. One that cannot be read counts as empty.
type tree struct{ fs.FS }

func (t tree) machine(link string) record.Machine {
	cpu := t.processors()
	kibibytes := number(strings.TrimSuffix(t.value("proc/meminfo", ":", "MemTotal"), " kB"))
	return record.Machine{
		Board: cmp.Or(t.text("sys/firmware/devicetree/base/model"), t.product(), cpu.board),
		CPU:   cpu.name(), CPUs: cpu.count, Governor: t.governors(), Memory: units.Bytes(kibibytes << 10),
		System:         cmp.Or(t.value("etc/os-release", "=", "PRETTY_NAME"), t.value("usr/lib/os-release", "=", "PRETTY_NAME")),
		Kernel:         t.text("proc/sys/kernel/osrelease"),
		Virtualization: t.virtualization(cpu),
		ClockSource:    t.text("sys/devices/system/clocksource/clocksource0/current_clocksource"),
		Link:           t.link(link),
		ReceiveBuffer:  t.buffer("proc/sys/net/ipv4/tcp_rmem"), SendBuffer: t.buffer("proc/sys/net/ipv4/tcp_wmem"),
	}
}

func (t tree) has(name string) bool {
	_, err := fs.Stat(t, name)
	return err == nil
}

func (t tree) text(name string) string {
	raw, _ := fs.ReadFile(t.FS, name)
	return strings.Trim(string(raw), "\x00 \t\n")
}

// pairs goes line by line, since cpuinfo is large on a large machine.
func (t tree) pairs(name, separator string, take func(key, value string)) {
	file, err := t.Open(name)
	if err != nil {
		return
	}
	defer file.Close()
	for lines := bufio.NewScanner(file); lines.Scan(); {
		if key, value, found := strings.Cut(lines.Text(), separator); found {
			take(strings.TrimSpace(key), strings.Trim(value, " \t\"'"))
		}
	}
}

func (t tree) value(name, separator, key string) (found string) {
	t.pairs(name, separator, func(k, value string) {
		if k == key {
			found = value
		}
	})
	return found
}

// number reads decimal, or hexadecimal after 0x. Anything else is 0.
func number(text string) int64 {
	n, _ := strconv.ParseInt(text, 0, 64)
	return n
}

// addNew appends text unless it is empty, or there already.
func addNew(list []string, text string) []string {
	if text == "" || slices.Contains(list, text) {
		return list
	}
	return append(list, text)
}

// product is the maker and the model from DMI, less what makers leave unfilled.
func (t tree) product() string {
	filled := func(name string) string {
		text := t.text("sys/class/dmi/id/" + name)
		if slices.Contains([]string{"to be filled by o.e.m.", "default string", "system manufacturer", "system product name"}, strings.ToLower(text)) {
			return ""
		}
		return text
	}
	return cmp.Or(strings.TrimSpace(filled("sys_vendor")+" "+filled("product_name")), strings.TrimSpace(filled("board_vendor")+" "+filled("board_name")))
}

func (t tree) governors() string {
	var names []string
	files, _ := fs.Glob(t.FS, "sys/devices/system/cpu/cpufreq/policy*/scaling_governor") // the pattern is sound
	for _, file := range files {
		names = addNew(names, t.text(file))
	}
	return strings.Join(names, ", ")
}

func (t tree) link(name string) record.Link {
	if name == "" {
		return record.Link{}
	}
	const loopbackType = 772 // ARPHRD_LOOPBACK
	dir := path.Join("sys/class/net", name)
	l := record.Link{Interface: name, MTU: units.Bytes(number(t.text(dir + "/mtu")))}
	switch driver := t.value(dir+"/device/uevent", "=", "DRIVER"); {
	case !t.has(dir):
	case number(t.text(dir+"/type")) == loopbackType:
		l.Kind = "loopback"
	case t.has(dir+"/wireless") || t.has(dir+"/phy80211") || t.value(dir+"/uevent", "=", "DEVTYPE") == "wwan":
		l.Kind = "wireless"
	case !t.has(dir+"/device") || slices.Contains([]string{"virtio_net", "hv_netvsc", "vif", "vmxnet3"}, driver):
		l.Kind = "virtual" // whose speed is made up
	default:
		l.Kind, l.Speed = "wired", record.MegabitsPerSecond(max(number(t.text(dir+"/speed")), 0))
	}
	return l
}

func (t tree) buffer(name string) record.Buffer {
	sizes := strings.Fields(t.text(name)) // least, default, most
	if len(sizes) != 3 {
		return record.Buffer{}
	}
	return record.Buffer{Default: units.Bytes(number(sizes[1])), Max: units.Bytes(number(sizes[2]))}
}
