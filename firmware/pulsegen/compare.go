package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"pulsegen/gen/plan"
	"pulsegen/report/compare"
	"pulsegen/report/journal"
	"pulsegen/report/render"
	"pulsegen/report/result"
	"pulsegen/report/terminal"
	"pulsegen/report/units"
)

func compareCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "compare DIR DIR...",
		Short: "Set results side by side, and find regressions",
		Long: `Set results side by side, in the terminal and in HTML, and find regressions.

Each result is held against the first. Where their set-ups differ, it says so.

Exit status: 0, or 2 for bad usage. With --max-regression: 1 for a regression,
and 3 if a result is inconclusive or lacks a figure that is judged.`,
		Example: `  pulsegen compare results/mosquitto results/nanomq --out brokers.html
  pulsegen compare baseline nightly --max-regression 10% --metric publish.delay.p99`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) < 2 || len(args) > compare.MaxResults {
				return fmt.Errorf("compare takes from 2 to %d result folders, and got %d", compare.MaxResults, len(args))
			}
			return nil
		},
	}
	command.Flags().SortFlags = false
	out := command.Flags().String("out", "", "the page's `FILE`, or a folder for compare.html (default: a new file in results/)")
	tolerance := command.Flags().String("max-regression", "", "fail if a figure is worse than the first result's by more than this `PERCENT`, such as 10%")
	metrics := command.Flags().StringSlice("metric", nil, "show the metrics with these `NAME,...` too, and judge only them")
	asJSON := command.Flags().Bool("json", false, "print JSON instead of the tables")
	command.RunE = func(_ *cobra.Command, args []string) error {
		options, err := compareOptions(*tolerance, *metrics)
		if err != nil {
			return err
		}
		results := make([]*render.Result, len(args))
		for i, dir := range args {
			if results[i], err = render.Open(resultFolder(dir)); err != nil {
				return err
			}
		}
		c := render.Compare(results, options)
		notes := os.Stdout
		if *asJSON {
			err, notes = printJSON(os.Stdout, c), os.Stderr
		} else {
			err = terminal.WriteComparison(os.Stdout, c)
		}
		path, saveErr := saveComparison(*out, c, results)
		if err = errors.Join(err, saveErr); err != nil {
			return err
		}
		_, _ = fmt.Fprintf(notes, "\nThe page is %s\n", terminal.Safe(path))
		return exit{status: verdictStatus[cmp.Or(c.Verdict, result.Pass)]}
	}
	return command
}

func compareOptions(tolerance string, metrics []string) (options compare.Options, _ error) {
	if tolerance != "" {
		number, isPercent := strings.CutSuffix(strings.TrimSpace(tolerance), "%")
		percent, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
		if err != nil || !(percent >= 0) || math.IsInf(percent, 0) || !isPercent && percent > 0 && percent < 1 {
			return options, fmt.Errorf("--max-regression takes a percentage, and got %.40q; write it as in 10%%", tolerance)
		}
		options.Tolerance = new(units.Percent(percent))
	}
	var known []string
	for _, metric := range result.Metrics() {
		known = append(known, string(metric))
	}
	for _, name := range metrics {
		name = strings.ToLower(strings.TrimSpace(name))
		if !slices.Contains(known, name) {
			return options, fmt.Errorf("there is no metric %.60q; try one such as %s", name, cmp.Or(plan.Nearest(name, known), "publish.delay.p99"))
		}
		options.Metrics = append(options.Metrics, result.Metric(name))
	}
	return options, nil
}

func saveComparison(out string, c *compare.Comparison, results []*render.Result) (path string, err error) {
	path = cmp.Or(out, journal.DefaultDir(time.Now(), "compare.html"))
	if kind := strings.ToLower(filepath.Ext(path)); kind != ".html" && kind != ".htm" {
		path = filepath.Join(path, "compare.html")
	}
	if filepath.Base(path) == render.PageFile && journal.Holds(filepath.Dir(path)) {
		return "", fmt.Errorf("%s is the report of a result; choose another file with --out", path)
	}
	var page bytes.Buffer
	if err = cmp.Or(render.WriteComparison(&page, c, results), os.MkdirAll(filepath.Dir(path), 0o755)); err == nil {
		err = os.WriteFile(path, page.Bytes(), 0o644)
	}
	if err != nil {
		return "", fmt.Errorf("cannot write the page: %w; choose another place with --out", err)
	}
	return path, nil
}
