package gen

import (
	"github.com/prometheus/procfs"

	"pulsegen/report"
)

// localPorts returns how many ports outgoing connections may use, or 0 if unknown.
func localPorts() int {
	proc, err := procfs.NewDefaultFS()
	if err != nil {
		return 0
	}
	ends, err := proc.SysctlInts("net.ipv4.ip_local_port_range")
	if err != nil || len(ends) != 2 {
		return 0
	}
	return ends[1] - ends[0] + 1
}

// availableMemory returns 0 if it is unknown.
func availableMemory() report.Bytes {
	proc, err := procfs.NewDefaultFS()
	if err != nil {
		return 0
	}
	memory, err := proc.Meminfo()
	if err != nil || memory.MemAvailableBytes == nil {
		return 0
	}
	return report.Bytes(*memory.MemAvailableBytes)
}
