package main

import (
	"cmp"
	"errors"
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"

	"pulsegen/report/journal"
	"pulsegen/report/merge"
	"pulsegen/report/render"
)

func mergeCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "merge DIR...",
		Short: "Join the results of a run's shards and monitors into one",
		Long: `Join the results of a run's shards and monitors into one, and judge that.

Exit status: 0 pass, 1 fail, 2 bad usage, 3 inconclusive, as when a shard is missing.`,
		Example: `  pulsegen merge shard0 shard1 shard2 server --out night`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 {
				return errors.New("merge takes the result folder of each run --shard, and of any monitor")
			}
			return nil
		},
	}
	out := command.Flags().String("out", "", "the result folder `DIR` (default: a new one in results/)")
	asJSON := command.Flags().Bool("json", false, "print summary.json instead of the tables")
	command.RunE = func(_ *cobra.Command, dirs []string) error {
		for i, dir := range dirs {
			dirs[i] = resultFolder(dir)
		}
		limitMemory()
		folder := &journal.Folder{Dir: *out, Build: render.Rebuild}
		mergeErr := merge.Into(folder, dirs, merge.Options{})
		summary, storeErr := folder.Finish()
		return show(summary, folder.Dir, *asJSON, cmp.Or(mergeErr, storeErr))
	}
	return command
}

// limitMemory has garbage collected sooner once the records of many nodes come near what a small board has.
func limitMemory() {
	const softLimit = 200 << 20
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(softLimit)
	}
}
