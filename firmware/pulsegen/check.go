package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"pulsegen/gen"
	"pulsegen/gen/plan"
	"pulsegen/report/record"
	"pulsegen/report/terminal"
	"pulsegen/report/units"
)

func checkCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "check [PLAN]",
		Short: "Show the resolved plan and what it will need, and send nothing",
		Long: `Show the resolved plan and what it will need, and send nothing.

It takes the arguments of run, and prints a plan file with every default spelt out.
The exit status is 2 if the plan is wrong, or does not fit this machine.`,
	}
	for _, name := range []string{"out", "prometheus", "web"} {
		command.Flags().String(name, "", "ignored, so that run's command line can be checked")
		command.Flags().Lookup(name).Hidden = true
	}
	asJSON := command.Flags().Bool("json", false, "print JSON")
	resolve, _ := takePlan(command)
	command.RunE = func(_ *cobra.Command, args []string) error {
		p, err := resolve(args)
		if err != nil {
			return err
		}
		text, needs := plan.Print(p, plan.PrintOptions{Defaults: true}), gen.NeedsOf(p)
		if *asJSON {
			err = printJSON(os.Stdout, map[string]any{"plan": text, "needs": needs})
		} else {
			_, err = fmt.Print(text, "\n", describeNeeds(&needs))
		}
		if err != nil {
			return err
		}
		return needs.Check()
	}
	return command
}

// describeNeeds writes comments, so that the whole output is still a plan.
func describeNeeds(n *gen.Needs) string {
	var b strings.Builder
	fmt.Fprintf(&b, "# Clients: %s\n", units.Thousands(int64(n.Clients)))
	for _, op := range record.Operations() {
		if rate, planned := n.Rates[op]; planned {
			fmt.Fprintf(&b, "# Load:    %s %s operations, at %s\n", units.Thousands(n.Operations[op]), op, rate)
		}
	}
	fmt.Fprintf(&b, "# Needs:   %s file descriptors, %s local ports, about %s of memory, and %s in the kernel\n",
		units.Thousands(int64(n.Descriptors)), units.Thousands(int64(n.Connections)), n.Memory, n.KernelMemory)
	for _, warning := range n.Warnings {
		fmt.Fprintf(&b, "# Warning: %s\n", terminal.Safe(warning))
	}
	return b.String()
}
