package sutusage

import (
	"errors"
	"math"
	"strings"
	"time"

	"github.com/gosnmp/gosnmp"

	"pulsegen/report/units"
)

// agentRefresh is how often Net-SNMP renews its CPU counters.
const agentRefresh = 5 * time.Second

// From SNMPv2-MIB, UCD-SNMP-MIB and HOST-RESOURCES-MIB.
const (
	sysUpTime = ".1.3.6.1.2.1.1.3.0"

	ucdMemory    = ".1.3.6.1.4.1.2021.4"
	memTotalReal = ucdMemory + ".5.0"
	memAvailReal = ucdMemory + ".6.0"
	memBuffer    = ucdMemory + ".14.0"
	memCached    = ucdMemory + ".15.0"
	memSysAvail  = ucdMemory + ".27.0"

	systemStats       = ".1.3.6.1.4.1.2021.11"
	ssCPURawUser      = systemStats + ".50.0"
	ssCPURawNice      = systemStats + ".51.0"
	ssCPURawSystem    = systemStats + ".52.0"
	ssCPURawIdle      = systemStats + ".53.0"
	ssCPURawWait      = systemStats + ".54.0"
	ssCPURawInterrupt = systemStats + ".56.0"
	ssCPURawSoftIRQ   = systemStats + ".61.0"
	ssCPURawSteal     = systemStats + ".64.0"
	ssCPUNumCPUs      = systemStats + ".67.0"

	hrProcessorLoad = ".1.3.6.1.2.1.25.3.3.1.2"
	hrStorageEntry  = ".1.3.6.1.2.1.25.2.3.1"
	hrStorageType   = hrStorageEntry + ".2."
	hrStorageDescr  = hrStorageEntry + ".3."
	hrStorageUnits  = hrStorageEntry + ".4."
	hrStorageSize   = hrStorageEntry + ".5."
	hrStorageUsed   = hrStorageEntry + ".6."
	hrStorageRAM    = ".1.3.6.1.2.1.25.2.1.2"
)

var (
	errNoTables = errors.New("it shows neither the UCD nor the HOST-RESOURCES tables; let its view include .1.3.6.1.4.1.2021 or .1.3.6.1.2.1.25")
	errRefused  = errors.New("it refused the request; let this community or user read, and check priv")
	errEnough   = errors.New("enough rows")
)

// getter is the part of an SNMP client that tables needs.
type getter interface {
	Get(oids []string) (*gosnmp.SnmpPacket, error)
	BulkWalk(root string, take gosnmp.WalkFunc) error
}

// variables holds an agent's values by their identifiers.
type variables map[string]gosnmp.SnmpPDU

func (v variables) number(oid string) (n int64, known bool) {
	switch pdu := v[oid]; pdu.Type {
	case gosnmp.Integer, gosnmp.Counter32, gosnmp.Gauge32, gosnmp.TimeTicks:
		n = gosnmp.ToBigInt(pdu.Value).Int64()
		return n, n >= 0 && n <= math.MaxUint32
	default:
		return 0, false
	}
}

func (v variables) sum(oids ...string) (total int64) {
	for _, oid := range oids {
		if n, known := v.number(oid); known {
			total += n
		}
	}
	return total
}

// tables turns an agent's variables into snapshots. It prefers UCD's, whose CPU figures are finer.
type tables struct {
	last   variables
	totals cpuTimes // which do not wrap
	walked time.Time
}

func (t *tables) read(client getter, now func() time.Time) (*snapshot, error) {
	answer, err := client.Get([]string{
		sysUpTime, memTotalReal, memAvailReal, memBuffer, memCached, memSysAvail, ssCPUNumCPUs,
		ssCPURawUser, ssCPURawNice, ssCPURawSystem, ssCPURawIdle, ssCPURawWait, ssCPURawInterrupt, ssCPURawSoftIRQ, ssCPURawSteal,
	})
	if err != nil {
		return nil, err
	} else if answer.Error != gosnmp.NoError {
		return nil, errRefused
	}
	v, s := variables{}, &snapshot{at: now(), refresh: agentRefresh}
	for _, pdu := range answer.Variables {
		v[pdu.Name] = pdu
	}
	s.readUCDMemory(v)
	if _, counts := v.number(ssCPURawIdle); counts {
		return t.addCounters(s, v)
	}
	// Walks cost the box more, and an agent whose clock stands still repeats itself.
	up, hasClock := v.number(sysUpTime)
	if s.at.Sub(t.walked) < agentRefresh-pollInterval/2 || hasClock && t.last != nil && up == t.last.sum(sysUpTime) {
		return nil, nil
	}
	if err := s.readHostResources(client); err != nil {
		return nil, err
	}
	t.last, t.walked = v, s.at
	return s, nil
}

