package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"slices"

	"github.com/spf13/cobra"

	"pulsegen/gen"
	"pulsegen/gen/plan"
	"pulsegen/gen/timing"
	"pulsegen/report"
	"pulsegen/report/journal"
	"pulsegen/report/result"
	"pulsegen/report/terminal"
)

func monitorCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "monitor",
		Short: "Record the usage of a server, on its own machine",
		Long: `Record the usage of a server, on its own machine.

It sends nothing, and ends at Ctrl-C or after --duration. Give its folder to
pulsegen merge beside those of the load, and thresholds on the server's CPU and
memory are judged by it.

Exit status: 0 recorded, 2 bad usage or no such process, 3 no clock or not stored.`,
		Example: `  pulsegen monitor --sut-name mosquitto --out results/server
  pulsegen monitor --port 1883 --duration 5min`,
		Args: cobra.NoArgs,
	}
	var options gen.MonitorOptions
	flags := command.Flags()
	flags.StringVar(&options.Name, "sut-name", "", "the `NAME` of the server's process")
	flags.IntVar(&options.PID, "sut-pid", 0, "the `PID` of the server's process")
	flags.Uint16Var(&options.Port, "port", 0, "the server is the process that listens on this TCP or UDP `PORT`")
	flags.StringVar(&options.Node, "name", "", "this machine's `NAME` in the result (default: its host name)")
	out := flags.String("out", "", "the result folder `DIR` (default: a new one in results/)")
	keys := slices.DeleteFunc(plan.ClockKeys(), func(key string) bool { return key == "trigger_pin" })
	given := addSettings(command, append(keys, "duration")...)
	flags.Lookup("duration").Usage, flags.Lookup("duration").DefValue = "end after this `TIME` (default: at Ctrl-C)", ""
	command.RunE = func(*cobra.Command, []string) error {
		if flags.Changed("sut-pid") && (options.Name != "" || options.Port != 0) {
			return errors.New("--sut-pid names the process by itself; leave --sut-name and --port out")
		}
		p, err := plan.Resolve(plan.Source{}, given)
		if err != nil {
			return err
		}
		if !flags.Changed("duration") {
			p.Duration = 0
		}
		host, _ := os.Hostname() // without it, the name is the command's
		options.Node, options.Version = cmp.Or(options.Node, host, "monitor"), version()
		return monitor(p, options, *out)
	}
	return command
}

func monitor(p *plan.Plan, options gen.MonitorOptions, dir string) error {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(25)
	}
	ctx, _ := watchSignals()
	rig, err := timing.Open(p.Clock, timing.Options{})
	if err != nil {
		return err
	}
	defer func() { printError(rig.Close()) }()
	clock, err := rig.Await(ctx, printStatus)
	if err != nil {
		return exit{statusInconclusive, err}
	}
	if p.Duration > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, p.Duration)
		defer cancel()
	}
	folder := &journal.Folder{Dir: dir}
	watchErr := gen.Monitor(ctx, options, clock, report.Sinks{folder, announcer{}})
	summary, storeErr := folder.Finish()
	if summary == nil {
		return watchErr
	}
	printUsage(summary)
	if err := cmp.Or(watchErr, storeErr); err != nil {
		return exit{statusInconclusive, err}
	}
	fmt.Printf("\nThe result is in %s\n", terminal.Safe(folder.Dir))
	return nil
}

// announcer says what a monitor has found to watch.
type announcer struct{}

func (announcer) Write(r report.Record) error {
	if h := r.Header; h != nil && h.Run.Watch.ServerPID != 0 {
		fmt.Fprintf(os.Stderr, "Watching %s (pid %d) and its host\n", terminal.Safe(h.Run.Watch.Server), h.Run.Watch.ServerPID)
	} else if h != nil {
		fmt.Fprintln(os.Stderr, "Watching only the host; --sut-name, --sut-pid or --port adds the server's process")
	}
	return nil
}

func printUsage(s *result.Summary) {
	fmt.Printf("%s, for %.0f s\n", terminal.Safe(s.Run.Node), s.Load)
	line := func(name string, r *result.ResourceSummary) {
		if r == nil {
			fmt.Printf("  %-8s not measured\n", name)
			return
		}
		fmt.Printf("  %-8s CPU %.1f %% of the machine (at most %.1f %%), memory %s (at most %s)\n", name, r.CPUShare.Mean, r.CPUShare.Max, r.Memory.Mean, r.Memory.Max)
	}
	line("server", s.Usage.Server)
	line("host", s.Usage.Host)
	if n := s.Usage.Network; n != nil {
		fmt.Printf("  %-8s %s in, %s out, on %s\n", "network", n.BytesIn, n.BytesOut, terminal.Safe(s.Run.Watch.Interface))
	}
}
