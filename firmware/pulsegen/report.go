package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"

	"github.com/spf13/cobra"

	"pulsegen/gen/plan"
	"pulsegen/report/journal"
	"pulsegen/report/record"
	"pulsegen/report/render"
)

func reportCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "report DIR",
		Short: "Make a result's report and other files again, from its journal",
		Long: `Make a result's report and other files again, from its journal.

It also opens the result of a run that was killed, or is still going.
The flags fill in what only you know; they are kept for the next time.

Exit status: 0 if the files were made, whatever the verdict, and otherwise 2.`,
		Example: `  pulsegen report results/20260301-101500-demo-k3f9x2
  pulsegen report results/night --sut "Mosquitto 2.0.11" --network "one switch, 1 Gbit/s"`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return fmt.Errorf("report takes one result folder, and got %d words; to set several side by side, use compare", len(args))
			}
			return nil
		},
	}
	command.Flags().SortFlags = false
	asJSON := command.Flags().Bool("json", false, "print summary.json instead of the tables")
	var about record.About
	settings := plan.Settings()
	for _, field := range about.Fields() {
		s := settings[slices.IndexFunc(settings, func(s plan.Setting) bool { return s.Key == field.Key })]
		command.Flags().StringVar(field.Text, s.Flag(), "", s.Help)
	}
	command.RunE = func(_ *cobra.Command, args []string) error {
		dir := resultFolder(args[0])
		if err := render.State(dir, about); err != nil {
			return err
		}
		if os.Getenv("GOGC") == "" { // a journal is read through, and little of it is kept
			debug.SetGCPercent(200)
		}
		summary, err := render.Rebuild(dir)
		if summary == nil {
			return err
		}
		return errors.Join(err, printResult(summary, dir, *asJSON, err == nil))
	}
	return command
}

// resultFolder lets a file of a result stand for its folder.
func resultFolder(path string) string {
	if info, err := os.Stat(path); err == nil && !info.IsDir() && journal.Holds(filepath.Dir(path)) {
		return filepath.Dir(path)
	}
	return filepath.Clean(path)
}
