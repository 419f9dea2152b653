//go:build linux

package main

import (
	"fmt"
	"os/exec"
	"strconv"
	"syscall"
	"time"

	"github.com/prometheus/procfs"

	"pulsegen/cross/internal/lab"
	"pulsegen/report/units"
)

const stepTimeout = 20 * time.Second

// trial is one generator at work on a fresh broker.
type trial struct {
	broker    *lab.Mosquitto
	counter   *lab.Counter
	payload   units.Bytes
	processes []*exec.Cmd // of the generator
}

// sample is a stretch of a trial, seen from outside the generator.
type sample struct {
	rate                    units.PerSecond    // by the broker's count
	cost, brokerCost        units.Microseconds // for each message
	generatorUse, brokerUse units.Percent      // of a core
	peakRSS, private        units.Bytes
	stolen                  units.Percent // of a core, by a hypervisor
}

func pinnedTo(cpu int) []string { return []string{"taskset", "-c", strconv.Itoa(cpu)} }

func (b *bench) pinned(command []string) *exec.Cmd {
	line := lab.WithAllDescriptors(append(pinnedTo(b.generatorCPU), command...))
	cmd := exec.Command(line[0], line[1:]...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return cmd
}

// during calls measure once r's clients are all connected and publishing.
func (b *bench) during(r *row, l load, measure func(*trial) error) (err error) {
	t := trial{payload: l.payload}
	var to listener
	if t.broker, to, err = b.startBroker(l.secure); err != nil {
		return err
	}
	defer t.broker.Stop()
	if t.counter, err = t.broker.WatchPayloads(); err != nil {
		return err
	}
	defer t.counter.Close()
	defer t.stop()
	for _, command := range r.commands(to, l) {
		process := b.pinned(command)
		if err := process.Start(); err != nil {
			return err
		}
		t.processes = append(t.processes, process)
	}
	clients := int64(l.clients)
	if l.subscriber {
		clients++
	}
	for steady, deadline := 0, time.Now().Add(stepTimeout); steady < 2; {
		count, err := t.counter.Next(stepTimeout)
		if err != nil || time.Now().After(deadline) {
			return fmt.Errorf("%s did not get %d clients publishing", r.name, l.clients)
		}
		if count > 0 && t.counter.Clients() >= clients {
			steady++
		}
	}
	return measure(&t)
}

func (t *trial) stop() {
	for _, process := range t.processes {
		_ = process.Process.Kill()
		_ = process.Wait()
	}
}

// startBroker returns a fresh Mosquitto. It takes no password, whose hash would be most of the cost of a connection.
func (b *bench) startBroker(secure bool) (*lab.Mosquitto, listener, error) {
	if !secure {
		broker, err := lab.StartMosquitto(b.dir, pinnedTo(b.brokerCPU))
		if err != nil {
			return nil, listener{}, err
		}
		return broker, listener{port: broker.Port}, nil
	}
	authority, err := lab.NewAuthority(b.dir, "authority")
	if err != nil {
		return nil, listener{}, err
	}
	pair, err := authority.Issue(lab.Certificate{Name: "broker", Hosts: []string{"127.0.0.1"}})
	if err != nil {
		return nil, listener{}, err
	}
	port, err := lab.FreePort()
	if err != nil {
		return nil, listener{}, err
	}
	broker, err := lab.StartMosquitto(b.dir, pinnedTo(b.brokerCPU), fmt.Sprintf("listener %d 127.0.0.1", port), "certfile "+pair.CertFile, "keyfile "+pair.KeyFile)
	return broker, listener{port, authority.File}, err
}

type reading struct {
	at                time.Time
	count             int64
	generator, broker time.Duration
	stolen            time.Duration
}

// read takes the CPU times at the moment that the broker reports its count.
func (t *trial) read() (r reading, err error) {
	if r.count, err = t.counter.Next(stepTimeout); err != nil {
		return r, err
	}
	r.at = time.Now()
	for _, process := range t.processes {
		used, err := lab.CPUTime(process.Process.Pid)
		if err != nil {
			return r, err
		}
		r.generator += used
	}
	if r.broker, err = lab.CPUTime(t.broker.PID()); err != nil {
		return r, err
	}
	r.stolen, err = stolenTime()
	return r, err
}

// stolenTime is how long a hypervisor has kept the cores waiting. Waking a core
// that waits so costs the waker several times as much, be that the generator or the server.
func stolenTime() (time.Duration, error) {
	proc, err := procfs.NewDefaultFS()
	if err != nil {
		return 0, err
	}
	stat, err := proc.Stat()
	return time.Duration(stat.CPUTotal.Steal * float64(time.Second)), err
}

func (t *trial) sample(span time.Duration) (sample, error) {
	first, err := t.read()
	last := first
	for err == nil && last.at.Sub(first.at) < span-500*time.Millisecond {
		last, err = t.read()
	}
	if err != nil {
		return sample{}, err
	}
	messages, seconds := float64(last.count-first.count)/float64(t.payload), last.at.Sub(first.at).Seconds()
	s := sample{
		rate:         units.PerSecond(messages / seconds),
		cost:         units.Microseconds((last.generator - first.generator).Seconds() * 1e6 / messages),
		brokerCost:   units.Microseconds((last.broker - first.broker).Seconds() * 1e6 / messages),
		generatorUse: units.Percent(100 * (last.generator - first.generator).Seconds() / seconds),
		stolen:       units.Percent(100 * (last.stolen - first.stolen).Seconds() / seconds),
		brokerUse:    units.Percent(100 * (last.broker - first.broker).Seconds() / seconds),
	}
	for _, process := range t.processes {
		peak, private, err := memoryOf(process.Process.Pid)
		if err != nil {
			return s, err
		}
		s.peakRSS, s.private = s.peakRSS+peak, s.private+private
	}
	return s, nil
}

// memoryOf returns a process's peak RSS, and how much anonymous memory it has now.
func memoryOf(pid int) (peakRSS, private units.Bytes, err error) {
	process, err := procfs.NewProc(pid)
	if err != nil {
		return 0, 0, err
	}
	status, err := process.NewStatus()
	return units.Bytes(status.VmHWM), units.Bytes(status.RssAnon), err
}
