package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"pulsegen/firmware/fleet"
	"pulsegen/gen/plan"
	"pulsegen/report"
	"pulsegen/report/journal"
	"pulsegen/report/terminal"
)

func fleetCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "fleet", Short: "Set a fleet up, list its agents, run a plan on them, or stop it", Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error { return command.Help() },
	}
	command.AddCommand(fleetInitCommand(), fleetListCommand(), fleetRunCommand(), fleetStopCommand())
	return command
}

func fleetListCommand() *cobra.Command {
	command := &cobra.Command{Use: "list", Short: "Show the agents that the control broker knows", Args: cobra.NoArgs}
	var control fleet.Control
	addControl(command, &control)
	asJSON := command.Flags().Bool("json", false, "print JSON")
	command.RunE = func(*cobra.Command, []string) error {
		controller, err := fleet.Connect(context.Background(), control, version())
		if err != nil {
			return err
		}
		defer controller.Close()
		boards := controller.Boards()
		if *asJSON {
			return printJSON(os.Stdout, boards)
		} else if len(boards) == 0 {
			printStatus("The fleet " + control.Fleet + " has no agents; start one with pulsegen agent, and check the broker's access rules")
			return nil
		}
		table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
		_, _ = fmt.Fprintln(table, "NAME\tSTATE\tROLE\tCAPACITY\tBOARD\tCLOCK\tVERSION")
		for _, b := range boards {
			state, clock := describeState(&b.Status), strings.TrimSpace(b.Clock.Source+" "+b.Clock.State)
			if bound := b.Clock.ErrorBound; bound != nil {
				clock += fmt.Sprintf(", within %.0f µs", float64(*bound))
			}
			_, _ = fmt.Fprintf(table, "%s\t%s\t%s\t%d\t%s, %d CPUs\t%s\t%s\n", b.Name, state, b.Role, b.Capacity, b.Board, b.CPUs, clock, b.Version)
		}
		return table.Flush()
	}
	return command
}

func describeState(s *fleet.Status) string {
	switch {
	case s.Twin:
		return "two agents have this name; give each its own --name"
	case !s.Online:
		return "offline"
	case s.Run != "" && s.Left > 0:
		return fmt.Sprintf("busy with %s (%s, %s left)", s.Run, s.Plan, s.Left.Duration())
	case s.Run != "":
		return "busy with " + s.Run
	case s.Kept != "":
		return "idle (keeps " + s.Kept + ")"
	}
	return "idle"
}

func fleetStopCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "stop",
		Short: "End the load on all agents, whichever controller began it",
		Long: `End the load on all agents, whichever controller began it.

The run drains, and its controller gives a result: at once, or when it picks the run up.

Exit status: 0 stopped, 2 bad usage, 3 an agent may still be making load.`,
		Args: cobra.NoArgs,
	}
	var control fleet.Control
	options := fleet.Options{Tell: printStatus}
	addControl(command, &control)
	command.Flags().StringSliceVar(&options.Agents, "agents", nil, "give the order only to the agents of these `NAMES`")
	command.Flags().Var(newTimeFlag(&options.Patience, 10*time.Second), "patience", "the `TIME` that the agents are waited for")
	command.RunE = func(*cobra.Command, []string) error {
		ctx, _ := watchSignals()
		controller, err := fleet.Connect(ctx, control, version())
		if err != nil {
			return err
		}
		defer controller.Close()
		if err := controller.Stop(ctx, options); err != nil {
			return exit{statusInconclusive, err}
		}
		return nil
	}
	return command
}

func fleetRunCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "run [PLAN]",
		Short: "Divide a plan among the agents, and give one verdict",
		Long: `Divide a plan among the agents, and give one verdict.

It takes the plans and flags of run. Files and variables that a plan names are read
by each agent, from what it offers. Ctrl-C stops all boards and keeps the result.
A closed terminal does not end it. If it is killed or cut off, the load goes on:
give it again with the same --out, or end the load with fleet stop.

Exit status: 0 pass, 1 fail, 2 bad usage or plan or a board's refusal, 3 inconclusive.`,
		Example: `  pulsegen fleet run --control mqtt://127.0.0.1:1884 --target mqtt://127.0.0.1:1883 --clients 1000 --rate 10`,
	}
	var control fleet.Control
	options := fleet.Options{Tell: printStatus}
	addControl(command, &control)
	flags := command.Flags()
	flags.StringSliceVar(&options.Agents, "agents", nil, "use the agents of these `NAMES` (default: all that are online)")
	assignments := flags.StringArray("assign", nil, "give a group to some agents, as `GROUP=NAME,NAME`; repeat it for several")
	flags.Var(newTimeFlag(&options.Patience, fleet.DefaultPatience), "patience", "the `TIME` that a silent board is waited for")
	flags.StringVar(&options.Dir, "out", "", "the result folder `DIR` (default: a new one in results/)")
	asJSON := flags.Bool("json", false, "print summary.json instead of the tables")
	metrics, web := addMetricsFlag(command), addWebFlag(command)
	_, given := takePlan(command)
	command.RunE = func(_ *cobra.Command, args []string) (err error) {
		if options.Patience < time.Second {
			return errors.New("boards report once a second; give --patience 1s or more")
		}
		if options.Assign, err = parseAssignments(*assignments); err != nil {
			return err
		}
		p, err := resolveForFleet(args, given)
		if err != nil {
			return err
		}
		live, stop, err := serveMetrics(*metrics)
		if err != nil {
			return err
		}
		defer stop()
		options.Command = "pulsegen fleet" + strings.TrimPrefix(repeatCommand(args, given, *metrics), "pulsegen") + fleetArguments(flags)
		page, err := serveLivePage(*web, p.Name, &live)
		if err != nil {
			return err
		} else if page != nil {
			options.NodeProgress = page.Node
		}
		return runOnFleet(p, control, options, live, output{asJSON: *asJSON, page: page})
	}
	return command
}

func resolveForFleet(args []string, flags plan.Flags) (_ *plan.Plan, err error) {
	var source plan.Source
	if len(args) > 0 {
		if source, err = plan.Find(args[0]); err != nil {
			return nil, err
		}
	}
	if flags["cores"] != nil || flags["shard"] != nil {
		return nil, errors.New("in a fleet each agent has its own --cores, and is given its shard; leave --cores and --shard out")
	}
	p, err := plan.ResolveRemote(source, flags)
	if err != nil {
		return nil, err
	}
	return p, fleet.Portable(p)
}

func runOnFleet(p *plan.Plan, control fleet.Control, options fleet.Options, live report.Sinks, to output) error {
	outlastTerminal()
	limitMemory()
	ctx, abandon := watchSignals()
	controller, err := fleet.Connect(ctx, control, version())
	if err != nil {
		return err
	}
	defer controller.Close()
	options.Dir, options.Campaign, options.Abandon = cmp.Or(options.Dir, journal.DefaultDir(time.Now(), p.Name)), p.IsCampaign(), abandon
	once := func(ctx context.Context, p *plan.Plan, sink report.Sink) error {
		options.Progress = report.Sinks{live, terminal.NewProgress(os.Stderr)}
		return controller.Run(ctx, p, sink, options)
	}
	to.dir = options.Dir
	err = execute(ctx, p, once, func(p *plan.Plan) error { return controller.Fits(ctx, p, options) }, to)
	if errors.Is(err, fleet.ErrCutOff) {
		return exit{statusInconclusive, err}
	}
	return err
}

func parseAssignments(texts []string) (map[string][]string, error) {
	assign := map[string][]string{}
	for _, text := range texts {
		group, list, _ := strings.Cut(text, "=")
		names := strings.FieldsFunc(list, func(r rune) bool { return r == ',' || r == ' ' })
		if group == "" || len(names) == 0 {
			return nil, fmt.Errorf("--assign: cannot read %.80q; write GROUP=NAME,NAME", text)
		}
		assign[group] = append(assign[group], names...)
	}
	return assign, nil
}

// fleetArguments repeats the flags that chose the fleet. They name secrets, and hold none.
func fleetArguments(flags *pflag.FlagSet) (text string) {
	flags.Visit(func(f *pflag.Flag) {
		if !strings.HasPrefix(f.Name, "control") && !slices.Contains([]string{"fleet", "fleet-dir", "agents", "assign", "patience"}, f.Name) {
			return
		}
		values := []string{f.Value.String()}
		if list, ok := f.Value.(pflag.SliceValue); ok {
			values = list.GetSlice()
		}
		for _, value := range values {
			text += " --" + f.Name + " " + shellQuote(value)
		}
	})
	return text
}
