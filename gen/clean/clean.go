// Package clean removes the retained messages and kept sessions that a killed run has left on a broker.
package clean

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"pulsegen/gen"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/plan"
	"pulsegen/hwclock"
	"pulsegen/report"
	"pulsegen/report/journal"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

// Options say how to clean.
type Options struct {
	// Settings override the stored plan's, which has no password.
	Settings plan.Flags
	// SharedNames also clears topics and sessions whose names do not hold the run's ID, and may be another's by now.
	SharedNames bool
	// Tell takes a line for each run. It may be nil.
	Tell func(string)
}

// ErrLeft is in the error of a Folder that could not remove everything.
var ErrLeft = errors.New("something may be left on the broker")

// Folder cleans up after the run in a result folder, or after each run of a campaign. It refuses one that is still going.
func Folder(ctx context.Context, dir string, o Options) error {
	unlock, err := journal.Lock(dir)
	if err != nil {
		return err
	}
	defer unlock()
	ledger, err := journal.ReadLedger(dir)
	if err != nil {
		return err
	} else if ledger == nil {
		return o.cleanRun(ctx, dir)
	}
	var problems []error
	for _, attempt := range ledger.Attempts {
		problems = append(problems, o.cleanRun(ctx, filepath.Join(dir, attempt.Folder)))
	}
	return errors.Join(problems...)
}

// headerTaker ends the reading of a journal at its header.
type headerTaker struct{ *report.Header }

func (h *headerTaker) Write(r report.Record) error {
	h.Header = r.Header
	return os.ErrClosed
}

func (o *Options) tell(format string, args ...any) {
	if o.Tell != nil {
		o.Tell(fmt.Sprintf(format, args...))
	}
}

func (o *Options) cleanRun(ctx context.Context, dir string) error {
	var stored headerTaker
	switch err := journal.ReadDir(dir, &stored); {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%s has no %s; give the result folder of the run, and if that is an unfinished fleet's, pick it up first", dir, journal.JournalFile)
	case stored.Header == nil:
		return fmt.Errorf("%s: %w", dir, cmp.Or(err, errors.New("the journal was cut before the run's ID; there is nothing to go by")))
	case stored.Run.Monitor || stored.Run.BuiltIn:
		o.tell("%s: the run sent nothing to a server that outlives it", dir)
		return nil
	}
	flags := plan.Flags{"run_id": {stored.Run.ID}, "clean_up": {"true"}}
	maps.Copy(flags, o.Settings)
	p, err := plan.Resolve(plan.Source{Path: filepath.Join(dir, journal.PlanFile), Text: []byte(stored.Plan)}, flags)
	if err != nil {
		return err
	} else if p.Target.Protocol() != plan.MQTTProtocol {
		return fmt.Errorf("%s: clean is for MQTT; delete a CoAP run's resources, whose paths are in its %s, with the server's own tools", dir, journal.PlanFile)
	}
	var problems []error
	for i := 0; i < len(p.Groups) && !o.SharedNames; i++ {
		for _, spared := range spareShared(&p.Groups[i].MQTT) {
			problems = append(problems, fmt.Errorf("%w: %s is left alone, as its name is not the run's own; if nobody else uses it, give --shared-names", ErrLeft, spared))
		}
	}
	return errors.Join(append(problems, o.sweep(ctx, p, dir))...)
}

func isOwn(t spec.Template) bool { return spec.Contains(t, "{run}", "{id}") }

// spareShared takes from a group whatever another may own, and names that.
func spareShared(m *spec.MQTT) (spared []string) {
	topics := []spec.Template{m.Topic}
	if len(m.Messages) > 0 {
		topics = nil
	}
	for i := range m.Messages {
		topics = append(topics, m.Messages[i].Topic)
	}
	if i := slices.IndexFunc(topics, func(t spec.Template) bool { return !isOwn(t) }); i >= 0 && (m.Retain || m.Retained > 0) {
		spared, m.Retain, m.Retained = append(spared, "what is retained at "+string(topics[i])), false, 0
	}
	if m.Will.Retain && !isOwn(m.Will.Topic) {
		spared, m.Will.Retain = append(spared, "what is retained at "+string(m.Will.Topic)), false
	}
	if m.ClientID != "" && !isOwn(m.ClientID) {
		if !m.CleanSession || m.SessionExpiry > 0 {
			spared = append(spared, "the session of "+string(m.ClientID))
		}
		// Even to connect under that name would oust a device.
		m.ClientID, m.CleanSession, m.SessionExpiry = "{id}", true, 0
	}
	return spared
}

func (o *Options) sweep(ctx context.Context, p *plan.Plan, dir string) error {
	*spec.CleansOnly(p), p.Generator.Cores, p.Thresholds = true, 1, nil
	*spec.UsageOf(p) = spec.Usage{}
	var tally outcome
	if err := gen.Run(ctx, p, hwclock.System(), &tally, gen.Options{Abandon: ctx.Done()}); err != nil {
		return err
	}
	s := tally.Summary()
	done := cmp.Or(s.CleanUp, &result.TrafficSummary{}).Operations
	count := func(op record.Operation) int64 { return cmp.Or(done[op], &result.OperationSummary{}).Succeeded }
	for _, op := range slices.Sorted(maps.Keys(done)) {
		if calls := done[op]; calls.Succeeded < calls.Scheduled {
			cause := cmp.Or(calls.Errors.Ranked()...)
			return fmt.Errorf("%w: %s: %d of %d %s operations failed (%s); check the server, give the run's password again, and repeat", ErrLeft, dir, calls.Scheduled-calls.Succeeded, calls.Scheduled, op, cause)
		}
	}
	if tally.stopped != "" {
		return fmt.Errorf("%w: %s: %s", ErrLeft, dir, tally.stopped)
	}
	o.tell("%s: cleared %d topics, and ended any session of %d clients, at %s", dir, count(record.Publish), count(record.Connect), p.Target)
	return nil
}

// outcome is a report.Tally that also knows why a run was stopped.
type outcome struct {
	report.Tally
	stopped string
}

func (o *outcome) Write(r report.Record) error {
	if r.End != nil {
		o.stopped = r.End.Stopped
	}
	return o.Tally.Write(r)
}
