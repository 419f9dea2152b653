package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"pulsegen/gen"
	"pulsegen/gen/plan"
	"pulsegen/hwclock"
	"pulsegen/report"
	"pulsegen/report/journal"
	"pulsegen/report/terminal"
)

func runCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "run [PLAN]",
		Short: "Put load on a server, and give a verdict",
		Long: `Put load on a server, and give a verdict.

PLAN is a TOML file or the name of a built-in plan. Flags override it, or stand
alone. Each flag is also a key of a plan file, with _ for -.
Ctrl-C ends the load, drains and keeps the result; a second one skips the drain.

Exit status: 0 pass, 1 fail, 2 bad usage or plan, 3 inconclusive.`,
		Example: `  pulsegen run demo
  pulsegen run --target mqtt://127.0.0.1:1883 --clients 1000 --rate 10 --duration 1min
  pulsegen run --target mqtt://127.0.0.1:1883 --op connect --total-rate 200`,
	}
	out := command.Flags().String("out", "", "the result folder `DIR` (default: a new one in results/)")
	asJSON := command.Flags().Bool("json", false, "print summary.json instead of the tables")
	resolve := takePlan(command)
	command.RunE = func(_ *cobra.Command, args []string) error {
		p, err := resolve(args)
		if err != nil {
			return err
		}
		return run(p, &journal.Folder{Dir: *out}, *asJSON)
	}
	return command
}

func run(p *plan.Plan, folder *journal.Folder, asJSON bool) error {
	keepHeapSmall(p)
	ctx, abandon := watchSignals()
	options := gen.Options{Version: version(), Abandon: abandon}
	stopBroker, err := provideBroker(p, &options)
	if err != nil {
		return err
	}
	defer stopBroker()
	defer context.AfterFunc(ctx, func() {
		fmt.Fprintln(os.Stderr, "\nStopping, once the last answers are in. Ctrl-C again does not wait.")
	})()

	runErr := gen.Run(ctx, p, hwclock.System(), report.Sinks{folder, terminal.NewProgress(os.Stderr)}, options)
	summary, storeErr := folder.Finish()
	if err = cmp.Or(runErr, storeErr); summary == nil {
		return err
	}
	where := os.Stdout
	if asJSON {
		err, where = errors.Join(err, journal.EncodeSummary(os.Stdout, summary)), os.Stderr
	} else {
		err = errors.Join(err, terminal.WriteSummary(os.Stdout, summary))
	}
	if storeErr == nil {
		_, _ = fmt.Fprintf(where, "\nThe result is in %s\n", terminal.Safe(folder.Dir))
	}
	return exit{verdictStatus[summary.Verdict], err}
}

// keepHeapSmall collects garbage sooner where there is so little that it costs nothing.
func keepHeapSmall(p *plan.Plan) {
	onEventLoop := runtime.GOOS == "linux" && (p.Generator.Driver == plan.Auto || p.Generator.Driver == plan.Epoll)
	if onEventLoop && os.Getenv("GOGC") == "" {
		debug.SetGCPercent(40)
	}
}

var verdictStatus = map[report.Verdict]status{report.Pass: statusPass, report.Fail: statusFail, report.Inconclusive: statusInconclusive}
