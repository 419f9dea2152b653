package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"pulsegen/configs"
	"pulsegen/gen/plan"
)

// settingFlag collects a flag's text, which the plan package reads.
type settingFlag struct {
	plan.Setting
	into plan.Flags
}

func (f settingFlag) String() string { return f.Default }

func (f settingFlag) Type() string {
	if f.Switch {
		return "bool"
	}
	return "text"
}

func (f settingFlag) Set(text string) error {
	if !f.List {
		f.into[f.Key] = nil
	}
	f.into[f.Key] = append(f.into[f.Key], text)
	return nil
}

// accessKeys are the settings that say where a broker is, and how to get in.
var accessKeys = []string{
	"target", "user", "password", "password_file", "password_env", "ca_file", "server_name", "cert_file", "key_file", "insecure",
	"key_password_file", "pin_sha256", "tls_legacy", "alpn", "header", "header_file",
}

// addSettings gives a command a flag for each of the keys, or for all settings
// if there are no keys. The Flags fill as the command line is parsed.
func addSettings(command *cobra.Command, keys ...string) plan.Flags {
	given := plan.Flags{}
	command.Flags().SortFlags = false
	for _, s := range plan.Settings() {
		if len(keys) > 0 && !slices.Contains(keys, s.Key) {
			continue
		}
		if flag := command.Flags().VarPF(settingFlag{s, given}, s.Flag(), "", s.Help); s.Switch {
			flag.NoOptDefVal = "true"
		}
	}
	return given
}

// takePlan makes a command accept one plan, and returns how to resolve it, and its flags.
func takePlan(command *cobra.Command) (func(args []string) (*plan.Plan, error), plan.Flags) {
	flags := addSettings(command)
	command.SetUsageFunc(groupedUsage)
	command.ValidArgsFunction = cobra.FixedCompletions(configs.Names(), cobra.ShellCompDirectiveDefault)
	command.Args = func(_ *cobra.Command, args []string) error {
		// The extra words are not repeated: they may be part of a password.
		switch {
		case slices.Contains(args, "true") || slices.Contains(args, "false"):
			return errors.New("a switch takes its value after =, as in --reconnect=false")
		case len(args) > 0 && slices.ContainsFunc(flags["header"], func(text string) bool { return strings.HasSuffix(text, ":") }):
			return errors.New("a header is one word; put it in quotes, as in --header 'Name: value'")
		case len(args) > 1:
			return fmt.Errorf("%s takes one plan, and got %d words; put a value that has spaces in quotes", command.Name(), len(args))
		}
		return nil
	}
	return func(args []string) (_ *plan.Plan, err error) {
		var source plan.Source
		if len(args) > 0 {
			if source, err = plan.Find(args[0]); err != nil {
				return nil, err
			}
		}
		return plan.Resolve(source, flags)
	}, flags
}

// explainFlag adds a remedy to the errors of the flag parser.
func explainFlag(command *cobra.Command, err error) error {
	help := fmt.Sprintf("see %s --help", command.CommandPath())
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok {
		return fmt.Errorf("%w; %s", err, help)
	}
	name := "--" + unknown.GetSpecifiedName()
	if unknown.GetSpecifiedShortnames() != "" { // the rest of the word may be a password
		return fmt.Errorf("there is no flag -%s; flags have two dashes and a full name: %s", unknown.GetSpecifiedName(), help)
	}
	var names []string
	command.Flags().VisitAll(func(f *pflag.Flag) { names = append(names, f.Name) })
	nearest := strings.ReplaceAll(plan.NearestKey(unknown.GetSpecifiedName()), "_", "-")
	if !slices.Contains(names, nearest) {
		nearest = plan.Nearest(unknown.GetSpecifiedName(), names)
	}
	if nearest != "" {
		help = fmt.Sprintf("did you mean --%s?", nearest)
	}
	return fmt.Errorf("there is no flag %s; %s", name, help)
}

// timeFlag takes a time in the forms that plans do.
type timeFlag struct{ into *time.Duration }

func newTimeFlag(into *time.Duration, usual time.Duration) timeFlag {
	*into = usual
	return timeFlag{into}
}

func (f timeFlag) String() string { return f.into.String() }

func (timeFlag) Type() string { return "time" }

func (f timeFlag) Set(text string) (err error) {
	*f.into, err = plan.ParseTime(text)
	return err
}
