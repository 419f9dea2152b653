package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"pulsegen/firmware/internal/newfile"
	"pulsegen/firmware/internal/smcjob"
	"pulsegen/gen"
	"pulsegen/gen/plan"
	"pulsegen/gen/smc"
	"pulsegen/report/journal"
	"pulsegen/report/prediction"
	"pulsegen/report/terminal"
	"pulsegen/report/units"
)

func smcCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "smc",
		Short: "Predict how likely a broker keeps its latencies under a threshold, and verify that",
		Long: `Predict how likely a broker keeps its latencies under a threshold, and verify that.

This is statistical model checking: record a log, fit a model to it, predict many
set-ups in virtual time, and verify some on the broker. run does all four.

Exit status: 0 done, 1 a wrong delivery or worse than predicted, 2 bad usage, 3 inconclusive.`,
	}
	for _, c := range []struct {
		use, short, example string
		steps               smcjob.Steps
	}{
		{"run", "Record, fit, predict and verify", "--target mqtt://127.0.0.1:1883 --profile UP2 --clients 50,100", smcjob.Record | smcjob.Fit | smcjob.Predict | smcjob.Verify},
		{"record", "Write a log of the latencies of concurrent clients", "--target mqtt://127.0.0.1:1883 --out log.csv", smcjob.Record},
		{"fit LOG", "Learn a model from a log, by linear regression", "log.csv --out model.json", smcjob.Fit},
		{"predict MODEL...", "Simulate clients on a model", "model.json --profile UP1 --clients 50,90,130 --thresholds 30,50,70", smcjob.Predict},
		{"verify MODEL [MODEL]", "Test a model's predictions on a broker, or on two", "model.json --target mqtt://127.0.0.1:1883 --clients 90 --thresholds 50", smcjob.Predict | smcjob.Verify},
	} {
		step := &cobra.Command{Use: c.use, Short: c.short}
		step.Example = "  pulsegen smc " + step.Name() + " " + c.example
		step.RunE = newSMCJob(step, c.steps).run
		command.AddCommand(step)
	}
	return needsSubcommand(command)
}

func (j *smcJob) run(_ *cobra.Command, args []string) error {
	if err := j.readFlags(args); err != nil {
		return err
	}
	if j.Out == "" && j.Steps != smcjob.Fit {
		j.Out = newfile.FreePath(journal.DefaultDir(time.Now(), "smc"), "", newfile.Exists)
	} else if j.Does(smcjob.Predict) && newfile.Exists(filepath.Join(j.Out, prediction.JSONFile)) {
		return journal.ErrTaken(j.Out)
	}
	if j.Plan != nil {
		var options gen.Options
		stop, err := startBuiltInServer(j.Plan, &options)
		if err != nil {
			return err
		}
		defer stop()
		j.Plan.Target = cmp.Or(j.Plan.Target, options.BuiltIn.Target)
		j.Result.Warnings = j.Plan.Warnings
	}
	ctx, _ := watchSignals()
	if err := j.Run(ctx, args); errors.Is(err, smc.ErrNoAccess) {
		return exit{statusInconclusive, errors.New(err.Error())}
	} else if err != nil {
		return err
	}
	return j.show()
}

func (j *smcJob) show() (err error) {
	r, notes := &j.Result, os.Stdout
	r.Warnings = append([]string{}, r.Warnings...)
	r.Conclude()
	if j.Does(smcjob.Predict) {
		if err = prediction.Save(j.Out, r); err == nil {
			j.Made = append(j.Made, "Its report is "+filepath.Join(j.Out, prediction.PageFile))
		}
	}
	switch {
	case !j.asJSON:
		err = errors.Join(err, prediction.WriteText(os.Stdout, r))
	case j.Steps == smcjob.Fit:
		notes, err = os.Stderr, printJSON(os.Stdout, r.Regression)
	default:
		notes, err = os.Stderr, errors.Join(err, printJSON(os.Stdout, r))
	}
	for _, line := range append([]string{""}, j.Made...) {
		_, _ = fmt.Fprintln(notes, terminal.Safe(line))
	}
	if err != nil && verdictStatus[r.Verdict] == statusPass {
		return err
	}
	return exit{verdictStatus[r.Verdict], err}
}

// smcJob is one command of smc: its job, and the flags that are still to be read into that.
type smcJob struct {
	smcjob.Job
	given                          plan.Flags
	method, recordClients, profile string
	thresholds                     []string
	seed                           uint64
	asJSON                         bool
}

