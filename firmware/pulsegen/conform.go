package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"pulsegen/firmware/internal/builtin"
	"pulsegen/firmware/internal/newfile"
	"pulsegen/gen"
	"pulsegen/gen/conform"
	"pulsegen/gen/plan"
	"pulsegen/report/conformance"
	"pulsegen/report/journal"
	"pulsegen/report/result"
	"pulsegen/report/terminal"
)

func conformCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "conform",
		Short: "Test a broker or a client for conformance to MQTT 3.1.1 (ETSI TS 103 597-1)",
	}
	command.AddCommand(conformBrokerCommand(), conformClientCommand())
	return needsSubcommand(command)
}

// needsSubcommand makes a misspelt subcommand an error.
func needsSubcommand(command *cobra.Command) *cobra.Command {
	command.RunE = func(_ *cobra.Command, args []string) error {
		if len(args) == 0 {
			return command.Help()
		}
		return fmt.Errorf("there is no command %s %.40s; see %s --help", command.Name(), args[0], command.CommandPath())
	}
	return command
}

// suiteFlags are those that both suites have.
type suiteFlags struct {
	conform.Options
	pics, out string
	asJSON    bool
}

func addSuiteFlags(command *cobra.Command) *suiteFlags {
	f, flags := &suiteFlags{Options: conform.Options{Version: version()}}, command.Flags()
	flags.StringVar(&f.pics, "pics", "", "the `FILE` that says what the implementation supports (default: all of MQTT 3.1.1)")
	flags.StringSliceVar(&f.Only, "only", nil, "test only the purposes that match these `PATTERNS`, such as CONNECT_00* or RTND")
	flags.StringSliceVar(&f.Skip, "skip", nil, "leave the purposes out that match these `PATTERNS`")
	flags.Var(newTimeFlag(&f.Timeout, conform.DefaultTimeout), "timeout", "wait this `TIME` for what must come")
	flags.Var(newTimeFlag(&f.Quiet, conform.DefaultQuiet), "quiet-time", "wait this `TIME` for what must not come")
	flags.StringVar(&f.out, "out", "", "the result folder `DIR` (default: a new one in results/)")
	flags.BoolVar(&f.asJSON, "json", false, "print conformance.json instead of the table")
	return f
}

// complete reads the PICS and checks the folder. Words that are no flags are patterns.
func (f *suiteFlags) complete(patterns []string) (err error) {
	f.Only = append(f.Only, patterns...)
	if f.out == "" {
		f.out = newfile.FreePath(journal.DefaultDir(time.Now(), "conformance"), "", conformance.Holds)
	} else if conformance.Holds(f.out) {
		return journal.ErrTaken(f.out)
	}
	if f.pics != "" {
		f.PICS, err = conform.ReadPICS(f.pics)
	}
	return err
}

// show stores and prints a suite's report, and returns its exit status. Without one, err says why.
func (f *suiteFlags) show(r *conformance.Report, err error) error {
	if errors.Is(err, conform.ErrNoAccess) {
		return exit{statusInconclusive, errors.New(err.Error())}
	} else if err != nil {
		return err
	}
	write, notes := conformance.WriteText, os.Stdout
	if f.asJSON {
		write, notes = conformance.WriteJSON, os.Stderr
	}
	storeErr, printErr := conformance.Save(f.out, r), write(os.Stdout, r)
	if storeErr == nil {
		_, _ = fmt.Fprintf(notes, "\nIts report is %s\n", terminal.Safe(filepath.Join(f.out, conformance.PageFile)))
	}
	return exit{verdictStatus[result.Verdict(r.Verdict)], errors.Join(storeErr, printErr)}
}

func conformBrokerCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "broker [PATTERN...]",
		Short: "Test a broker against the 121 test purposes",
		Long: `Test a broker against the 121 test purposes, or those that match a PATTERN.

It sends malformed packets and wrong logins, which may upset a broker that is in
production. It clears the retained messages and the sessions that it makes.

Exit status: 0 pass, 1 a purpose failed, 2 bad usage, 3 inconclusive or no access.`,
		Example: `  pulsegen conform broker --target mqtt://127.0.0.1:1883
  pulsegen conform broker --target mqtts://localhost --ca-file ca.crt --pics broker.toml RTND LWT`,
	}
	given := addSettings(command, accessKeys...)
	command.Flags().Lookup("target").Usage = "the broker's `URL`: mqtt://, mqtts://, ws:// or wss:// (default: the built-in broker)"
	f := addSuiteFlags(command)
	command.Flags().IntVar(&f.Parallel, "parallel", conform.DefaultParallel, "test `N` purposes at once, each with up to four connections")
	list := command.Flags().Bool("list", false, "only list the purposes")
	command.RunE = func(_ *cobra.Command, args []string) error {
		if err := f.complete(args); err != nil {
			return err
		}
		purposes, err := conform.BrokerPurposes(f.Options)
		if err != nil || *list {
			printPurposes(purposes)
			return err
		}
		p, err := plan.Resolve(plan.Source{}, given)
		if err != nil {
			return err
		} else if len(p.Targets()) > 1 {
			return errors.New("the suite tests one broker; give --target once")
		}
		var options gen.Options
		stop, err := startBuiltInServer(p, &options)
		if err != nil {
			return err
		}
		defer stop()
		p.Target = cmp.Or(p.Target, options.BuiltIn.Target)
		ctx, _ := watchSignals()
		return f.show(conform.Broker(ctx, p, f.Options))
	}
	return command
}

