package main

import (
	"fmt"
	"os"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"pulsegen/configs"
	"pulsegen/gen/plan"
)

func plansCommand() *cobra.Command {
	command := &cobra.Command{
		Use:       "plans [NAME]",
		Short:     "List the built-in plans, or print one",
		Example:   "  pulsegen plans demo > mine.toml",
		Args:      cobra.MaximumNArgs(1),
		ValidArgs: configs.Names(),
	}
	asJSON := command.Flags().Bool("json", false, "print JSON")
	command.RunE = func(_ *cobra.Command, args []string) error {
		if len(args) == 0 {
			return listPlans(*asJSON)
		}
		entry, err := builtInPlan(args[0])
		if err != nil {
			return err
		}
		if *asJSON {
			return printJSON(os.Stdout, entry)
		}
		_, err = fmt.Print(entry.Text)
		return err
	}
	return command
}

type planEntry struct {
	Name  string `json:"name"`
	Title string `json:"title"`
	Text  string `json:"plan"`
}

func builtInPlan(name string) (planEntry, error) {
	text, found := configs.Text(name)
	if !found {
		if nearest := plan.Nearest(name, configs.Names()); nearest != "" {
			return planEntry{}, fmt.Errorf("there is no built-in plan %s; did you mean %s?", name, nearest)
		}
		return planEntry{}, fmt.Errorf("there is no built-in plan %s; pulsegen plans lists them", name)
	}
	p, err := plan.Resolve(plan.Source{Path: name, Text: text}, nil)
	if err != nil {
		return planEntry{}, err
	}
	return planEntry{name, p.Title, string(text)}, nil
}

func listPlans(asJSON bool) error {
	var entries []planEntry
	for _, name := range configs.Names() {
		entry, err := builtInPlan(name)
		if err != nil {
			return err
		}
		entries = append(entries, entry)
	}
	if asJSON {
		return printJSON(os.Stdout, entries)
	}
	columns := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	for _, entry := range entries {
		_, _ = fmt.Fprintf(columns, "%s\t%s\n", entry.Name, entry.Title) // Flush reports an error
	}
	return columns.Flush()
}