func newSMCJob(command *cobra.Command, steps smcjob.Steps) *smcJob {
	j, flags := &smcJob{Job: smcjob.Job{Steps: steps, Progress: printStatus}, method: string(smc.Residual)}, command.Flags()
	flags.SortFlags = false
	if j.Does(smcjob.Record | smcjob.Verify) {
		j.given = addSettings(command, append(accessKeys, "mqtt_version", "qos", "payload", "timeout", "topic_prefix")...)
		flags.Lookup("target").Usage = "the broker's `URL`; verify takes a second one to compare (default: the built-in broker)"
		flags.Lookup("payload").DefValue, flags.Lookup("qos").Usage = usualPayloads, "QoS `N`: 1 or 2"
	}
	if j.Does(smcjob.Record | smcjob.Fit) {
		flags.StringVar(&j.method, "method", j.method, "the `METHOD`: residual, which keeps the tail, or paper, as published")
	}
	if prefix := map[bool]string{true: "record-"}[j.Does(smcjob.Predict)]; j.Does(smcjob.Record) {
		flags.IntVar(&j.Record.Cases, "cases", 100, "record `N` test cases")
		flags.StringVar(&j.recordClients, prefix+"clients", "3..100", "the `RANGE` that each case draws its number of clients from")
		flags.IntVar(&j.Record.Messages, prefix+"messages", 50, "each client sends `N` messages in a case")
	}
	if steps == smcjob.Record {
		flags.StringVar(&j.profile, "profile", "", "how clients behave in every fourth case: UP1, UP2 or a TOML `FILE` (default: UP1 and UP2 in turn)")
	}
	if j.Does(smcjob.Predict) {
		clients := []int{50, 70, 90, 110, 130, 150}
		if j.Does(smcjob.Verify) {
			clients = []int{50}
		}
		flags.StringVar(&j.profile, "profile", "UP1", "how clients behave: UP1, UP2 or a TOML `FILE`")
		flags.IntSliceVar(&j.Question.Clients, "clients", clients, "the `NUMBERS` of clients")
		flags.StringSliceVar(&j.thresholds, "thresholds", nil, "the `TIMES` to stay under, in ms or with a unit (default: three that suit the model)")
		flags.IntVar(&j.Question.Messages, "messages", 10, "a sample is `N` messages of one client")
		flags.Float64Var((*float64)(&j.Question.Epsilon), "epsilon", 0.05, "the simulation's largest `ERROR`")
		flags.Float64Var((*float64)(&j.Question.Delta), "delta", 0.01, "the `CHANCE` of a larger one")
	}
	if j.Does(smcjob.Verify) {
		flags.Float64Var((*float64)(&j.Verify.Alpha), "alpha", 0.01, "the `CHANCE` of accepting the prediction wrongly")
		flags.Float64Var((*float64)(&j.Verify.Beta), "beta", 0.01, "the `CHANCE` of rejecting it wrongly")
		flags.IntVar(&j.Verify.MaxSamples, "max-samples", 300, "leave a client undecided after `N` samples")
	}
	if steps != smcjob.Fit {
		flags.Uint64Var(&j.seed, "seed", 1, "`N` seeds everything random")
	}
	flags.StringVar(&j.Out, "out", "", cmp.Or(map[smcjob.Steps]string{
		smcjob.Record: "the log's `FILE`, or a folder for it (default: a new folder in results/)", smcjob.Fit: "the model's `FILE` (default: beside the log)",
	}[steps], "the result folder `DIR` (default: a new one in results/)"))
	flags.BoolVar(&j.asJSON, "json", false, "print JSON instead of the tables")
	return j
}

const usualPayloads = "16..256"

// readFlags finds every mistake before the first step, which takes minutes.
func (j *smcJob) readFlags(args []string) (err error) {
	least, most, what := 0, 0, "only flags"
	switch {
	case j.Steps == smcjob.Fit:
		least, most, what = 1, 1, "one log"
	case !j.Does(smcjob.Record):
		least, most, what = 1, 2, "a model, or two"
	}
	if len(args) < least || len(args) > most {
		return fmt.Errorf("this takes %s, and got %d words; see --help", what, len(args))
	}
	method := smc.Method(strings.ToLower(strings.TrimSpace(j.method)))
	j.Record.Method, j.Record.Seed, j.Question.Seed, j.Verify.Seed = method, j.seed, j.seed, j.seed+1
	if method != smc.Paper && method != smc.Residual {
		return fmt.Errorf("there is no method %.30q; choose residual or paper", j.method)
	}
	if j.profile != "" || j.Does(smcjob.Predict) {
		if j.Question.Profile, err = smc.FindProfile(j.profile); err != nil {
			return err
		}
	}
	j.Record.Profile = j.Question.Profile
	if j.Does(smcjob.Record) {
		low, high, isRange := strings.Cut(strings.ReplaceAll(strings.ReplaceAll(j.recordClients, " ", ""), "-", ".."), "..")
		j.Record.MinClients, _ = strconv.Atoi(low) // Check refuses 0
		j.Record.MaxClients = j.Record.MinClients
		if isRange {
			j.Record.MaxClients, _ = strconv.Atoi(high)
		}
		err = j.Record.Check()
	}
	if j.Does(smcjob.Predict) {
		err = errors.Join(err, j.readQuestion())
	}
	if err != nil || !j.Does(smcjob.Record|smcjob.Verify) {
		return err
	}
	if j.given["payload"] == nil {
		j.given["payload"] = []string{usualPayloads}
	}
	j.given["clients"] = []string{strconv.Itoa(slices.Max(append([]int{j.Record.MaxClients}, j.Question.Clients...)))}
	if j.Plan, err = plan.Resolve(plan.Source{}, j.given); err != nil {
		return err
	}
	switch brokers := len(j.Plan.Targets()); {
	case j.Does(smcjob.Record) && brokers > 1:
		return errors.New("a log is of one broker; give --target once")
	case brokers > 2 || len(args) == 2 && brokers != 2:
		return errors.New("verify takes one --target, or two with one model or a model for each")
	}
	return nil
}

func (j *smcJob) readQuestion() (err error) {
	for _, text := range j.thresholds {
		threshold, err := smc.ParseMilliseconds(text)
		if err != nil {
			return fmt.Errorf("--thresholds: %w", err)
		}
		j.Question.Thresholds = append(j.Question.Thresholds, units.InMilliseconds(threshold))
	}
	j.Verify.Profile = j.Question.Profile
	if j.Does(smcjob.Verify) {
		err = j.Verify.Check()
	}
	return errors.Join(err, j.Question.Check())
}
