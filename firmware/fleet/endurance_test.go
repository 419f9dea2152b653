package fleet

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"pulsegen/gen/plan"
	"pulsegen/report"
	"pulsegen/report/journal"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

var simulatedMinutes = flag.Int("minutes", 10, "the `length` of the simulated run with faults")

// site is real agents and controllers on a simulated network. The agents send no load, and make their windows up.
type site struct {
	*network
	t        *testing.T
	dir, out string
	// kills has the way to kill each agent that runs.
	kills map[string]func()
	// full names an agent whose runs fail as on a full disk.
	full string

	madeMu sync.Mutex
	// made has the messages of each second. Each agent counts in a digit of its own, so that a loss cannot hide a repeat.
	made map[int64]int64
}

func newSite(t *testing.T, seed uint64, agents ...string) *site {
	s := &site{network: newNetwork(seed), t: t, dir: t.TempDir(), out: filepath.Join(t.TempDir(), "out"), kills: map[string]func(){}, made: map[int64]int64{}}
	for _, name := range agents {
		s.startAgent(name)
	}
	t.Cleanup(func() {
		for _, kill := range s.kills {
			kill()
		}
		time.Sleep(time.Minute) // for the timers of the network
	})
	return s
}

func (s *site) control() Control { return Control{URL: "mqtt://127.0.0.1:1", network: s.network} }

func (s *site) startAgent(name string) {
	ctx, cancel := context.WithCancel(context.Background())
	agent := Agent{Settings: Settings{Control: s.control(), Name: name, NoAuth: true, AllowTargets: []string{"127.0.0.1"}, Dir: s.dir}}
	agent.Do = func(run context.Context, job Job, sink report.Sink) error { return s.makeWindows(run, ctx, job, sink) }
	ended := make(chan error)
	go func() { ended <- agent.Run(ctx) }()
	s.kills[name] = sync.OnceFunc(func() {
		s.unplug(name)
		cancel()
		if <-ended != nil {
			s.t.Errorf("%s did not start", name)
		}
	})
}

func (s *site) makeWindows(ctx, alive context.Context, job Job, sink report.Sink) error {
	p, end := job.Plan, &record.End{}
	err := sink.Write(report.Record{Header: &report.Header{Plan: p.TOML(), Run: record.Run{
		ID: p.RunID, Node: job.Options.Node, Started: time.Now(), Duration: units.Seconds(p.Duration.Seconds()), ScaleTime: 1, ScaleLoad: 1,
		Shard: &record.Shard{Index: p.Shard.Index, Of: p.Shard.Of, Start: p.StartAt},
	}}})
	for at, n := p.StartAt, int64(1)<<(4*p.Shard.Index); at.Before(p.StartAt.Add(p.Duration)) && err == nil && end.Stopped == ""; at = at.Add(time.Second) {
		time.Sleep(time.Until(at.Add(time.Second)))
		switch {
		case alive.Err() != nil:
			return alive.Err() // a kill leaves no end
		case job.Options.Node == s.full && end.Load == 3:
			return errors.New("no space left on device")
		case ctx.Err() != nil:
			end.Stopped = "the run was interrupted"
		}
		s.madeMu.Lock()
		s.made[at.Unix()] += n
		s.madeMu.Unlock()
		end.Load++
		err = sink.Write(report.Record{Window: &record.Window{
			Start: at, Length: 1, Phase: record.Load, Operations: map[record.Operation]*record.Calls{record.Publish: {Scheduled: n, Sent: n, Succeeded: n}},
		}})
	}
	return errors.Join(err, sink.Write(report.Record{End: end}))
}

func simulatedPlan(length time.Duration) *plan.Plan {
	return must(plan.ResolveRemote(plan.Source{}, plan.Flags{"target": {"127.0.0.1"}, "clients": {"3"}, "duration": {fmt.Sprint(length.Seconds(), "s")}}))
}

// fragileFolder is a result folder that calls hook before each record.
type fragileFolder struct {
	journal.Folder
	hook func()
}

func (f *fragileFolder) Write(r report.Record) error {
	f.hook()
	return f.Folder.Write(r)
}

