//go:build linux

package main

import (
	"context"
	"errors"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"pulsegen/cross/internal/lab"
	"pulsegen/firmware/fleet"
	"pulsegen/report"
	"pulsegen/report/histogram"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// What each simulated agent claims to do.
const (
	simulatedClients = 10
	simulatedRate    = 10000
)

// simulation is real agents in this process, whose runs send nothing and make their windows up.
type simulation struct {
	target  string
	times   [][4]*histogram.Histogram
	startAt atomic.Int64

	cancel  context.CancelFunc
	running sync.WaitGroup
}

func newSimulation(target string) *simulation {
	return &simulation{target: target, times: newTimeSource(rand.New(rand.NewPCG(1, 2))).pool(simulatedRate), cancel: func() {}}
}

func (s *simulation) began() time.Time { return time.Unix(s.startAt.Load(), 0) }

func (s *simulation) stop() { s.cancel(); s.running.Wait() }

// start returns once every agent is in the fleet.
func (s *simulation) start(control *lab.Control, names []string, version, dir string) error {
	var ctx context.Context
	ctx, s.cancel = context.WithCancel(context.Background())
	for _, name := range names { // in turn, or the handshakes time out
		joined := make(chan error, 2)
		join := sync.OnceFunc(func() { joined <- nil })
		agent := fleet.Agent{Version: version, Do: s.run, Settings: fleet.Settings{
			Name: name, AllowTargets: []string{s.target}, Dir: filepath.Join(dir, "agents", name),
			Control: fleet.Control{URL: "mqtts://" + control.ByPassword, CAFile: control.Authority.File, User: name, PasswordFile: control.PasswordFile()},
		}, Tell: func(line string) {
			if strings.Contains(line, "is in the fleet") {
				join()
			}
		}}
		s.running.Go(func() { joined <- agent.Run(ctx) })
		select {
		case err := <-joined:
			if err != nil {
				return err
			}
		case <-time.After(stepTimeout):
			return errors.New("a simulated agent did not join the fleet")
		}
	}
	return nil
}

// headerOnly takes a real run's header, and ends the run before it has sent anything.
type headerOnly struct{ *report.Header }

func (h *headerOnly) Write(r report.Record) error {
	h.Header = r.Header
	return errors.New("only the header is wanted")
}

func (s *simulation) run(ctx context.Context, job fleet.Job, sink report.Sink) error {
	var taken headerOnly
	job.Plan.Server.PID = 1 // spares each agent the search for a server
	if err := job.Run(ctx, &taken); taken.Header == nil {
		return err
	}
	at, index := job.Plan.StartAt, job.Plan.Shard.Index
	s.startAt.Store(at.Unix())
	random := rand.New(rand.NewPCG(3, uint64(index)))
	err := sink.Write(report.Record{Header: taken.Header})
	for i := 0; i < int(job.Plan.Duration.Seconds()) && err == nil; i++ {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(at.Add(time.Second).Sub(job.Clock.Now().Time())):
		}
		err = sink.Write(report.Record{Window: syntheticWindow(random, at, simulatedRate, s.times[(index+i)%len(s.times)])})
		at = at.Add(time.Second)
	}
	return errors.Join(err, sink.Write(report.Record{End: &record.End{Load: units.Seconds(job.Plan.Duration.Seconds())}}))
}
