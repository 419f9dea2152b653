//go:build linux

// Command bench measures pulsegen beside other load generators, against
// Mosquitto, with the broker and the generator each pinned to a core.
// docs/performance.md has the method.
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

func main() {
	run := benchmark
	if len(os.Args) > 1 && os.Args[1] == baselineCommand {
		run = func() error { return runBaseline(os.Args[2:]) }
	}
	if len(os.Args) > 1 && os.Args[1] == goCoAPCommand {
		run = func() error { return runGoCoAP(os.Args[2:]) }
	}
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func benchmark() (err error) {
	var b bench
	flag.StringVar(&b.pulsegen, "pulsegen", "bin/pulsegen", "the `binary` to measure")
	extra := flag.String("baseline", "", "further baseline `programs`, with colons between, which take "+baselineUsage)
	only := flag.String("only", "", "measure only the generators with these comma-separated `names`")
	parts := flag.String("parts", "matrix,stream,tick,cost,lag,rate,truth,scale,fanout,connect,idle,clock,report,monitor,fleet,fleet-memory,web,smc", "what to measure")
	short := flag.Bool("short", false, "measure only matrix, stream, tick and truth, in one round of 4 s")
	flag.IntVar(&b.rounds, "rounds", 3, "take the median cost of this many rounds")
	flag.DurationVar(&b.span, "span", 5*time.Second, "how long each cost is measured")
	flag.Parse()
	if *short {
		*parts, b.rounds, b.span = "matrix,stream,tick,truth", 1, 4*time.Second
	}
	if b.rounds < 1 {
		return errors.New("-rounds must be at least 1")
	}

	if b.brokerCPU, b.generatorCPU, err = twoCores(); err != nil {
		return err
	}
	if b.dir, err = os.MkdirTemp("", "pulsegen-bench"); err != nil {
		return err
	}
	defer os.RemoveAll(b.dir)
	rows, err := b.contenders(*extra)
	if err != nil {
		return err
	}
	if *only != "" {
		rows = slices.DeleteFunc(rows, func(r *row) bool { return !slices.Contains(strings.Split(*only, ","), r.name) })
	}
	wanted := func(part string) bool { return slices.Contains(strings.Split(*parts, ","), part) }

	for _, part := range []struct {
		name    string
		measure func([]*row) error
	}{{"matrix", b.measureMatrix}, {"cost", b.measureCosts}, {"lag", b.measureLags}, {"rate", b.measureRates}} {
		if wanted(part.name) {
			if err := part.measure(rows); err != nil {
				return err
			}
		}
	}
	if slices.ContainsFunc([]string{"cost", "lag", "rate"}, wanted) {
		printComparison(rows)
	}
	for _, part := range []struct {
		name    string
		measure func() error
	}{
		{"stream", b.measureStream}, {"tick", b.measureTick}, {"truth", b.measureAccuracy}, {"scale", b.measureScale},
		{"fanout", b.measureFanOut}, {"connect", b.measureConnects}, {"idle", b.measureIdle}, {"clock", b.measureClock},
		{"report", b.measureReport}, {"monitor", b.measureMonitor}, {"fleet", b.measureFleet}, {"fleet-memory", b.measureFleetMemory}, {"web", b.measureWeb}, {"smc", b.measureSMC},
	} {
		if wanted(part.name) {
			if err := part.measure(); err != nil {
				return fmt.Errorf("%s: %w", part.name, err)
			}
		}
	}
	return nil
}

// bench is the set-up that all measurements share.
type bench struct {
	pulsegen, dir           string
	brokerCPU, generatorCPU int
	rounds                  int
	span                    time.Duration
}

func twoCores() (first, second int, err error) {
	var allowed unix.CPUSet
	if err := unix.SchedGetaffinity(0, &allowed); err != nil {
		return 0, 0, err
	}
	var cores []int
	for cpu := 0; len(cores) < min(allowed.Count(), 2); cpu++ {
		if allowed.IsSet(cpu) {
			cores = append(cores, cpu)
		}
	}
	if len(cores) < 2 {
		return 0, 0, errors.New("the broker and the generator each need a core, and there is one")
	}
	return cores[0], cores[1], nil
}

func progress(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }
