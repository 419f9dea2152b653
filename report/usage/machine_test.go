package usage

import (
	"strings"
	"testing"
	"testing/fstest"

	"pulsegen/report/record"
)

func fakeTree(files map[string]string) tree {
	fake := fstest.MapFS{}
	for name, text := range files {
		fake[name] = &fstest.MapFile{Data: []byte(text)}
	}
	return tree{fake}
}

func TestARaspberryPiIsDescribed(t *testing.T) {
	const core = "processor\t: 0\nmodel name\t: ARMv7 Processor rev 3 (v7l)\nCPU implementer\t: 0x41\nCPU part\t: 0xd08\n\n"
	pi := fakeTree(map[string]string{
		"proc/cpuinfo": strings.Repeat(core, 4) + "Serial\t\t: 10000000abcdef01\n",
		"proc/meminfo": "MemTotal:        3884096 kB\nMemFree: 1 kB\n", "proc/sys/kernel/osrelease": "6.6.31-v7l+\n",
		"proc/sys/net/ipv4/tcp_rmem": "4096\t131072\t6291456\n", "proc/sys/net/ipv4/tcp_wmem": "4096\t16384\t4194304\n",
		"etc/os-release":                                                  "PRETTY_NAME=\"Raspbian 12\"\nNAME=x\n",
		"sys/firmware/devicetree/base/model":                              "Raspberry Pi 4 Model B Rev 1.4\x00",
		"sys/devices/system/cpu/cpufreq/policy0/scaling_governor":         "ondemand\n",
		"sys/devices/system/cpu/cpufreq/policy2/scaling_governor":         "ondemand\n",
		"sys/devices/system/clocksource/clocksource0/current_clocksource": "arch_sys_counter\n",
		"sys/class/net/eth0/device/uevent":                                "DRIVER=bcmgenet\n", "sys/class/net/eth0/speed": "1000\n", "sys/class/net/eth0/mtu": "1500\n",
		"sys/class/net/wlan0/phy80211/name": "phy0", "sys/class/net/lo/type": "772\n", "sys/class/net/tun0/type": "65534\n",
	})
	want := record.Machine{
		Board: "Raspberry Pi 4 Model B Rev 1.4", CPU: "ARM Cortex-A72", CPUs: 4, Governor: "ondemand", Memory: 3884096 << 10,
		System: "Raspbian 12", Kernel: "6.6.31-v7l+", Virtualization: "none found", ClockSource: "arch_sys_counter",
		Link:          record.Link{Interface: "eth0", Kind: "wired", Speed: 1000, MTU: 1500},
		ReceiveBuffer: record.Buffer{Default: 131072, Max: 6291456}, SendBuffer: record.Buffer{Default: 16384, Max: 4194304},
	}
	if got := pi.machine("eth0"); got != want {
		t.Errorf("got %+v\nwant %+v", got, want)
	}
	for name, kind := range map[string]string{"wlan0": "wireless", "lo": "loopback", "tun0": "virtual", "gone": ""} {
		if got := pi.link(name).Kind; got != kind {
			t.Errorf("%s is %q, want %q", name, got, kind)
		}
	}
}

func TestAContainerInAVirtualMachineIsDescribed(t *testing.T) {
	vm := fakeTree(map[string]string{
		"proc/cpuinfo":                strings.Repeat("processor : 0\nmodel name : Intel(R)  Xeon(R)\nflags : fpu hypervisor\n\n", 2),
		"sys/class/dmi/id/sys_vendor": "QEMU\n", "sys/class/dmi/id/product_name": "Standard PC\n", ".dockerenv": "",
		"sys/devices/system/clocksource/clocksource0/available_clocksource": "tsc kvm-clock\n",
		"sys/class/net/ens3/device/uevent":                                  "DRIVER=virtio_net\n", "sys/class/net/ens3/speed": "-1\n",
	})
	want := record.Machine{
		Board: "QEMU Standard PC", CPU: "Intel(R) Xeon(R)", CPUs: 2, Virtualization: "KVM virtual machine, Docker container",
		Link: record.Link{Interface: "ens3", Kind: "virtual"},
	}
	if got := vm.machine("ens3"); got != want {
		t.Errorf("got %+v\nwant %+v", got, want)
	}
}

func TestWhatCannotBeReadIsNotKnown(t *testing.T) {
	if got := fakeTree(nil).machine(""); got != (record.Machine{}) {
		t.Errorf("got %+v", got)
	}
}
