package main

import (
	"errors"

	"github.com/spf13/cobra"

	"pulsegen/gen/clean"
)

func cleanCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "clean DIR",
		Short: "Remove the retained messages and kept sessions that a killed run has left",
		Long: `Remove the retained messages and kept sessions that a killed run has left.

DIR is the run's result folder. It holds no password, so give that again.

Exit status: 0 done, 2 bad usage, 3 something may be left.`,
		Example: `  pulsegen clean results/night`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return errors.New("clean takes the result folder of one run or campaign")
			}
			return nil
		},
	}
	options := clean.Options{Tell: printStatus}
	command.Flags().BoolVar(&options.SharedNames, "shared-names", false, "also clear the plan's topics and sessions whose names lack the run's ID")
	options.Settings = addSettings(command, accessKeys...)
	command.RunE = func(_ *cobra.Command, args []string) error {
		ctx, _ := watchSignals()
		err := clean.Folder(ctx, resultFolder(args[0]), options)
		if errors.Is(err, clean.ErrLeft) {
			return exit{statusInconclusive, err}
		}
		return err
	}
	return command
}
