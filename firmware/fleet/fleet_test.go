package fleet

import (
	"context"
	"fmt"
	"net"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"pulsegen/gen/plan"
	"pulsegen/report"
	"pulsegen/report/record"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// freeAddress has a port below those that the kernel gives to clients, so none takes it before the broker does.
func freeAddress(t *testing.T) *net.TCPAddr {
	for port := 18000; port < 18100; port++ {
		address := &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port}
		if listener, err := net.ListenTCP("tcp", address); err == nil {
			_ = listener.Close()
			return address
		}
	}
	t.Fatal("no port is free")
	return nil
}

func mosquitto(t *testing.T) string {
	address := freeAddress(t)
	broker := exec.Command("mosquitto", "-p", fmt.Sprint(address.Port))
	if err := broker.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = broker.Process.Kill(), broker.Wait() })
	for range 500 {
		if conn, err := net.Dial("tcp", address.String()); err == nil {
			_ = conn.Close()
			break
		}
		time.Sleep(10 * time.Millisecond)
	}
	return "mqtt://" + address.String()
}

type sinkFunc func(report.Record) error

func (f sinkFunc) Write(r report.Record) error { return f(r) }

func TestABoardWhoseClockIsOffStampsRight(t *testing.T) {
	control, target := Control{URL: mosquitto(t)}, mosquitto(t)
	for name, off := range map[string]time.Duration{"right": 0, "off": 250 * time.Millisecond} {
		agent := Agent{Settings: Settings{Control: control, Name: name, NoAuth: true, AllowTargets: []string{"127.0.0.1"}, Dir: t.TempDir()}}
		agent.SystemTime = func() time.Time { return time.Now().Add(off) }
		agent.Do = func(ctx context.Context, job Job, sink report.Sink) error {
			// The controller has this machine's clock, which is therefore the truth.
			now, status := time.Now(), job.Clock.Status()
			if wrong := job.Clock.At(now).Time().Sub(now).Abs(); !status.Bounded || wrong > status.ErrorBound {
				t.Errorf("%s is %s off, with %+v", name, wrong, status)
			}
			return job.Run(ctx, sink)
		}
		ended := make(chan error)
		go func() { ended <- agent.Run(t.Context()) }()
		t.Cleanup(func() {
			if err := <-ended; err != nil {
				t.Error(err)
			}
		})
	}
	c := must(Connect(t.Context(), control, ""))
	defer c.Close()
	p := must(plan.ResolveRemote(plan.Source{}, plan.Flags{"target": {target}, "clients": {"2"}, "rate": {"20"}, "subscribers": {"1"}, "duration": {"1s"}, "timeout": {"1s"}}))
	var told []string
	var tally report.Tally
	options := Options{Dir: t.TempDir(), Agents: []string{"right", "off"}, Assign: map[string][]string{"clients": {"right"}}, Tell: func(line string) { told = append(told, line) }}
	if err := c.Run(t.Context(), p, &tally, options); err != nil {
		t.Fatal(err)
	}
	if d := tally.Summary().Delivery; d.Received != 40 || *d.Latency.Min > 125 || !strings.Contains(fmt.Sprint(told), "clock of off is +2") {
		t.Errorf("%+v, after %q", d, told)
	}

	p.Target.Host = "127.0.0.2"
	options.Dir = t.TempDir()
	err := c.Run(t.Context(), p, sinkFunc(func(report.Record) error { panic("a refused run has records") }), options)
	if !strings.Contains(fmt.Sprint(err), "is not allowed") {
		t.Errorf("another target: %v", err)
	}
}

func TestAnOutboxSendsAgainFromWhereItIsAsked(t *testing.T) {
	var sent []int
	o := must(newOutbox(t.TempDir(), func(number int, record []byte) {
		sent = append(sent, number)
		if !strings.Contains(string(record), fmt.Sprintf(`"stopped":"%d"`, number)) {
			t.Errorf("record %d is %s", number, record)
		}
	}))
	defer o.discard()
	for i := range 100 {
		if err := o.Write(report.Record{End: &record.End{Stopped: fmt.Sprint(i)}}); err != nil {
			t.Fatal(err)
		}
	}
	now := time.Now()
	for _, step := range []struct{ next, first, count int }{{0, 0, 32}, {10, 32, 10}, {10, 10, 32}, {90, 90, 10}, {3, 3, 32}} {
		sent, now = nil, now.Add(resendAfter)
		o.acknowledge(step.next, now)
		if len(sent) != step.count || sent[0] != step.first {
			t.Errorf("%+v: sent %v", step, sent)
		}
	}
}

func TestShardsFollowTheWeights(t *testing.T) {
	for clients := 1; clients < 200; clients++ {
		counts := apportion(clients, []int64{3, 0, 2}, make([]int64, 3))
		parts := divide(counts)
		sizes := []int{parts[0].Size(clients), parts[1].Size(clients), parts[2].Size(clients)}
		if sizes[0]+sizes[2] != clients || clients == 5 && !slices.Equal(sizes, []int{3, 0, 2}) || (sizes[2] == 0) != (counts[2] == 0) {
			t.Errorf("%d clients: %v as %v", clients, counts, sizes)
		}
	}
}

func TestSecretsDoNotTravel(t *testing.T) {
	for _, flags := range []plan.Flags{
		{"target": {"mqtt://u:p@127.0.0.1"}}, {"target": {"ws://127.0.0.1/?token"}},
		{"target": {"127.0.0.1"}, "user": {"u"}, "password_template": {"p{client}"}},
	} {
		if err := Portable(must(plan.ResolveRemote(plan.Source{}, flags))); !strings.Contains(fmt.Sprint(err), "never travel") {
			t.Errorf("%v: %v", flags, err)
		}
	}
	if err := Portable(must(plan.ResolveRemote(plan.Source{}, plan.Flags{"target": {"127.0.0.1"}, "user": {"u"}, "password_env": {"P"}}))); err != nil {
		t.Error(err)
	}
}
