package usage

import (
	"cmp"
	"strings"
)

func (t tree) virtualization(cpu processors) string {
	if cpu.count == 0 { // without /proc, finding nothing means nothing
		return ""
	}
	return cmp.Or(strings.Join(addNew(addNew(nil, t.hypervisor(cpu)), t.container()), ", "), "none found")
}

// signature is a text that gives something away, and the name of that.
type signature struct{ text, name string }

func firstSignature(text string, signs []signature) string {
	for _, s := range signs {
		if strings.Contains(text, s.text) {
			return s.name
		}
	}
	return ""
}

func (t tree) hypervisor(cpu processors) string {
	product := t.product()
	if strings.Contains(product, ".metal") { // a cloud's bare machine
		product = ""
	}
	clues := strings.Join([]string{
		t.text("proc/sys/kernel/osrelease"), product, t.text("sys/hypervisor/type"),
		t.text("sys/firmware/devicetree/base/compatible"), t.text("sys/firmware/devicetree/base/hypervisor/compatible"),
		t.text("sys/devices/system/clocksource/clocksource0/available_clocksource"),
	}, "\n")
	name := firstSignature(clues, []signature{
		{"WSL2", "WSL 2"}, {"VMware", "VMware"}, {"VirtualBox", "VirtualBox"}, {"Parallels", "Parallels"},
		{"Amazon EC2", "Amazon EC2"}, {"Google Compute Engine", "Google Compute Engine"}, {"Apple Virtualization", "Apple"},
		{"Microsoft Corporation Virtual Machine", "Hyper-V"}, {"KVM", "KVM"}, {"kvm-clock", "KVM"},
		{"QEMU", "QEMU"}, {"linux,dummy-virt", "QEMU"}, {"Xen", "Xen"}, {"\nxen", "Xen"},
	})
	if name != "" || cpu.guest {
		return strings.TrimSpace(name + " virtual machine")
	}
	return ""
}

func (t tree) container() string {
	var name string
	switch {
	case t.has(".dockerenv"):
		name = "Docker"
	case t.has("run/.containerenv"):
		name = "Podman"
	default:
		name = cmp.Or(t.text("run/systemd/container"),
			firstSignature(t.text("proc/1/cgroup"), []signature{{"kubepods", "Kubernetes"}, {"/docker", "Docker"}, {"/lxc", "LXC"}}))
	}
	if name == "" {
		return ""
	}
	return name + " container"
}