var errKilled = errors.New("killed")

// command is one fleet run. It is killed once one of the functions says so: as it shows progress, or in the final merge.
func (s *site) command(p *plan.Plan, killLive, killMerging func() bool) error {
	ended := make(chan error)
	go func() {
		dieIf := func(due func() bool) {
			if due != nil && due() {
				runtime.Goexit()
			}
		}
		err, folder := errKilled, &fragileFolder{journal.Folder{Dir: s.out}, func() { dieIf(killMerging) }}
		defer func() { ended <- err }()
		c := must(Connect(context.Background(), s.control(), ""))
		defer c.Close()
		defer func() { _, _ = folder.Finish() }() // to let go of the lock, as the end of a process does
		err = c.Run(context.Background(), p, folder, Options{Dir: s.out, Progress: sinkFunc(func(report.Record) error { dieIf(killLive); return nil })})
	}()
	return <-ended
}

// isExact checks that the result has each window that was made once, and returns its reasons.
func (s *site) isExact() string {
	s.t.Helper()
	got := map[int64]int64{}
	if err := journal.ReadDir(s.out, sinkFunc(func(r report.Record) error {
		if w := r.Window; w != nil {
			got[w.Start.Unix()] += w.Operations[record.Publish].Succeeded
		}
		return nil
	})); err != nil {
		s.t.Fatal(err)
	}
	s.madeMu.Lock()
	defer s.madeMu.Unlock()
	if len(got) == 0 || !maps.Equal(got, s.made) {
		s.t.Errorf("the result's %d seconds are not the %d that were made", len(got), len(s.made))
	}
	for _, pattern := range []string{filepath.Join(s.out, stateFile), filepath.Join(s.out, "*", "*", spoolFile)} {
		if left := must(filepath.Glob(pattern)); len(left) > 0 {
			s.t.Errorf("%s is left", left)
		}
	}
	return strings.Join(must(journal.Summarize(s.out)).Reasons, "; ")
}

func TestALongRunOutlastsTheFaultsOfEveryParty(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const seed = 7
		length, random := time.Duration(*simulatedMinutes)*time.Minute, rand.New(rand.NewPCG(seed, 2))
		s, p, began := newSite(t, seed, "a", "b", "c"), simulatedPlan(length), time.Now()
		share := func(percent int) time.Duration { return length / 100 * time.Duration(percent) }
		var killNow atomic.Bool
		var faults sync.WaitGroup
		faults.Go(func() {
			for time.Sleep(30 * time.Second); time.Since(began) < share(70); time.Sleep(time.Duration(random.Int64N(int64(share(3))))) {
				outage := time.Second + time.Duration(random.Int64N(int64(share(4))))
				switch party := random.IntN(6); party {
				case 4:
					killNow.Store(true)
				case 5: // the broker
					var all sync.WaitGroup
					for _, name := range []string{"", "a", "b", "c"} {
						all.Go(func() { s.sever(name, outage) })
					}
					all.Wait()
				default:
					s.sever([]string{"", "a", "b", "c"}[party], outage)
				}
			}
			// An agent dies with records that it could not send.
			faults.Go(func() { s.sever("c", share(5)) })
			time.Sleep(share(4))
			s.kills["c"]()
			s.startAgent("c")
			killNow.Store(true)
			// The controller misses the end, and the other agents restart before it is back.
			time.Sleep(time.Until(began.Add(share(95))))
			faults.Go(func() { s.sever("", share(5)+5*time.Minute) })
			time.Sleep(share(5) + time.Minute)
			for _, name := range []string{"a", "b"} {
				s.kills[name]()
				s.startAgent(name)
			}
		})
		err, kills := errKilled, 0
		for ; errors.Is(err, errKilled); kills++ {
			err = s.command(p, func() bool { return killNow.Swap(false) }, nil)
			for time.Sleep(20 * time.Second); s.isCut("") && errors.Is(err, errKilled); {
				time.Sleep(time.Second)
			}
		}
		if !errors.Is(err, ErrCutOff) || kills < 2 || journal.Holds(s.out) {
			t.Fatalf("after %d starts: %v", kills, err)
		}
		faults.Wait()
		merged := 0
		if err := s.command(p, nil, func() bool { merged++; return merged > 100 }); !errors.Is(err, errKilled) {
			t.Fatalf("in the merge: %v", err)
		} else if err := s.command(p, nil, nil); err != nil {
			t.Fatal(err)
		}
		if reasons := s.isExact(); !strings.Contains(reasons, "the agent c could not finish: it was restarted") || strings.Count(reasons, "the agent ") != 1 || len(s.made) != int(length.Seconds()) {
			t.Errorf("%d seconds: %s", len(s.made), reasons)
		}
		t.Logf("the controller was killed %d times", kills)
	})
}

