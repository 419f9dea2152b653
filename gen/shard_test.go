package gen

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"pulsegen/gen/internal/scripted"
	"pulsegen/gen/mqtt"
	"pulsegen/gen/pace"
	"pulsegen/gen/plan"
	"pulsegen/hwclock"
	"pulsegen/report"
	"pulsegen/report/journal"
	"pulsegen/report/merge"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

// inShares runs a plan on three nodes at once, and returns their folders.
func inShares(t *testing.T, settings string, b *scripted.Broker, adjust func(*plan.Plan)) (dirs []string) {
	t.Helper()
	address, stop, err := b.Listen()
	if err != nil {
		t.Fatal(err)
	}
	defer stop()
	start := time.Now().Add(3 * time.Second).Format(time.RFC3339Nano)
	var nodes sync.WaitGroup
	for i := range 3 {
		p := resolve(t, settings, plan.Flags{
			"target": {address}, "max_lag": {"5s"}, "run_id": {"fleet1"}, "start_at": {start}, "shard": {fmt.Sprint(i, "/3")}, "cores": {fmt.Sprint(1 + i%2)},
		})
		if adjust != nil {
			adjust(p)
		}
		folder := &journal.Folder{Dir: t.TempDir()}
		dirs = append(dirs, folder.Dir)
		nodes.Go(func() {
			runErr := Run(context.Background(), p, hwclock.System(), folder, Options{Node: fmt.Sprint("node", i)})
			if s, err := folder.Finish(); runErr != nil || err != nil || s.Delivery.Lost > 0 || s.Run.Clients != s.Clients.Peak {
				t.Errorf("share %d: %v, %v, %+v", i, runErr, err, s)
			}
		})
	}
	nodes.Wait()
	return dirs
}

func merged(t *testing.T, dirs ...string) *finished {
	t.Helper()
	r := &finished{t: t}
	if err := merge.Into(r, dirs, merge.Options{}); err != nil {
		t.Fatal(err)
	}
	r.Summary = r.tally.Summary()
	return r
}

func TestSharesAddUpToThePlan(t *testing.T) {
	t.Parallel()
	ids := map[string]bool{}
	b := on(mqtt.CONNECT, func(c *scripted.Conn, _ *mqtt.Packet, _ int) bool {
		ids[string(c.Connect.ClientID)] = true
		return false
	})
	dirs := inShares(t, "clients=7 total_rate=101 duration=2s warmup=1s subscribers=2 timeout=2s arrivals=poisson threshold=publish.succeeded>=202", b, nil)
	r := merged(t, dirs[2], dirs[0], dirs[1])
	r.counts(record.Publish, "202 = 202 ok")
	r.delivered(deliveries{expected: 404})
	r.verdict(result.Pass)
	if warm := r.WarmUp.Delivery; len(ids) != 9 || r.Clients.Peak != 9 || warm.Expected != 202 || warm.Received != 202 || b.Seen[mqtt.PUBLISH] != 303 ||
		r.Load != 2 || r.Run.Rates[record.Publish] != 101 || r.publish().Delay.Count != 202 || len(r.Nodes) != 3 {
		t.Errorf("%d identifiers; warm-up %+v; %+v", len(ids), warm, r.Summary)
	}
	if s, err := journal.Summarize(dirs[0]); err != nil || s.Verdict != result.Pass || !strings.Contains(strings.Join(s.Warnings, ""), "nor these thresholds judged") {
		t.Errorf("%+v, %v", s, err)
	}

	r = merged(t, dirs[0], dirs[2])
	r.verdict(result.Inconclusive, "shard 1: its result is missing")
	if r.Delivery.Lost > 0 {
		t.Errorf("%d deliveries are blamed on the server", r.Delivery.Lost)
	}
	if err := merge.Into(&report.Tally{}, []string{dirs[0], dirs[0]}, merge.Options{}); err == nil || !strings.Contains(err.Error(), "both hold shard 0") {
		t.Error(err)
	}
	if err := merge.Into(&report.Tally{}, []string{dirs[0], "../report/journal/testdata/format1"}, merge.Options{}); err == nil || !strings.Contains(err.Error(), "differ in their run_id") {
		t.Error(err)
	}

	path := filepath.Join(dirs[1], journal.JournalFile)
	if info, err := os.Stat(path); err != nil || os.Truncate(path, info.Size()-20) != nil {
		t.Fatal(err)
	}
	r = merged(t, dirs...)
	r.verdict(result.Inconclusive, "node1: it stopped at")
	if r.Nodes[1].Problem == "" || r.Nodes[0].Problem != "" {
		t.Errorf("%+v", r.Nodes)
	}
}

// Of every ten publishes, one is acknowledged and lost, two are refused and delivered, and one is refused and dropped.
func TestLossIsExactAcrossNodes(t *testing.T) {
	t.Parallel()
	b := onPublish(func(c *scripted.Conn, p *mqtt.Packet, n int) bool {
		switch n % 10 {
		case 0:
			c.Answer(p, mqtt.Success)
		case 1, 2:
			c.Answer(p, mqtt.UnspecifiedError)
			c.Forward(p.Message)
		case 3:
			c.Answer(p, mqtt.UnspecifiedError)
		default:
			return false
		}
		return true
	})
	dirs := inShares(t, "clients=4 total_rate=100 duration=2s subscribers=3 timeout=2s mqtt_version=5", b, func(p *plan.Plan) {
		p.Shard.Parts = []pace.Part{pace.Divide([]int{3, 1, 0})[p.Shard.Index], pace.Divide([]int{0, 1, 2})[p.Shard.Index]}
	})
	r := merged(t, dirs...)
	r.counts(record.Publish, "200 = 140 ok + failed 60 unspecified_error")
	r.delivered(deliveries{expected: 3 * 180, lost: 3 * 20})
	r.verdict(result.Fail, "lost: 60 of 540")
}