// conformFirst tests each target's conformance, if p asks for that, and returns the folder for p's result.
func conformFirst(ctx context.Context, p *plan.Plan, builtIn plan.Target, dir string, asJSON bool) (string, error) {
	if !p.Conformance.First {
		return dir, nil
	}
	dir = cmp.Or(dir, journal.DefaultDir(time.Now(), p.Name))
	if !p.IsCampaign() && journal.Holds(dir) {
		return dir, journal.ErrTaken(dir)
	}
	one, targets := *p, p.Targets()
	if len(targets) == 0 {
		targets = []plan.Target{builtIn}
	}
	for _, one.Target = range targets {
		f := suiteFlags{pics: p.Conformance.PICS, asJSON: asJSON, out: newfile.FreePath(filepath.Join(dir, "conformance"), "", conformance.Holds)}
		f.Version, f.Skip = version(), p.Conformance.Skip
		if err := f.complete(nil); err != nil {
			return dir, err
		}
		printStatus("Testing the conformance of " + one.Target.String())
		r, err := conform.Broker(ctx, &one, f.Options)
		if err != nil {
			return dir, f.show(r, err)
		} else if r.Verdict != conformance.Pass {
			defer printStatus("There is no load, as conformance comes first; conformance_skip sets purposes aside")
			return dir, f.show(r, nil)
		} else if err := conformance.Save(f.out, r); err != nil {
			return dir, err
		}
		printStatus(fmt.Sprintf("It passes %d purposes; see %s", r.Counts[conformance.Pass], filepath.Join(f.out, conformance.PageFile)))
	}
	return dir, nil
}

func printPurposes(purposes []conformance.Result) {
	for _, p := range purposes {
		fmt.Printf("%-34s %s\n", p.ID, p.Objective)
	}
}

func conformClientCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "client [PATTERN...]",
		Short: "Test a client against the 41 test purposes",
		Long: `Test a client against the 41 test purposes, or those that match a PATTERN.

pulsegen plays the broker. It starts the client with the command templates of
--client or, without them, tells you what to make the client do, and waits.
It sends the client a malformed packet. A template file runs programs: read one
that is not yours first.

Exit status: 0 pass, 1 a purpose failed, 2 bad usage, 3 inconclusive or no client.`,
		Example: `  pulsegen conform client --client mosquitto
  pulsegen conform client --print mosquitto > mine.toml
  pulsegen conform client --client mine.toml PUBLISH
  pulsegen conform client --listen 1883 CONNECT_00*`,
	}
	var o conform.ClientOptions
	f, flags, names := addSuiteFlags(command), command.Flags(), strings.Join(conform.TemplateNames(), " or ")
	client := flags.String("client", "", "the `FILE` of command templates, or "+names+" (default: a person works the client)")
	toPrint := flags.String("print", "", "only print the built-in templates of this `NAME`: "+names)
	list := flags.Bool("list", false, "only list the purposes")
	flags.StringVar(&o.Listen, "listen", "", "listen on `HOST:PORT` (default: on loopback, at 1883 for a person and at any free port for templates)")
	flags.Var(newTimeFlag(&o.Wait, 0), "wait", "wait this `TIME` for the client to do as it is told (default: 10s, or 2min for a person)")
	flags.Lookup("wait").DefValue = ""
	command.RunE = func(_ *cobra.Command, args []string) error {
		if flags.Changed("print") {
			text, found := conform.TemplateText(*toPrint)
			if !found {
				return fmt.Errorf("there are no built-in templates %.40q; write %s", *toPrint, names)
			}
			_, err := os.Stdout.Write(text)
			return err
		}
		if err := f.complete(args); err != nil {
			return err
		}
		purposes, err := conform.ClientPurposes(f.Options)
		if err != nil || *list {
			printPurposes(purposes)
			return err
		}
		o.Options, o.Tell = f.Options, printStatus
		if !flags.Changed("client") {
			o.Progress = func(r conformance.Result) { o.Tell("  " + string(r.Verdict)) }
		} else if o.Templates, err = conform.ReadTemplates(*client); err != nil {
			return err
		}
		if o.Listen != "" {
			o.Listen = builtin.OnLoopbackIfBare(builtin.WithoutMQTTScheme(o.Listen))
			if _, _, err := net.SplitHostPort(o.Listen); err != nil || strings.Contains(o.Listen, "@") {
				return fmt.Errorf("--listen takes HOST:PORT, or a port alone")
			}
		}
		ctx, _ := watchSignals()
		return f.show(conform.Client(ctx, o))
	}
	return command
}