func (n *network) isCut(name string) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.cut[name]
}

func TestAnAgentThatComesBackLateCompletesTheResult(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, p := newSite(t, 1, "a", "b"), simulatedPlan(time.Minute)
		var cut sync.WaitGroup
		cut.Go(func() { time.Sleep(30 * time.Second); s.sever("b", time.Hour) })
		err := s.command(p, nil, nil)
		if first := must(journal.Summarize(s.out)); err != nil || first.Verdict != result.Inconclusive || !strings.Contains(fmt.Sprint(first.Reasons), "b went silent") {
			t.Errorf("%v: %v", err, first.Reasons)
		}
		cut.Wait()
		if err := s.command(p, nil, nil); err != nil || strings.Contains(s.isExact(), "the agent") {
			t.Errorf("%v: %s", err, s.isExact())
		}
		if err := s.command(p, nil, nil); !strings.Contains(fmt.Sprint(err), "never overwritten") {
			t.Errorf("a whole result: %v", err)
		}
	})
}

func TestAnAgentThatCannotGoOnSaysWhy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, 1, "a", "b")
		s.full = "b"
		if err := s.command(simulatedPlan(time.Minute), nil, nil); err != nil || !strings.Contains(s.isExact(), "the agent b could not finish: no space left") {
			t.Errorf("%v: %s", err, s.isExact())
		}
	})
}

func TestAnyControllerCanStopARunThatIsThenPickedUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, p, began := newSite(t, 1, "a", "b"), simulatedPlan(time.Hour), time.Now()
		if err := s.command(p, func() bool { return time.Since(began) > time.Minute }, nil); !errors.Is(err, errKilled) {
			t.Fatal(err)
		}
		other := must(Connect(t.Context(), s.control(), ""))
		if b := other.Boards()[1]; b.Run == "" || b.Left < 58*60 || b.Left > 59*60+10 {
			t.Errorf("after a minute of an hour: %+v", b)
		}
		err := other.Stop(t.Context(), Options{})
		other.Close()
		time.Sleep(time.Minute)
		err = errors.Join(err, s.command(p, nil, nil))
		if err != nil || !strings.Contains(s.isExact(), "fleet stop") || len(s.made) > 65 {
			t.Errorf("%v, after %d seconds: %s", err, len(s.made), s.isExact())
		}
	})
}

func TestACampaignMissesAnAgentOfItsEarlierRuns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, 1, "a")
		if err := os.MkdirAll(filepath.Join(s.out, nodesFolder, "first", "attic"), 0o700); err != nil {
			t.Fatal(err)
		}
		c, p, options := must(Connect(t.Context(), s.control(), "")), simulatedPlan(time.Second), Options{Dir: s.out, Campaign: true}
		defer c.Close()
		var tally report.Tally
		if err := c.Run(t.Context(), p, &tally, options); !strings.Contains(fmt.Sprint(err), "attic is not online") {
			t.Error(err)
		}
		options.Agents = []string{"a"}
		if err := c.Run(t.Context(), p, &tally, options); err != nil || !strings.Contains(fmt.Sprint(tally.Summary().Warnings), "attic made earlier runs") {
			t.Errorf("%v: %v", err, tally.Summary().Warnings)
		}
		// A stop between two runs calls the next off.
		if err := errors.Join(c.Stop(t.Context(), Options{}), c.Run(t.Context(), p, &tally, options)); fmt.Sprint(err) != stoppedByOrder {
			t.Error(err)
		}
	})
}
