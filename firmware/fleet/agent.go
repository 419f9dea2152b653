package fleet

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"

	"pulsegen/firmware/internal/allowlist"
	"pulsegen/firmware/internal/link"
	"pulsegen/gen/plan"
	"pulsegen/gen/timing"
	"pulsegen/hwclock"
	"pulsegen/report"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

const (
	// ticketLife is how long a check holds, by the agent's monotonic clock.
	ticketLife = 2 * time.Minute
	// keptRuns is how many runs an agent can still be asked the records of.
	keptRuns = 8
	// briefLink is longer than an agent takes to connect again.
	briefLink = 2 * time.Second
)

// Agent does its part of a fleet's runs, one at a time.
type Agent struct {
	Settings
	Version string
	// Tell takes a line for the log. It may be nil.
	Tell func(string)
	// Do makes a run, and gives its records to sink. If it is nil, that is Job.Run.
	Do func(ctx context.Context, job Job, sink report.Sink) error
	// SystemTime, if not nil, is read in place of the system's clock.
	SystemTime func() time.Time
}

// agent is an Agent that runs. All of it belongs to the goroutine of Run.
type agent struct {
	Agent
	machine *plan.Plan
	allowed allowlist.List
	link    *link.Conn
	boot    string
	board   string
	rig     *timing.Rig // nil if the time comes from the controller
	answers chan timeAnswer
	// events takes what other goroutines have to report.
	events chan func()

	offer   *offer
	busy    *task
	tasks   []*task
	problem string
	stopped string    // as in Status.Stop
	joined  time.Time // when the link came up
	ousted  int       // how many connections in a row were lost at once
}

// Run serves until ctx ends, which stops a run properly. It outlasts any fault
// of the control broker: an error means that the settings are wrong.
func (settings Agent) Run(ctx context.Context) (err error) {
	a := &agent{Agent: settings, boot: nonce(), board: describeBoard(), answers: make(chan timeAnswer, 8), events: make(chan func(), 64)}
	if a.machine, err = a.complete(); err != nil {
		return err
	}
	if a.allowed, err = allowlist.Parse(splitList(a.AllowTargets)); err != nil {
		return err
	}
	b, err := a.open()
	if err != nil {
		return err
	}
	inbox, changes := make(chan link.Message, 64), make(chan error, 16)
	a.link = &link.Conn{
		Broker: b, Version: a.Version, Agent: a.Name,
		Changed: func(problem error) { trySend(changes, problem) },
		Receive: func(m link.Message) { a.receive(m, inbox) },
	}
	if c := a.machine.Clock; c.PPS != "" || c.GPS != "" || c.TimeServer != "" {
		a.link.HearPulses = c.PPS != "" && c.GPS == "" && a.PPSOut == ""
		tell := func(marks hwclock.Marks) { trySend(a.events, func() { a.link.Send(a.Name, topicPulses, marks) }) }
		if a.rig, err = timing.Open(c, timing.Options{SystemTime: a.SystemTime, PulsePin: a.PPSOut, Name: a.Name, Tell: tell}); err != nil {
			return err
		}
		defer a.closeRig(a.rig)
	}
	a.restore()
	will := a.status()
	will.Online = false
	a.link.Will = will
	if err := a.link.Connect(4 * inFlight); err != nil {
		return err
	}
	defer a.link.Close()
	a.serve(ctx, inbox, changes)
	return nil
}

// receive runs on the link's goroutine, so that the time of an answer is that of its coming.
func (a *agent) receive(m link.Message, inbox chan<- link.Message) {
	var marks hwclock.Marks
	switch heard := (timeAnswer{at: time.Now()}); m.Kind {
	case topicTime:
		if m.Decode(&heard.timeQuery) {
			trySend(a.answers, heard)
		}
	case topicPulses:
		if a.link.HearPulses && m.Protocol == Protocol && m.Decode(&marks) {
			a.rig.Keeper.Hear(m.Name, marks)
		}
	default:
		trySend(inbox, m)
	}
}

// trySend drops what a channel has no room for.
func trySend[T any](c chan<- T, value T) {
	select {
	case c <- value:
	default:
	}
}

