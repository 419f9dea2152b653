package gen

import (
	"os"
	"path"
	"strconv"
	"strings"

	"github.com/prometheus/procfs"

	"pulsegen/report/units"
)

func thisHost() host {
	h := host{descriptors: DescriptorLimit()}
	proc, err := procfs.NewDefaultFS()
	if err != nil {
		return h
	}
	if ends, err := proc.SysctlInts("net.ipv4.ip_local_port_range"); err == nil && len(ends) == 2 {
		h.portRange = ends[1] - ends[0] + 1
	}
	if reuse, err := proc.SysctlInts("net.ipv4.tcp_tw_reuse"); err == nil && len(reuse) == 1 {
		h.reuse = reuse[0]
	}
	if memory, err := proc.Meminfo(); err == nil && memory.MemAvailableBytes != nil {
		h.memory = units.Bytes(*memory.MemAvailableBytes)
	}
	if groups, err := os.ReadFile("/proc/self/cgroup"); err == nil {
		h.memory = withinGroup(h.memory, "/sys/fs/cgroup", string(groups))
	}
	return h
}

// withinGroup lowers memory to the limit of our container or service, or of one around it.
func withinGroup(memory units.Bytes, root, groups string) units.Bytes {
	for line := range strings.Lines(groups) {
		group, unified := strings.CutPrefix(strings.TrimSpace(line), "0::/")
		for dir := "/" + group; unified; dir, unified = path.Dir(dir), dir != "/" {
			text, _ := os.ReadFile(path.Join(root, dir, "memory.max")) // no file is no limit, as is "max"
			if limit, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64); err == nil {
				memory = min(memory, units.Bytes(limit))
			}
		}
	}
	return memory
}
