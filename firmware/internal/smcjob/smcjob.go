// Package smcjob takes the steps of statistical model checking in turn, with files between them.
package smcjob

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"pulsegen/firmware/internal/newfile"
	"pulsegen/gen/plan"
	"pulsegen/gen/smc"
	"pulsegen/report/prediction"
)

// Steps is a set of the method's steps.
type Steps uint8

// The steps, in their order.
const (
	Record Steps = 1 << iota
	Fit
	Predict
	Verify
)

// Job is some steps to take, and what they have made so far.
type Job struct {
	Steps    Steps
	Out      string     // a file or a folder, as --out
	Plan     *plan.Plan // nil if no step needs a broker
	Record   smc.RecordOptions
	Question smc.Question
	Verify   smc.VerifyOptions
	Progress func(line string)

	Result prediction.Report
	Made   []string // lines that say what is where
	files  []string // that the next step reads
}

// Run takes the steps, of which the first reads files. If ctx ends, the Result says so.
func (j *Job) Run(ctx context.Context, files []string) error {
	j.files, j.Result.Format = files, prediction.Format
	for i, step := range []func(context.Context) error{j.doRecord, j.doFit, j.doPredict, j.doVerify} {
		if !j.Does(1<<i) || ctx.Err() != nil {
			continue
		}
		if err := step(ctx); errors.Is(err, smc.ErrNoAccess) || err != nil && !errors.Is(err, context.Canceled) {
			return err
		}
	}
	if ctx.Err() != nil {
		j.Result.Reasons = append(j.Result.Reasons, "it was interrupted")
	}
	return nil
}

// Does reports whether the job has any of the steps.
func (j *Job) Does(steps Steps) bool { return j.Steps&steps != 0 }

func (j *Job) doRecord(ctx context.Context) error {
	path := filepath.Join(j.Out, "log.csv")
	if info, err := os.Stat(j.Out); j.Steps == Record && (err == nil && !info.IsDir() || err != nil && filepath.Ext(j.Out) != "") {
		path = j.Out
	}
	log, err := newfile.Create(path)
	if err != nil {
		return err
	}
	j.Record.Progress = func(done int, messages int64) {
		if done%5 == 0 {
			j.Progress(fmt.Sprintf("recorded %d of %d cases, %d messages", done, j.Record.Cases, messages))
		}
	}
	recording, err := smc.Record(ctx, j.Plan, j.Record, log)
	err = cmp.Or(err, log.Close())
	if err != nil && recording.Cases == 0 {
		_ = os.Remove(path) // it holds nothing, and would be in the way of the next try
	}
	j.Result.Recording, j.files, j.Made = &recording, []string{path}, append(j.Made, "The log is "+path)
	return err
}

func (j *Job) doFit(context.Context) error {
	log, err := os.Open(j.files[0])
	if err != nil {
		return fmt.Errorf("%w; give a log of pulsegen smc record", err)
	}
	defer log.Close()
	rows, err := smc.ReadLog(j.files[0], log)
	if err != nil {
		return err
	}
	model, err := smc.Fit(rows, j.Record.Method)
	if err != nil {
		return fmt.Errorf("%s: %w", j.files[0], err)
	}
	path := j.Out
	if path == "" || j.Steps != Fit {
		path = newfile.FreePath(strings.TrimSuffix(j.files[0], filepath.Ext(j.files[0]))+"-"+model.Method, ".json", newfile.Exists)
	}
	file, err := newfile.Create(path)
	if err != nil {
		return err
	}
	j.Result.Regression, j.files, j.Made = &model.Regression, []string{path}, append(j.Made, "The model is "+path)
	return errors.Join(model.Write(file), file.Close())
}

func (j *Job) doPredict(ctx context.Context) error {
	for _, path := range j.files {
		file, err := os.Open(path)
		if err != nil {
			return fmt.Errorf("%w; give a model of pulsegen smc fit", err)
		}
		defer file.Close()
		model, err := smc.ReadModel(path, file)
		if err != nil {
			return err
		}
		grid, warnings, err := smc.Predict(ctx, model, j.Question)
		if err != nil {
			return err
		}
		grid.Model = filepath.Base(path)
		for _, p := range grid.Points { // a second model is asked the same
			j.Question.Thresholds = append(j.Question.Thresholds, p.Threshold)
		}
		r := &j.Result
		r.Profile, r.Grids = j.Question.Profile.Name, append(r.Grids, grid)
		r.Warnings = append(r.Warnings, slices.DeleteFunc(warnings, func(w string) bool { return slices.Contains(r.Warnings, w) })...)
	}
	return nil
}

func (j *Job) doVerify(ctx context.Context) error {
	one := *j.Plan
	for i, target := range j.Plan.Targets() {
		one.Target, one.Transport.OtherTargets = target, nil
		j.Verify.Progress = func(clients, round, undecided int) {
			j.Progress(fmt.Sprintf("%s, %d clients: after sample %d, undecided tests: %d", target, clients, round, undecided))
		}
		v, err := smc.Verify(ctx, &one, j.Result.Grids[min(i, len(j.Result.Grids)-1)], j.Verify)
		if err != nil && i == 0 {
			return err
		} else if err != nil { // what the first broker has shown is kept
			j.Result.Reasons = append(j.Result.Reasons, err.Error())
			return nil
		}
		j.Result.Verifications = append(j.Result.Verifications, v)
	}
	return nil
}