func (a *agent) serve(ctx context.Context, inbox <-chan link.Message, changes <-chan error) {
	ticker := time.NewTicker(5 * time.Second)
	defer ticker.Stop()
	var grace <-chan time.Time // for the last records to be acknowledged
	for leave, over := ctx.Done(), false; leave != nil || a.busy != nil || !over && a.hasUnacked(); {
		if leave == nil && a.busy == nil && grace == nil {
			grace = time.After(2 * time.Second)
		}
		select {
		case m := <-inbox:
			a.handle(ctx, m)
		case event := <-a.events:
			event()
		case problem := <-changes:
			a.linkChanged(problem)
		case <-ticker.C:
			if a.offer != nil && a.offer.expired() {
				a.withdraw()
			}
			a.announce()
		case <-leave:
			leave = nil
		case <-grace:
			over = true
		}
	}
	a.withdraw()
	for _, t := range a.tasks {
		_ = t.outbox.file.Close() // the next start hands it over
	}
}

func (a *agent) hasUnacked() bool {
	return slices.ContainsFunc(a.tasks, func(t *task) bool { written, acked := t.outbox.count(); return acked < written })
}

func (a *agent) linkChanged(problem error) {
	if errors.Is(problem, link.ErrLost) {
		a.ousted++
		if time.Since(a.joined) > briefLink {
			a.ousted = 0
		}
	}
	if problem == nil {
		a.joined = time.Now()
		a.announce()
	}
	switch {
	case a.hasTwin() && (problem == nil || errors.Is(problem, link.ErrLost)):
		problem = fmt.Errorf("the control broker ends each connection at once, as it does when another agent has the same name, %s; give each its own --name", a.Name)
	case problem == nil:
		a.problem = ""
		a.logf("%s is in the fleet %s at %s", a.Name, a.link.Fleet, a.link.Target)
		return
	}
	if a.problem != problem.Error() {
		a.problem = problem.Error()
		a.logf("Trying again: %s", problem)
	}
}

// hasTwin goes by the one sign that every broker gives: two clients of one identifier oust each other.
func (a *agent) hasTwin() bool {
	const often = 4
	return a.ousted >= often && time.Since(a.joined) <= briefLink
}

func (a *agent) handle(ctx context.Context, m link.Message) {
	mismatch := m.Mismatch("the controller", a.Name, a.Version)
	var c check
	var s start
	var k ack
	var order stopOrder
	switch {
	case m.Kind == topicStop && m.Decode(&order):
		a.obey(order)
	case m.Kind == topicCheck && m.Decode(&c):
		a.check(ctx, c, mismatch)
	case m.Kind == topicStart && m.Decode(&s):
		a.start(ctx, s, mismatch)
	case m.Kind == topicAck && m.Decode(&k) && mismatch == nil:
		a.acknowledge(k)
	}
}

func (a *agent) refuse(request string, why error) {
	a.link.Send(a.Name, topicReply, reply{Request: request, Refused: why.Error()})
	a.logf("Refused: %s", why)
}

func (a *agent) status() Status {
	s := Status{Online: true, Boot: a.boot, Role: a.Role, Capacity: a.Capacity, Board: a.board, CPUs: runtime.NumCPU()}
	s.Kept, s.Stop, s.Twin = a.kept(), a.stopped, a.hasTwin()
	rig := a.rig
	if t := a.busy; t != nil {
		s.Run, s.Plan, rig = t.run, t.plan, t.rig
		s.Left = units.Seconds(max(time.Until(t.loadEnd), 0).Round(time.Second).Seconds())
	}
	s.Clock.Source = record.ControllerSource
	if rig != nil {
		s.Clock = clockState(rig)
	}
	return s
}

func (a *agent) announce() { a.link.Send(a.Name, topicStatus, a.status()) }

func clockState(rig *timing.Rig) ClockState {
	r := rig.Keeper.Reading()
	state := ClockState{record.Clock{Source: r.Source, State: string(r.State)}, units.InMilliseconds(r.Offset)}
	if r.Bounded {
		state.ErrorBound = new(units.Microseconds(r.ErrorBound.Microseconds() + 1))
	}
	return state
}

func describeBoard() string {
	if model, err := os.ReadFile("/proc/device-tree/model"); err == nil {
		return strings.TrimRight(string(model), "\x00\n")
	}
	return runtime.GOOS + "/" + runtime.GOARCH
}

func (a *agent) closeRig(rig *timing.Rig) {
	if err := rig.Close(); err != nil {
		a.logf("The clock's pins: %s", err)
	}
}

func (a *agent) logf(format string, args ...any) {
	if a.Tell != nil {
		a.Tell(link.Sanitize(fmt.Sprintf(format, args...)))
	}
}
