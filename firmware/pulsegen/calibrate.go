package main

import (
	"errors"
	"fmt"
	"maps"
	"os"

	"github.com/spf13/cobra"

	"pulsegen/gen"
	"pulsegen/gen/calibrate"
	"pulsegen/gen/pace"
	"pulsegen/gen/plan"
	"pulsegen/hwclock"
)

func calibrateCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "calibrate",
		Short: "Measure what this machine can generate, and its timing noise",
		Long: `Measure what this machine can generate, and its timing noise.

200 clients publish at QoS 1 to the built-in broker on loopback. The rate starts
at 1,000 a second, and doubles every few seconds until it is not held. One
rate is then repeated with --tick 0, to show what batching changes.`,
		Args: cobra.NoArgs,
	}
	given := addSettings(command, "driver", "cores", "tick")
	highest := command.Flags().Float64("max-rate", 2e6, "try no rate above `R` a second")
	asJSON := command.Flags().Bool("json", false, "print JSON")
	command.RunE = func(*cobra.Command, []string) error {
		if !(*highest >= 1000 && *highest <= float64(plan.MaxRate)) {
			return errors.New("--max-rate is out of range; use a value from 1000 to 10000000")
		}
		flags := plan.Flags{"clients": {"200"}, "total_rate": {"1000"}, "duration": {"2s"}, "timeout": {"1s"}}
		maps.Copy(flags, given)
		if len(given["driver"]) > 0 && given["driver"][0] == string(plan.Paho) {
			flags["mqtt_version"] = []string{"5"}
		}
		p, err := plan.Resolve(plan.Source{}, flags)
		if err != nil {
			return err
		}
		return runCalibration(p, pace.Rate(*highest), *asJSON)
	}
	return command
}

func runCalibration(p *plan.Plan, highest pace.Rate, asJSON bool) error {
	ctx, abandon := watchSignals()
	options := gen.Options{Version: version(), Abandon: abandon}
	stopBroker, err := startBuiltInServer(p, &options)
	if err != nil {
		return err
	}
	defer stopBroker()
	result, err := calibrate.Run(ctx, p, highest, hwclock.System(), options, func(s calibrate.Step) { fmt.Fprintln(os.Stderr, s) })
	if err != nil {
		return exit{statusInconclusive, err}
	}
	return printAs(asJSON, result)
}
