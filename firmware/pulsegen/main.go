// Command pulsegen puts MQTT or CoAP load on a server, times every operation, and
// says whether the server passed.
package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"pulsegen/firmware/boot"
	"pulsegen/gen/plan"
	"pulsegen/report/terminal"
)

// status is the process's exit status.
type status int

const (
	statusPass         status = 0
	statusFail         status = 1
	statusUsage        status = 2
	statusInconclusive status = 3
)

// exit is an error with a status other than statusUsage. Without a cause, all has been said.
type exit struct {
	status status
	cause  error
}

func (e exit) Error() string { return fmt.Sprint(e.cause) }

func main() {
	runtime.MemProfileRate = 0 // nothing reads the profile
	root := &cobra.Command{
		Use:   "pulsegen",
		Short: "Put MQTT or CoAP load on a server, time every operation, and say whether it passed",
		Example: `  pulsegen run demo
  pulsegen run --target mqtt://127.0.0.1:1883 --clients 1000 --rate 10 --subscribers 1
  pulsegen run --target coap://127.0.0.1:5683 --op post --clients 1000 --rate 10`,
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	cobra.EnableCommandSorting = false
	root.AddCommand(runCommand())
	// The flags of the other commands would stay in a run's memory.
	if len(os.Args) < 2 || os.Args[1] != "run" || os.Getpid() == 1 {
		root.AddCommand(checkCommand(), plansCommand(), learnCommand(), reportCommand(), compareCommand(), mergeCommand(), cleanCommand(), conformCommand(), smcCommand(), agentCommand(), fleetCommand(), webCommand(), serveCommand(), calibrateCommand(), clockCommand(), monitorCommand(), versionCommand())
	}
	root.SetFlagErrorFunc(explainFlag)

	boot.Serve(boot.Program{Version: version(), Flags: func(name string) (names []string) {
		if command, _, err := root.Find([]string{name}); err == nil {
			command.Flags().VisitAll(func(f *pflag.Flag) { names = append(names, f.Name) })
		}
		return names
	}})
	err := root.Execute()
	code := statusPass
	if e, ok := errors.AsType[exit](err); ok {
		code, err = e.status, e.cause
	} else if err != nil {
		code = statusUsage
	}
	printError(err)
	os.Exit(int(code))
}

// printError prints each error on a line of its own.
func printError(err error) {
	if many, ok := err.(interface{ Unwrap() []error }); ok {
		for _, one := range many.Unwrap() {
			printError(one)
		}
	} else if problem, ok := errors.AsType[plan.Problem](err); ok {
		fmt.Fprintln(os.Stderr, "pulsegen:", terminal.Safe(problem.Error()))
	} else if err != nil { // cobra's suggestions come on several lines
		fmt.Fprintln(os.Stderr, "pulsegen:", terminal.Safe(strings.Join(strings.Fields(err.Error()), " ")))
	}
}

func printJSON(w io.Writer, value any) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

// printAs prints a value as JSON, or else as its text.
func printAs(asJSON bool, value fmt.Stringer) error {
	if asJSON {
		return printJSON(os.Stdout, value)
	}
	_, err := fmt.Print(value)
	return err
}

func printStatus(line string) { fmt.Fprintln(os.Stderr, wipe()+terminal.Safe(line)) }

func wipe() string { return terminal.Wipe(os.Stderr) }
