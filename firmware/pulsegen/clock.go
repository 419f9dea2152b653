package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"pulsegen/firmware/internal/clockstatus"
	"pulsegen/gen/plan"
	"pulsegen/gen/timing"
	"pulsegen/hwclock"
)

func clockCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "clock",
		Short: "Show how good the clock is, and check the wiring of its pulse and its GPS receiver",
		Long: `Show how good the clock is, and check the wiring of its pulse and its GPS receiver.

It ends at Ctrl-C, or after --duration. It never sets the system's clock.

Exit status: 0 locked, or only the system's clock was shown, or a replay was read;
2 bad usage, or a pin or a file that cannot be opened; 3 no lock, or a requirement not met.`,
		Example: `  pulsegen clock --pps GPIO18 --record edges.txt
  pulsegen clock --pps GPIO18 --gps /dev/serial0
  pulsegen clock --replay edges.txt --json`,
		Args: cobra.NoArgs,
	}
	given := addSettings(command, append(plan.ClockKeys(), "duration")...)
	flags := command.Flags()
	flags.Lookup("duration").Usage, flags.Lookup("duration").DefValue = "end after this `TIME` (default: at Ctrl-C)", ""
	flags.Lookup("require-lock").Usage = "exit with 3 unless the clock ends locked"
	flags.Lookup("max-clock-error").Usage = "exit with 3 unless the error bound ends at or below this `TIME`"
	flags.Lookup("clock-wait").Hidden = true // taken, so that run's clock flags can be pasted
	record := flags.String("record", "", "save every edge in this new `FILE`")
	replay := flags.String("replay", "", "read the edges from this `FILE` instead")
	asJSON := flags.Bool("json", false, "print the final state as JSON")
	command.RunE = func(*cobra.Command, []string) error {
		if flags.Changed("replay") {
			if len(given) > 0 || *record != "" {
				return errors.New("--replay takes everything from its file; leave out every other flag but --json")
			}
			last, err := clockstatus.Replay(*replay)
			if err != nil {
				return err
			}
			return printAs(*asJSON, last)
		}
		p, err := plan.Resolve(plan.Source{}, given)
		if err != nil {
			return err
		}
		if *record != "" && p.Clock.PPS == "" {
			return errors.New("--record saves the edges of a pulse; name its source with --pps")
		}
		ctx, _ := watchSignals()
		if flags.Changed("duration") {
			var cancel context.CancelFunc
			ctx, cancel = context.WithTimeout(ctx, p.Duration)
			defer cancel()
		}
		return showClock(ctx, p.Clock, *record, *asJSON)
	}
	return command
}

func showClock(ctx context.Context, c plan.Clock, recordPath string, asJSON bool) (err error) {
	var options timing.Options
	var edges *clockstatus.Recording
	if recordPath != "" {
		if edges, err = clockstatus.Record(recordPath); err != nil {
			return err
		}
		options.Record = edges.Add
	}
	rig, err := timing.Open(c, options)
	if err != nil {
		edges.Discard()
		return err
	}
	clockstatus.Follow(ctx, rig.Keeper)
	last, unmet := rig.Keeper.Reading(), rig.Check()
	if (c.PPS != "" || c.GPS != "" || c.TimeServer != "") && last.State != hwclock.Locked {
		unmet = fmt.Errorf("the clock has no lock on %s: %s", last.Source, cmp.Or(last.Problem, "give it more time"))
	}
	printError(rig.Close())
	if err := errors.Join(unmet, edges.Close(), printAs(asJSON, clockstatus.Of(last))); err != nil {
		return exit{statusInconclusive, err}
	}
	return nil
}
