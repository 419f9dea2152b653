package main

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"

	"pulsegen/gen/learn"
)

func learnCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "learn",
		Short: "Listen to a broker, and write a plan that makes the same traffic",
		Long: `Listen to a broker, and write a plan that makes the same traffic.

It publishes nothing and keeps no payload. The plan goes to standard output, and
publishes only under pulsegen's own prefix. Ctrl-C ends the listening early.

Exit status: 0 a plan was written, 2 bad usage, 3 no subscription or no traffic.`,
		Example: `  pulsegen learn --target mqtt://127.0.0.1:1883 --duration 5min > site.toml
  pulsegen run site.toml --search capacity`,
		Args: cobra.NoArgs,
	}
	options := learn.Options{Tell: printStatus}
	options.Settings = addSettings(command, append([]string{"duration", "mqtt_version", "client_id", "topic_prefix"}, accessKeys...)...)
	flags := command.Flags()
	flags.StringArrayVar(&options.Filters, "filter", nil, "learn only the topics of this `FILTER`; repeat it for several that do not overlap (default: #)")
	for name, usage := range map[string]string{
		"target": "the broker's `URL`", "duration": "listen for this `TIME` (default: 60s)", "mqtt-version": "MQTT `VERSION`: 3.1.1 or 5 (default: 5, if the broker has it)",
		"client-id": "the listener's client `ID`; $SYS, which takes a second client, is then not read",
	} {
		flags.Lookup(name).Usage, flags.Lookup(name).DefValue = usage, ""
	}
	command.RunE = func(*cobra.Command, []string) error {
		if os.Getenv("GOGC") == "" {
			debug.SetGCPercent(25)
		}
		ctx, _ := watchSignals()
		text, err := learn.Listen(ctx, options)
		if errors.Is(err, learn.ErrNothingLearned) {
			return exit{statusInconclusive, err}
		} else if err != nil {
			return err
		}
		_, err = fmt.Print(text)
		return err
	}
	return command
}
