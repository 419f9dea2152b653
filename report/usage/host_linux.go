package usage

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"time"

	"github.com/prometheus/procfs"
	"github.com/prometheus/procfs/blockdevice"

	"pulsegen/report/units"
)

// sectorSize is the unit of a block device's statistics, whatever its real sectors.
const sectorSize = 512

// host reads the whole machine.
type host struct {
	proc       procfs.FS
	blocks     blockdevice.FS
	disks      []string
	interfaces []string
	sensors    *sensors
}

func newHost(procRoot, sysRoot string, interfaces []string) (*host, error) {
	proc, err := procfs.NewFS(procRoot)
	if err != nil {
		return nil, fmt.Errorf("cannot watch processes: %w", err)
	}
	h := &host{proc: proc, interfaces: interfaces, sensors: findSensors(sysRoot)}
	if h.blocks, err = blockdevice.NewFS(procRoot, sysRoot); err == nil {
		names, _ := h.blocks.SysBlockDevices() // without them, disks are not measured
		for _, name := range names {
			// Loop, RAID and mapped devices have no hardware, and would count traffic twice.
			if _, err := os.Stat(filepath.Join(sysRoot, "block", name, "device")); err == nil {
				h.disks = append(h.disks, name)
			}
		}
	}
	return h, nil
}

func (h *host) read() (*machine, *totals) {
	stat, err := h.proc.Stat()
	if err != nil {
		return nil, nil
	}
	memory, err := h.proc.Meminfo()
	if err != nil || memory.MemTotalBytes == nil || memory.MemAvailableBytes == nil || *memory.MemTotalBytes == 0 {
		return nil, nil
	}
	// Many cores are soon idle for the 292 years that a Duration holds. This product then wraps, and differences stay right.
	seconds := func(s float64) time.Duration { return time.Duration(math.Round(s/clockTick.Seconds())) * clockTick }
	cpu := stat.CPUTotal
	return &machine{cpus: max(len(stat.CPU), 1), memory: units.Bytes(*memory.MemTotalBytes)}, &totals{
		user:   seconds(cpu.User + cpu.Nice),
		system: seconds(cpu.System + cpu.IRQ + cpu.SoftIRQ),
		idle:   seconds(cpu.Idle + cpu.Iowait + cpu.Steal),
		memory: max(units.Bytes(*memory.MemTotalBytes)-units.Bytes(*memory.MemAvailableBytes), 0),
	}
}

func (h *host) readDisks() devices {
	found := devices{}
	for _, name := range h.disks {
		if stat, _, err := h.blocks.SysBlockDeviceStat(name); err == nil {
			found[name] = counters{amountIn: stat.ReadSectors, amountOut: stat.WriteSectors}
		}
	}
	return found
}

func (h *host) readNetwork() devices {
	lines, _ := h.proc.NetDev() // on an error, the interfaces are not among them
	found := devices{}
	for _, name := range h.interfaces {
		if line, ok := lines[name]; ok {
			found[name] = counters{amountIn: line.RxBytes, amountOut: line.TxBytes, packetsIn: line.RxPackets, packetsOut: line.TxPackets}
		}
	}
	return found
}
