package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// groupedUsage shows the flags that most people need, then the command's own, and then the other settings under their headings.
func groupedUsage(command *cobra.Command) error {
	const common, own = "Common flags", "Output and help"
	headings, groups := []string{common, own}, map[string]*pflag.FlagSet{}
	command.Flags().VisitAll(func(flag *pflag.Flag) {
		heading := own
		if s, isSetting := flag.Value.(settingFlag); isSetting && s.Common {
			heading = common
		} else if isSetting {
			heading = s.Section
		}
		if !slices.Contains(headings, heading) {
			headings = append(headings, heading)
		}
		if groups[heading] == nil {
			groups[heading] = &pflag.FlagSet{}
		}
		groups[heading].AddFlag(flag)
	})
	var text strings.Builder
	fmt.Fprintf(&text, "Usage:\n  %s\n", command.UseLine())
	if command.HasExample() {
		fmt.Fprintf(&text, "\nExamples:\n%s\n", command.Example)
	}
	for _, heading := range headings {
		if flags := groups[heading]; flags != nil {
			fmt.Fprintf(&text, "\n%s:\n%s", heading, flags.FlagUsages())
		}
	}
	_, err := fmt.Fprint(command.OutOrStderr(), text.String())
	return err
}