func (s *snapshot) readUCDMemory(v variables) {
	const kibibyte = 1024
	available, known := v.number(memSysAvail)
	if !known {
		_, known = v.number(memAvailReal)
		available = v.sum(memAvailReal, memBuffer, memCached)
	}
	if known {
		s.memory, s.available = units.Bytes(v.sum(memTotalReal)*kibibyte), units.Bytes(available*kibibyte)
	}
}

func (t *tables) addCounters(s *snapshot, v variables) (*snapshot, error) {
	// A counter that has wrapped is far from where it was. So is one that began again, but not by as little as mostGrowth.
	const ticksPerSecond, mostGrowth, rounding = 100, 1 << 24, 10
	if v.sum(ssCPURawUser, ssCPURawSystem, ssCPURawIdle) == 0 { // Net-SNMP has just started
		return nil, nil
	}
	last, reset := t.last, false
	growth := func(oids ...string) (sum units.Seconds) {
		for _, oid := range oids {
			ticks := int32(uint32(v.sum(oid)) - uint32(last.sum(oid)))
			reset = reset || ticks < -rounding || ticks > mostGrowth
			sum += units.Seconds(ticks) / ticksPerSecond
		}
		return sum
	}
	t.last = v
	if last != nil {
		t.totals.user += growth(ssCPURawUser, ssCPURawNice)
		t.totals.system += growth(ssCPURawSystem, ssCPURawInterrupt, ssCPURawSoftIRQ)
		t.totals.idle += growth(ssCPURawIdle, ssCPURawWait, ssCPURawSteal)
	}
	if reset {
		return nil, errReset
	}
	s.cpu, s.cpus = new(t.totals), int(min(v.sum(ssCPUNumCPUs), math.MaxInt16))
	return s, nil
}

func walk(client getter, root string) (variables, error) {
	const mostRows = 4096
	v, rows := variables{}, 0
	err := client.BulkWalk(root, func(pdu gosnmp.SnmpPDU) error {
		v[pdu.Name] = pdu
		rows++
		if rows == mostRows {
			return errEnough
		}
		return nil
	})
	if errors.Is(err, errEnough) {
		err = nil
	}
	return v, err
}

func (s *snapshot) readHostResources(client getter) error {
	loads, err := walk(client, hrProcessorLoad)
	if err != nil {
		return err
	}
	var sum, cores int64
	for oid := range loads {
		if load, known := loads.number(oid); known && load <= 100 {
			sum, cores = sum+load, cores+1
		}
	}
	if cores > 0 {
		s.load = new(percent(float64(sum) / float64(cores) / 100))
	}
	if s.memory == 0 {
		storage, err := walk(client, hrStorageEntry)
		if err != nil {
			return err
		}
		s.readStorage(storage)
	}
	if s.load == nil && s.memory == 0 {
		return errNoTables
	}
	return nil
}

// readStorage takes buffers and caches as available, which Net-SNMP counts as used, and lists in rows of their own.
func (s *snapshot) readStorage(v variables) {
	const largestUnit = 1 << 24
	for oid, pdu := range v {
		row, isType := strings.CutPrefix(oid, hrStorageType)
		unit := min(v.sum(hrStorageUnits+row), largestUnit)
		used, known := v.number(hrStorageUsed + row)
		if !isType || !known {
			continue
		}
		name, _ := v[hrStorageDescr+row].Value.([]byte)
		if size := v.sum(hrStorageSize + row); pdu.Value == hrStorageRAM {
			s.memory, s.available = s.memory+units.Bytes(size*unit), s.available+units.Bytes((size-used)*unit)
		} else if string(name) == "Memory buffers" || string(name) == "Cached memory" {
			s.available += units.Bytes(used * unit)
		}
	}
}
