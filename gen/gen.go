// Package gen makes traffic and times it. Run takes a plan, a clock and a sink.
package gen

import (
	"cmp"
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"pulsegen/gen/internal/engine"
	"pulsegen/gen/internal/socket"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/internal/sutusage"
	"pulsegen/gen/plan"
	"pulsegen/hwclock"
	"pulsegen/report"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
	"pulsegen/report/usage"
)

// Options are the parts of a run that are no part of its plan.
type Options struct {
	// Version is recorded in the result.
	Version string
	// Command is recorded too, and so must hold no secret.
	Command string
	// Abandon, when closed, ends the run without draining.
	Abandon <-chan struct{}
	// Halt, when closed, ends the load early, and that is no interruption.
	Halt <-chan struct{}
	// Node names this machine in a fleet.
	Node string
	// BuiltIn is the server for a plan that has no target.
	BuiltIn BuiltIn
	// Trigger, if not nil, is set as the load begins and cleared as it ends. An event loop calls it, so it must be quick.
	Trigger Output
}

// Output is a pin, or anything else that is high or low.
type Output interface {
	Set(high bool) error
}

// BuiltIn is a running built-in server. It should be a process of its own, or
// its cost counts as the generator's.
type BuiltIn struct {
	Target plan.Target
	PID    int
}

// Run carries p out, and gives its records to sink. Cancelling ctx ends the load
// early; the run still drains, and ends its records properly.
//
// Whatever the server does is in the records, and is no error. An error means
// that the plan does not fit this machine or its start has passed, and nothing
// was sent or written; or that the sink failed, which stops the load.
func Run(ctx context.Context, p *plan.Plan, clock hwclock.Clock, sink report.Sink, options Options) error {
	if err := checkShard(p); err != nil {
		return err
	}
	named := p.RunID != "" && p.Shard.Of == 0
	p = withRunID(p)
	routes := routesOf(p)
	needs := needsOf(p, routes)
	if err := needs.Check(); err != nil {
		return err
	}
	if err := checkStart(p, clock.Now()); err != nil && !*spec.CleansOnly(p) {
		return err
	}
	header := newHeader(p, named, &needs, clock, options.Version)
	describeShard(p, routes, header)
	servers, err := findServers(ctx, p, options.BuiltIn, &header.Run)
	if err != nil {
		return err
	}
	header.Run.Tick = units.InMilliseconds(engine.FirstTick(p.Generator, servers.remote))
	header.Run.Node, header.Run.Command, header.Run.Machine = options.Node, options.Command, usage.Machine(header.Run.Watch.Interface)
	if err := sink.Write(report.Record{Header: header}); err != nil {
		return err
	}

	user, system := usage.OwnCPU()
	end := &record.End{}
	if servers.unknown != nil {
		end.Stopped = servers.unknown.Error()
	} else {
		run, halter := engine.NewRun(p, traitsOf(p), routes, clock, needs.Loops), report.NewHalter(header)
		run.Remote = servers.remote
		if options.Trigger != nil {
			run.Trigger = options.Trigger.Set
		}
		watch, backlog := clockWatch{plan: p.Clock}, backlogWatch{}
		sources := sutusage.Start(p, servers.addresses)
		err = drive(ctx, run, servers.drivers(p, needs.Driver, clock), needs.Loops, options, func(w *record.Window) error {
			w.Usage = servers.monitor.Sample(time.Now())
			sources.Enter(w, time.Now())
			watch.enter(w, clock.Status())
			backlog.enter(w)
			if missed := halter.Missed(w); missed != "" && run.Halt() {
				end.Halted = missed
			}
			return sink.Write(report.Record{Window: w})
		})
		end.Broker = sources.Finish(ctx)
		load, stopped := run.Outcome()
		end.Load, end.Stopped = units.Seconds(load.Seconds()), stopped
	}
	userAfter, systemAfter := usage.OwnCPU()
	end.CPU, end.PeakRSS = units.Seconds((userAfter + systemAfter - user - system).Seconds()), usage.PeakRSS()
	end.PeakPrivate = servers.monitor.PeakPrivate()
	if endErr := sink.Write(report.Record{End: end}); err == nil {
		err = endErr
	}
	return err
}

// drive runs the loops, and gives each window to record. The loops never wait for that.
func drive(ctx context.Context, run *engine.Run, drivers driverMaker, count int, options Options, record func(*record.Window) error) (err error) {
	defer socket.SpareThread(count)()
	loops, err := run.NewLoops(drivers)
	if err != nil {
		run.Stop(err.Error())
		return err
	}
	var running sync.WaitGroup
	defer running.Wait()
	for _, loop := range loops {
		running.Go(loop.Run)
	}

	defer context.AfterFunc(ctx, func() { run.Stop("the run was interrupted") })()
	over := make(chan struct{})
	defer close(over)
	running.Go(func() {
		for halt := options.Halt; ; halt = nil {
			select {
			case <-halt:
				run.Halt()
				continue
			case <-options.Abandon:
				run.Abandon("the run was interrupted, and not drained: what was on its way counts as pending or lost")
			case <-over:
			}
			return
		}
	})

	for w := range run.Windows() {
		if recordErr := record(w); recordErr != nil && err == nil {
			err = recordErr
			run.Stop(err.Error())
		}
	}
	return err
}

// withRunID returns a copy of p, which has an ID even if p has none.
func withRunID(p *plan.Plan) *plan.Plan {
	const alphabet = "0123456789abcdefghijklmnopqrstuvwxyz"
	id := make([]byte, plan.RunIDLength)
	for i := range id {
		id[i] = alphabet[rand.IntN(len(alphabet))]
	}
	named := *p
	named.RunID = cmp.Or(p.RunID, string(id))
	return &named
}

func newHeader(p *plan.Plan, named bool, needs *Needs, clock hwclock.Clock, version string) *report.Header {
	h := &report.Header{
		Format: result.Format, Plan: p.TOML(), Thresholds: p.Thresholds, Warnings: needs.Warnings,
		Run: record.Run{
			ID: p.RunID, Name: p.Name, Title: p.Title, Version: version, Started: clock.Now().Time(),
			Datagrams: p.Datagrams(), Clients: int64(needs.Clients), Rates: needs.Rates,
			Duration: units.Seconds(p.Duration.Seconds()), ScaleTime: p.ScaleTime, ScaleLoad: p.ScaleLoad,
			Driver: string(needs.Driver), Cores: needs.Loops, About: p.About, Groups: describeGroups(p),
			Timeout: units.InMilliseconds(p.Timeout),
			Tick:    units.InMilliseconds(p.Generator.Tick), MaxLag: units.InMilliseconds(p.Generator.MaxLag),
		},
	}
	describeLoad(p, named, &h.Run)
	return h
}
