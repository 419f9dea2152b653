package gen

import (
	"cmp"
	"context"
	"strings"
	"time"

	"pulsegen/gen/plan"
	"pulsegen/hwclock"
	"pulsegen/report"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
	"pulsegen/report/usage"
)

// MonitorOptions say what Monitor watches, and under which name.
type MonitorOptions struct {
	// Node and Version are recorded in the result.
	Node, Version string
	// The server's process is the one with this PID, or else this Name, or else the
	// one that listens on this Port. With none of them, only the host is watched.
	PID  int
	Name string
	Port uint16
}

// Monitor records the usage of this machine and of the server on it, until ctx
// ends. It sends nothing. An error means that the server's process was not
// found, and nothing was written; or that the sink failed.
func Monitor(ctx context.Context, options MonitorOptions, clock hwclock.Clock, sink report.Sink) error {
	from := clock.Now()
	monitor, err := usage.NewMonitor(usage.Subject{Inside: true, PID: options.PID, Name: options.Name, Port: options.Port}, time.Now())
	if err != nil {
		return err
	}
	if err := sink.Write(report.Record{Header: monitorHeader(options, monitor.Watched(), from)}); err != nil {
		return err
	}
	user, system := usage.OwnCPU()
	var watch clockWatch
	end := &record.End{}
	for err == nil && ctx.Err() == nil {
		to := sleepUntil(ctx, clock, from.NextSecond())
		if to <= from {
			break
		}
		w := &record.Window{Start: from.Time(), Length: units.Seconds(to.Sub(from).Seconds()), Phase: record.Load}
		// After a stall, the windows that were missed are empty, and the last one has the usage of all.
		if clock.Now() < to.NextSecond() {
			w.Usage = monitor.Sample(time.Now())
			if w.Usage != nil {
				w.Usage.Generator = nil // this process makes no load
			}
		}
		watch.enter(w, clock.Status())
		from, end.Load = to, end.Load+w.Length
		err = sink.Write(report.Record{Window: w})
	}
	if err != nil {
		end.Stopped = err.Error()
	}
	userAfter, systemAfter := usage.OwnCPU()
	end.CPU, end.PeakRSS = units.Seconds((userAfter + systemAfter - user - system).Seconds()), usage.PeakRSS()
	end.PeakPrivate = monitor.PeakPrivate()
	return cmp.Or(err, sink.Write(report.Record{End: end}))
}

func monitorHeader(options MonitorOptions, watched record.Watched, started hwclock.Instant) *report.Header {
	first, _, _ := strings.Cut(watched.Interface, "+")
	h := &report.Header{Format: result.Format, Run: record.Run{
		ID: withRunID(&plan.Plan{}).RunID, Name: "monitor", Version: options.Version, Started: started.Time(),
		Monitor: true, Node: options.Node, ScaleTime: 1, ScaleLoad: 1, Watch: watched, Machine: usage.Machine(first),
	}}
	if watched.ServerPID == 0 {
		h.Warnings = []string{"the monitor watches only its host; name the server's process with --sut-name or --sut-pid"}
	}
	return h
}

// sleepUntil returns at, or the time at which ctx ended if that is sooner.
func sleepUntil(ctx context.Context, clock hwclock.Clock, at hwclock.Instant) hwclock.Instant {
	for now := clock.Now(); now < at; now = clock.Now() {
		select {
		case <-ctx.Done():
			return min(clock.Now(), at)
		case <-time.After(at.Sub(now)):
		}
	}
	return at
}
