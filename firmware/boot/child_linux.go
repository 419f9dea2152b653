package boot

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"pulsegen/firmware/boot/internal/retry"
)

// The exit statuses of pulsegen.
const (
	exitPass = iota
	exitFail
	exitUsage
	exitInconclusive
)

// childResult is how a child ended.
type childResult struct {
	status     int   // its exit status, unless it crashed
	crash      error // nil if it exited
	errorLines []string
}

// runChild runs this binary as a command, with its output on the console. The end of ctx asks it to stop.
func (b *board) runChild(ctx context.Context, environment []string, words ...string) (e childResult) {
	child := exec.CommandContext(ctx, self, words...)
	child.Args[0] = "pulsegen"
	// With this, a panic ends in a signal. Its exit status would be that of bad usage.
	child.Env = append([]string{"GOTRACEBACK=crash", "TMPDIR=/tmp", "PULSEGEN_BOARD=1"}, environment...)
	child.Cancel = func() error { return child.Process.Signal(syscall.SIGTERM) }
	child.WaitDelay = time.Minute
	output, err := child.StdoutPipe()
	child.Stderr = child.Stdout
	if err == nil {
		err = child.Start()
	}
	if err != nil {
		return childResult{crash: err}
	}
	lines := bufio.NewScanner(output)
	for lines.Buffer(nil, 1<<20); lines.Scan(); {
		line := lines.Text()
		// A line of progress comes every second, which would keep the card busy.
		b.print(line, !strings.Contains(line, "  clients "))
		if complaint, ok := strings.CutPrefix(line, "pulsegen: "); ok && len(e.errorLines) < 50 {
			e.errorLines = append(e.errorLines, complaint)
		}
	}
	_, _ = output.Close(), child.Wait() // ProcessState has the rest
	e.status = child.ProcessState.ExitCode()
	if e.status < exitPass || e.status > exitInconclusive {
		e.crash = errors.New(child.ProcessState.String())
	}
	for pid := 1; pid > 0; { // what a crashed child has left behind falls to the first process
		pid, _ = unix.Wait4(-1, nil, unix.WNOHANG, nil)
	}
	return e
}

// refusal returns what the child said against its command line.
func (e childResult) refusal() error {
	return errors.New(strings.Join(e.errorLines, "\n"))
}

// rebuildReports makes the reports that a power cut or a crash has prevented.
func (b *board) rebuildReports(ctx context.Context) {
	for _, dir := range withoutReport() {
		b.logf("%s has no report, so it is made from the journal", dir)
		b.runChild(ctx, nil, "report", dir)
	}
}

// serve keeps an agent or a station running, until ctx ends or its settings prove wrong.
func (b *board) serve(ctx context.Context, j job, timeServer string) (state, error) {
	for wait := time.Second; ; wait = min(2*wait, 30*time.Second) {
		began := time.Now()
		e := b.runChild(ctx, j.environment, append(j.withTimeServer(timeServer).words, "--dir="+resultsDir)...)
		switch {
		case ctx.Err() != nil:
			return idle, ctx.Err()
		case e.crash == nil && e.status == exitUsage:
			return broken, e.refusal()
		case time.Since(began) > time.Minute:
			wait = time.Second
		}
		why := fmt.Sprint("exit status ", e.status)
		if e.crash != nil {
			why = e.crash.Error()
		}
		b.logf("the %s has ended (%s), and starts again in %s", map[action]string{actionFleet: "agent", actionWeb: "station"}[b.action], why, wait)
		if b.action == actionWeb {
			b.rebuildReports(ctx)
		}
		retry.Pause(ctx, wait)
		if j.wantsTimeServer() { // the last one may be gone, or one may have come
			timeServer = b.answeringTimeServer(ctx)
		}
	}
}

// runOnce makes a result. It never starts again by itself, as that would put the load on a server twice.
func (b *board) runOnce(ctx context.Context, j job) (state, error) {
	e := b.runChild(ctx, j.environment, j.into(j.folder())...)
	switch {
	case e.crash != nil:
		b.rebuildReports(context.WithoutCancel(ctx))
		return broken, fmt.Errorf("the run has crashed (%w), and what it had measured is in %s; if it was killed, memory ran out: use fewer clients", e.crash, resultsDir)
	case e.status == exitUsage:
		return broken, e.refusal()
	case e.status == exitInconclusive && len(e.errorLines) > 0: // such as a full card
		return inconclusive, e.refusal()
	case j.plan == nil && e.status == exitPass:
		return idle, nil
	}
	return map[int]state{exitPass: passed, exitFail: failed, exitInconclusive: inconclusive}[e.status], nil
}

// self is where the kernel has found this binary.
const self = "/init"

// isInit tells a board from a container, whose first process pulsegen may be too.
func isInit() bool { return os.Getpid() == 1 && os.Args[0] == self }
