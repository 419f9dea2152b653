//go:build linux

package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"pulsegen/cross/internal/lab"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

var (
	fleetAgents  = flag.Int("agents", 250, "the `number` of simulated agents in the part fleet")
	fleetSeconds = flag.Int("fleet-seconds", 30, "the `length` of their load")
)

// controllerCost is a run of the controller, seen from outside.
type controllerCost struct {
	lags          []time.Duration // from the end of a second until its sum is shown
	following     units.Percent   // of a core, during the load
	cpu, toResult time.Duration
	peakRSS       units.Bytes
	summary       result.Summary
}

// measureFleet runs the real controller against simulated agents, through the broker that is shipped for it.
func (b *bench) measureFleet() error {
	agents, seconds := *fleetAgents, *fleetSeconds
	if agents < 1 || seconds < 2 {
		return errors.New("-agents must be at least 1, and -fleet-seconds at least 2")
	}
	progress("fleet: %d agents, %d s", agents, seconds)
	var names []string
	for i := range agents {
		names = append(names, fmt.Sprintf("board%03d", i))
	}
	control, err := lab.StartControl(b.dir, "configs/fleet", "127.0.0.1", nil, append(names, "controller"))
	if err != nil {
		return err
	}
	defer control.Stop()
	port, err := lab.FreePort() // nothing is sent there
	if err != nil {
		return err
	}
	version, err := exec.Command(b.pulsegen, "version").Output()
	if err != nil {
		return err
	}
	boards := newSimulation(fmt.Sprintf("127.0.0.1:%d", port))
	defer boards.stop()
	if err := boards.start(control, names, strings.Fields(string(version))[1], b.dir); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Duration(seconds)*time.Second+5*time.Minute)
	defer cancel()
	controller := exec.CommandContext(ctx, b.pulsegen, strings.Fields(fmt.Sprintf("fleet run --json %s --target mqtt://%s --clients %d --total-rate %d --duration %ds --out %s",
		control.Flags("controller"), boards.target, simulatedClients*agents, simulatedRate*agents, seconds, filepath.Join(b.dir, "fleet")))...)
	cost, err := followController(controller, seconds, boards.began)
	if err != nil {
		return err
	}
	want := int64(simulatedRate * agents * seconds)
	if o := cost.summary.Operations[record.Publish]; o == nil || o.Succeeded != want || o.Delay.Count != want || len(cost.lags) == 0 {
		return fmt.Errorf("the result does not hold each window once, or no progress was shown: %q", cost.summary.Reasons)
	}
	slices.Sort(cost.lags)
	fmt.Printf("\nThe controller, with %d simulated agents at %s each, for %d s\n\n", agents, units.PerSecond(simulatedRate), seconds)
	fmt.Printf("%-22s %s, each once\n", "windows of the load", units.Thousands(int64(agents*seconds)))
	fmt.Printf("%-22s %.1f %% of a core\n", "CPU during the load", cost.following)
	fmt.Printf("%-22s median %.2f s, at most %.2f s\n", "lag of the progress", cost.lags[len(cost.lags)/2].Seconds(), slices.Max(cost.lags).Seconds())
	fmt.Printf("%-22s %.1f s after the load\n", "result", cost.toResult.Seconds())
	fmt.Printf("%-22s %.1f s\n%-22s %s\n", "CPU time in all", cost.cpu.Seconds(), "peak RSS", cost.peakRSS)
	return nil
}

func followController(controller *exec.Cmd, seconds int, began func() time.Time) (c controllerCost, err error) {
	var result, said bytes.Buffer
	controller.Stdout, controller.SysProcAttr = &result, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	stderr, err := controller.StderrPipe()
	if err != nil {
		return c, err
	}
	if err := controller.Start(); err != nil {
		return c, err
	}
	// What wait reports would include this process's memory from before exec.
	peaks := make(chan units.Bytes)
	go func() {
		var most units.Bytes
		for ; ; time.Sleep(20 * time.Millisecond) {
			peak, _, err := memoryOf(controller.Process.Pid)
			if err != nil {
				peaks <- most
				return
			}
			most = max(most, peak)
		}
	}()
	var first time.Time
	var firstCPU time.Duration
	for lines := bufio.NewScanner(stderr); lines.Scan(); {
		var second int
		if _, err := fmt.Sscanf(lines.Text(), "load %d/", &second); err != nil {
			said.WriteString(lines.Text() + "\n")
			continue
		}
		c.lags = append(c.lags, time.Since(began())-time.Duration(second)*time.Second)
		if cpu, err := lab.CPUTime(controller.Process.Pid); err == nil && first.IsZero() {
			first, firstCPU = time.Now(), cpu
		} else if err == nil {
			c.following = units.Percent(100 * (cpu - firstCPU).Seconds() / time.Since(first).Seconds())
		}
	}
	err = controller.Wait()
	c.toResult, c.peakRSS = time.Since(began())-time.Duration(seconds)*time.Second, <-peaks
	if err != nil {
		return c, fmt.Errorf("the controller: %w: %.2000s%.2000s", err, &said, &result)
	}
	c.cpu = controller.ProcessState.UserTime() + controller.ProcessState.SystemTime()
	return c, json.Unmarshal(result.Bytes(), &c.summary)
}
