package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"time"

	"github.com/spf13/cobra"

	"pulsegen/gen"
	"pulsegen/gen/campaign"
	"pulsegen/gen/plan"
	"pulsegen/gen/timing"
	"pulsegen/report"
	"pulsegen/report/journal"
	"pulsegen/report/render"
	"pulsegen/report/result"
	"pulsegen/report/terminal"
)

func runCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "run [PLAN]",
		Short: "Put MQTT or CoAP load on a server, and give a verdict",
		Long: `Put MQTT or CoAP load on a server, and give a verdict.

PLAN is a TOML file or the name of a built-in plan. Flags override it, or stand
alone. Each flag is also a key of a plan file, with _ for -.
Ctrl-C ends the load, drains and keeps the result; a second one skips the drain.
A campaign goes on where it stopped if you give the same command with its --out.

Exit status: 0 pass, 1 fail, 2 bad usage or plan, 3 inconclusive.`,
		Example: `  pulsegen run demo
  pulsegen run --target mqtt://127.0.0.1:1883 --clients 1000 --rate 10 --duration 1min
  pulsegen run --target mqtt://127.0.0.1:1883 --op connect --total-rate 200
  pulsegen run etsi-mqtt-kpi-validation --target mqtts://127.0.0.1 --ca-file ca.crt
  pulsegen run etsi-coap-load-002 --target coap://127.0.0.1:5683`,
	}
	out := command.Flags().String("out", "", "the result folder `DIR` (default: a new one in results/)")
	asJSON := command.Flags().Bool("json", false, "print summary.json instead of the tables")
	metrics, web := addMetricsFlag(command), addWebFlag(command)
	resolve, flags := takePlan(command)
	command.RunE = func(_ *cobra.Command, args []string) error {
		p, err := resolve(args)
		if err != nil {
			return err
		}
		live, stop, err := serveMetrics(*metrics)
		if err != nil {
			return err
		}
		defer stop()
		page, err := serveLivePage(*web, p.Name, &live)
		if err != nil {
			return err
		}
		return run(p, repeatCommand(args, flags, *metrics), live, output{*out, *asJSON, page})
	}
	return command
}

// output says where a result goes.
type output struct {
	dir    string
	asJSON bool
	page   *livePage
}

// runner makes one run.
type runner = func(context.Context, *plan.Plan, report.Sink) error

func run(p *plan.Plan, command string, live report.Sinks, to output) error {
	ctx, abandon := watchSignals()
	rig, err := timing.Open(p.Clock, timing.Options{})
	if err != nil {
		return err
	}
	defer func() { printError(rig.Close()) }()
	options := gen.Options{Version: version(), Command: command, Abandon: abandon, Trigger: rig.Trigger()}
	stopBroker, err := startBuiltInServer(p, &options)
	if err != nil {
		return err
	}
	defer stopBroker()
	if to.dir, err = conformFirst(ctx, p, options.BuiltIn.Target, to.dir, to.asJSON); err != nil {
		return err
	}
	once := func(ctx context.Context, p *plan.Plan, sink report.Sink) error {
		return runHere(rig, report.Sinks{live, terminal.NewProgress(os.Stderr)}, options)(ctx, p, sink)
	}
	return execute(ctx, p, once, fitsHere, to)
}

func fitsHere(p *plan.Plan) error {
	needs := gen.NeedsOf(p)
	return needs.Check()
}

// runHere makes runs on this machine, and gives their records to live too.
func runHere(rig *timing.Rig, live report.Sink, options gen.Options) runner {
	return func(ctx context.Context, p *plan.Plan, sink report.Sink) error {
		clock, err := rig.Await(ctx, printStatus)
		if err != nil {
			return exit{statusInconclusive, err}
		}
		if left := p.StartAt.Sub(clock.Now().Time()); left > p.WarmUp && left <= plan.MaxDuration {
			printStatus(fmt.Sprintf("The load begins at %s, in %s", p.StartAt.Format(time.RFC3339), left.Round(time.Second)))
		}
		defer keepHeapSmall(p)()
		return gen.Run(ctx, p, clock, report.Sinks{sink, live}, options)
	}
}

// execute carries p out, and shows the result.
func execute(ctx context.Context, p *plan.Plan, once runner, fits func(*plan.Plan) error, to output) error {
	defer context.AfterFunc(ctx, func() {
		fmt.Fprintln(os.Stderr, wipe()+"\nStopping, once the last answers are in. Ctrl-C again does not wait.")
	})()
	summary, dir, err := carryOut(ctx, p, once, fits, to.dir)
	defer to.page.finish(summary, dir, err)
	fmt.Fprint(os.Stderr, wipe())
	return show(summary, dir, to.asJSON, err)
}

// carryOut makes p's run or its campaign with once, and stores the result. It returns the folder too, which it names if dir is empty.
func carryOut(ctx context.Context, p *plan.Plan, once runner, fits func(*plan.Plan) error, dir string) (*result.Summary, string, error) {
	if p.IsCampaign() {
		dir = cmp.Or(dir, journal.DefaultDir(time.Now(), p.Name))
		summary, err := campaign.Run(ctx, p, campaign.Options{Dir: dir, Run: once, Fits: fits, Tell: printStatus})
		return summary, dir, err
	}
	folder := &journal.Folder{Dir: dir, Build: render.Rebuild}
	runErr := once(ctx, p, folder)
	summary, storeErr := folder.Finish()
	return summary, folder.Dir, cmp.Or(runErr, storeErr)
}

// show prints a result, and returns its exit status. Without a summary, err says why nothing was run.
func show(s *result.Summary, dir string, asJSON bool, err error) error {
	if s == nil {
		return err
	}
	printErr := printResult(s, dir, asJSON, err == nil)
	return exit{verdictStatus[s.Verdict], errors.Join(err, printErr)}
}

func printResult(s *result.Summary, dir string, asJSON, stored bool) error {
	write, notes := terminal.WriteSummary, os.Stdout
	if asJSON {
		write, notes = journal.EncodeSummary, os.Stderr
	} else if s.Campaign != nil {
		write = terminal.WriteCampaign
	}
	err := write(os.Stdout, s)
	if stored {
		_, _ = fmt.Fprintf(notes, "\nThe result is in %s\nIts report is %s\n", terminal.Safe(dir), terminal.Safe(filepath.Join(dir, render.PageFile)))
	}
	if s.Campaign != nil && !s.Campaign.Finished {
		_, _ = fmt.Fprintf(notes, "To go on with the campaign, give the command that began it, with --out %s\n", terminal.Safe(dir))
	}
	return err
}

// keepHeapSmall collects garbage sooner where there is so little that it costs nothing.
func keepHeapSmall(p *plan.Plan) (restore func()) {
	onEventLoop := runtime.GOOS == "linux" && (p.Generator.Driver == plan.Auto || p.Generator.Driver == plan.Epoll)
	if !onEventLoop || os.Getenv("GOGC") != "" {
		return func() {}
	}
	percent := 10
	if p.Target.Secure() || p.Target.WebSocket() { // handshakes leave much of it
		percent = 40
	}
	before := debug.SetGCPercent(percent)
	return func() { debug.SetGCPercent(before) }
}

var verdictStatus = map[result.Verdict]status{result.Pass: statusPass, result.Fail: statusFail, result.Inconclusive: statusInconclusive}
