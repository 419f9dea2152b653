//go:build linux

package main

import (
	"fmt"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"pulsegen/cross/internal/lab"
	"pulsegen/report/journal"
)

// measureMonitor watches, from outside, a monitor that watches an idle Mosquitto.
func (b *bench) measureMonitor() error {
	const span = 20 * time.Second
	progress("monitor: %s", span)
	broker, err := lab.StartMosquitto(b.dir, pinnedTo(b.brokerCPU))
	if err != nil {
		return err
	}
	defer broker.Stop()
	dir := filepath.Join(b.dir, "monitor")
	monitor := b.pinned([]string{b.pulsegen, "monitor", "--port", strconv.Itoa(broker.Port), "--out", dir})
	if err := monitor.Start(); err != nil {
		return err
	}
	defer func() { _ = monitor.Process.Kill() }() // it has ended, unless something failed
	time.Sleep(time.Second)
	before, err := lab.CPUTime(monitor.Process.Pid)
	if err != nil {
		return err
	}
	time.Sleep(span)
	after, err := lab.CPUTime(monitor.Process.Pid)
	if err != nil {
		return err
	}
	peak, _, err := memoryOf(monitor.Process.Pid)
	if err != nil {
		return err
	}
	_ = monitor.Process.Signal(syscall.SIGTERM) // Wait says if it had ended
	if err := monitor.Wait(); err != nil {
		return err
	}
	s, err := journal.Summarize(dir)
	if err != nil {
		return err
	}
	if s.Usage.Server == nil || s.Usage.Interval.Duration() < span {
		return fmt.Errorf("the monitor has recorded %.1f s of usage, or none of the server", s.Usage.Interval)
	}
	fmt.Printf("\nThe monitor, over %s\n\n", span)
	fmt.Printf("%-10s %.3f %% of a core\n%-10s %s\n", "CPU", 100*(after-before).Seconds()/span.Seconds(), "peak RSS", peak)
	return nil
}
