package fleet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"pulsegen/firmware/internal/link"
	"pulsegen/gen"
	"pulsegen/gen/plan"
	"pulsegen/gen/timing"
	"pulsegen/hwclock"
	"pulsegen/report"
	"pulsegen/report/journal"
)

// Job is an agent's part of one run.
type Job struct {
	// Plan has its run ID, start and shard set. It is nil for a monitor.
	Plan    *plan.Plan
	Clock   hwclock.Clock
	Options gen.Options
	Monitor gen.MonitorOptions
}

// Run makes the load, or watches the server until ctx ends.
func (j Job) Run(ctx context.Context, sink report.Sink) error {
	if j.Plan == nil {
		return gen.Monitor(ctx, j.Monitor, j.Clock, sink)
	}
	return gen.Run(ctx, j.Plan, j.Clock, sink, j.Options)
}

// task is a run that has been started, for as long as its records may be asked for.
type task struct {
	run, ticket string
	rig         *timing.Rig
	outbox      *outbox
	endFuncs    map[endMode]func()
	failed      error // why its records have no end
	plan        string
	loadEnd     time.Time // zero for a monitor
}

func (a *agent) find(ticket string) int {
	return slices.IndexFunc(a.tasks, func(t *task) bool { return t.ticket == ticket })
}

func (a *agent) start(ctx context.Context, s start, mismatch error) {
	switch o := a.offer; {
	case mismatch != nil:
		a.refuse(s.Ticket, mismatch)
	case a.find(s.Ticket) >= 0: // the controller has not heard from it yet
	case a.busy != nil:
		a.refuse(s.Ticket, a.errBusy())
	case s.Boot != a.boot || o == nil || !o.ready() || o.refused != nil || o.ticket != s.Ticket || o.expired() || s.At.IsZero():
		a.refuse(s.Ticket, errStale)
	default:
		if err := a.begin(ctx, o, s); err != nil {
			a.refuse(s.Ticket, err)
			a.withdraw()
		}
	}
}

func (a *agent) begin(ctx context.Context, o *offer, s start) (err error) {
	halted, abandoned := make(chan struct{}), make(chan struct{})
	job := Job{
		Plan: o.plan, Clock: shift(o.rig.Keeper.Clock(), s.Shift),
		Options: gen.Options{Version: a.Version, Node: a.Name, Halt: halted, Abandon: abandoned, Trigger: o.rig.Trigger()},
		Monitor: gen.MonitorOptions{Node: a.Name, Version: a.Version, PID: a.SUTPID, Name: a.SUTName},
	}
	if a.SUTPID == 0 && a.SUTName == "" {
		job.Monitor.Port = o.Port
	}
	now := job.Clock.Now().Time()
	if job.Plan == nil && !now.Before(s.Until) {
		return errStale
	}
	t := &task{run: o.Run, ticket: o.ticket, rig: o.rig}
	dir := filepath.Join(a.Dir, now.Format("20060102-150405")+"-"+o.Run+"-"+o.ticket[:4])
	if t.outbox, err = newOutbox(dir, a.sender(t)); err != nil {
		return err
	} else if err := a.saveClaim(dir, t); err != nil {
		t.outbox.discard()
		return fmt.Errorf("cannot store the run: %w; free some space in the agent's --dir", err)
	}
	var cancel context.CancelFunc
	if job.Plan == nil {
		ctx, cancel = context.WithTimeout(ctx, min(s.Until.Sub(now), 2*plan.MaxDuration))
		t.endFuncs = map[endMode]func(){halt: cancel, stop: cancel, abandon: cancel}
	} else {
		ctx, cancel = context.WithCancel(ctx)
		job.Plan.StartAt = s.At.Truncate(time.Second).UTC()
		t.plan, t.loadEnd = link.Sanitize(o.Name), time.Now().Add(s.At.Sub(now)+job.Plan.Duration)
		t.endFuncs = map[endMode]func(){
			halt: sync.OnceFunc(func() { close(halted) }), stop: cancel,
			abandon: sync.OnceFunc(func() { close(abandoned); cancel() }),
		}
	}
	o.cancel()
	a.offer, a.busy = nil, t
	a.keep(t)
	a.announce()
	a.logf("Run %s starts; its journal is in %s", t.run, dir)
	go func() {
		defer cancel()
		err := a.perform(ctx, job, dir, t.outbox)
		a.events <- func() { a.finish(t, err) }
	}()
	return nil
}

func (a *agent) sender(t *task) func(int, []byte) {
	return func(number int, record []byte) {
		a.link.Send(a.Name, topicRecords, numberedRecord{t.ticket, number, record})
	}
}

func (a *agent) keep(t *task) {
	if len(a.tasks) == keptRuns {
		a.forget(0)
	}
	a.tasks = append(a.tasks, t)
}

func (a *agent) perform(ctx context.Context, job Job, dir string, out *outbox) (err error) {
	folder := &journal.Folder{Dir: dir}
	if sink := (report.Sinks{folder, out}); a.Do != nil {
		err = a.Do(ctx, job, sink)
	} else {
		err = job.Run(ctx, sink)
	}
	_, storeErr := folder.Finish()
	return cmp.Or(err, storeErr)
}

func (a *agent) finish(t *task, err error) {
	a.busy = nil
	a.release(t.rig)
	a.announce()
	if !t.outbox.ended {
		t.failed = cmp.Or(t.outbox.broken, err, errors.New("the run gave no end"))
		a.tellFailure(t)
	}
	if err = cmp.Or(t.failed, err); err != nil {
		a.logf("Run %s has ended: %s", t.run, err)
	} else {
		a.logf("Run %s has ended", t.run)
	}
}

func (a *agent) tellFailure(t *task) {
	written, _ := t.outbox.count()
	a.link.Send(a.Name, topicReply, reply{Request: t.ticket, Refused: t.failed.Error(), Records: written})
}

// obey is for a controller of any version: a load must not go on for want of an upgrade.
func (a *agent) obey(order stopOrder) {
	if order.Boot == a.boot && order.After == a.stopped && link.CheckName("", order.Request) == nil {
		a.stopped = order.Request
		a.withdraw()
		if a.busy != nil {
			a.logf("Run %s is stopped by pulsegen fleet stop", a.busy.run)
			a.busy.endFuncs[stop]()
		}
	}
	a.announce()
}

func (a *agent) acknowledge(k ack) {
	if o := a.offer; k.Done && o != nil && o.ready() && o.ticket == k.Ticket {
		a.withdraw()
	}
	i := a.find(k.Ticket)
	if i < 0 {
		return
	}
	t := a.tasks[i]
	if end := t.endFuncs[k.End]; end != nil {
		end()
	}
	t.outbox.acknowledge(k.Next, time.Now())
	if k.Done && t != a.busy {
		a.forget(i)
		a.announce()
	} else if t.failed != nil {
		a.tellFailure(t)
	}
}

func (a *agent) forget(i int) {
	a.tasks[i].outbox.discard()
	a.tasks = slices.Delete(a.tasks, i, i+1)
}
