//go:build linux

// Command soak runs pulsegen against Mosquitto for a long time, through restarts of the
// broker and partitions, and fails unless it stays the same size and every count adds up.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/procfs"

	"pulsegen/cross/internal/lab"
	"pulsegen/cross/internal/netns"
	"pulsegen/report/units"
)

const (
	clients                 = 1000
	rate    units.PerSecond = 5 * clients
	// port is free, since the network namespace is ours.
	port = 1883

	shortest = 3 * time.Minute
	// longestCut outlasts the keep-alive, so that the clients give their connections up.
	longestCut = 75 * time.Second
	downtime   = 3 * time.Second
)

func main() {
	var s soak
	flag.StringVar(&s.pulsegen, "pulsegen", "bin/pulsegen", "the `binary` to soak")
	flag.DurationVar(&s.duration, "duration", 30*time.Minute, "how long the load is")
	flag.StringVar(&s.out, "out", filepath.Join("results", "soak-"+time.Now().Format("20060102-150405")), "the result `folder`")
	flag.Parse()
	os.Exit(netns.Main(func() int {
		if err := s.run(); err != nil {
			fmt.Fprintln(os.Stderr, "soak:", err)
			return 1
		}
		fmt.Println("The soak has passed; its result is in", s.out)
		return 0
	}))
}

// soak is one run, and what was seen of it from outside.
type soak struct {
	pulsegen, out string
	duration      time.Duration

	host    *netns.Host
	broker  *lab.Mosquitto
	counter *lab.Counter

	samples  []sample
	faults   []fault
	restarts int
	counted  int64 // by the brokers, of PUBLISH packets
}

type sample struct {
	at           time.Duration
	rss, private units.Bytes
	descriptors  int
}

// fault is when the broker was out of reach.
type fault struct{ from, to time.Time }

func (s *soak) run() error {
	if s.duration < shortest {
		return fmt.Errorf("-duration must be at least %s, for the run to settle between its faults", shortest)
	}
	dir, err := os.MkdirTemp("", "pulsegen-soak")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	bridge, err := netns.NewBridge()
	if err != nil {
		return err
	}
	defer bridge.Close()
	if s.host, err = bridge.AddHost(); err != nil {
		return err
	}
	if s.broker, err = lab.StartMosquitto(dir, nil, "max_queued_messages 0", "max_inflight_messages 0", fmt.Sprintf("listener %d %s", port, bridge.Address)); err != nil {
		return err
	}
	defer s.broker.Stop()
	if s.counter, err = s.broker.Watch(); err != nil {
		return err
	}

	ctx, cancel := context.WithTimeout(context.Background(), s.duration+2*time.Minute)
	defer cancel()
	line := lab.WithAllDescriptors(slices.Concat(s.host.Launcher, []string{s.pulsegen, "run", "--out", s.out}, strings.Fields(fmt.Sprintf(
		"--target %s:%d --clients %d --total-rate %.0f --subscribers 1 --duration %s", bridge.Address, port, clients, float64(rate), s.duration))))
	generator, said := exec.CommandContext(ctx, line[0], line[1:]...), new(strings.Builder)
	generator.Stdout, generator.Stderr = os.Stdout, said
	if err := generator.Start(); err != nil {
		return err
	}
	if err := s.injectFaults(generator.Process.Pid, bridge.Address); err != nil {
		cancel()
		return errors.Join(err, generator.Wait(), errors.New(said.String()))
	}
	_ = generator.Wait() // the faults fail the run; its result tells whether it ended well
	time.Sleep(downtime) // for the broker's last count
	s.counted += s.counter.Published()
	return s.check()
}

// injectFaults causes the faults, and samples the generator between them.
func (s *soak) injectFaults(pid int, broker string) error {
	process, err := procfs.NewProc(pid)
	if err != nil {
		return err
	}
	cut := func() error {
		err := s.host.Cut(broker)
		time.Sleep(min(longestCut, s.duration/10))
		return errors.Join(err, s.host.Heal())
	}
	script := []struct {
		at units.Percent
		do func() error
	}{{7, s.restart}, {14, cut}, {40, s.restart}, {55, cut}, {75, s.restart}}
	for start := time.Now(); time.Since(start) < s.duration; time.Sleep(time.Second) {
		if len(script) > 0 && time.Since(start) >= s.percentOfRun(script[0].at) {
			from := time.Now()
			if err := script[0].do(); err != nil {
				return err
			}
			s.faults, script = append(s.faults, fault{from, time.Now()}), script[1:]
		}
		status, statusErr := process.NewStatus()
		descriptors, err := process.FileDescriptorsLen()
		if err != nil || statusErr != nil || status.VmRSS == 0 {
			return errors.Join(errors.New("pulsegen has ended early"), err, statusErr)
		}
		now := sample{time.Since(start), units.Bytes(status.VmRSS), units.Bytes(status.RssAnon), descriptors}
		s.samples = append(s.samples, now)
		if len(s.samples)%60 == 0 {
			fmt.Printf("%7s  RSS %s, %s private, %d descriptors, after %d faults\n", now.at.Round(time.Second), now.rss, now.private, now.descriptors, len(s.faults))
		}
	}
	return nil
}

func (s *soak) percentOfRun(percent units.Percent) time.Duration {
	return time.Duration(float64(s.duration) * float64(percent) / 100)
}

func (s *soak) restart() (err error) {
	s.broker.Stop()
	s.counted, s.restarts = s.counted+s.counter.Published(), s.restarts+1
	s.counter.Close()
	time.Sleep(downtime)
	if err = s.broker.Start(); err == nil {
		s.counter, err = s.broker.Watch()
	}
	return err
}
