package boot

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"sync/atomic"
	"syscall"

	"golang.org/x/sys/unix"

	"pulsegen/firmware/boot/internal/network"
)

// board is the first process.
type board struct {
	*console
	settings
	program     Program
	state       atomic.Value
	hasCard     bool
	timeGuessed bool
	loaded      map[stage]bool
	kernel      kernelLog
	header      tty // empty if the board has no serial port
	stopLED     func()
	lease       atomic.Pointer[network.Lease] // the latest
}

// Serve returns at once, unless the kernel has started this process as /init. Then it runs the board, and never returns.
func Serve(program Program) {
	if !isInit() {
		return
	}
	mountErr := mountSystem()
	b := &board{console: openConsole(), settings: defaultSettings(), program: program, loaded: map[stage]bool{}}
	b.kernel = kernelLog{fd: -1, relay: b.relay}
	// Ctrl-Alt-Del then comes as SIGINT. It ends the action properly, and halts the board.
	ctx, _ := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM) // for as long as the board is on
	_ = unix.Reboot(unix.LINUX_REBOOT_CMD_CAD_OFF)

	end, err := b.start(ctx, mountErr)
	if err != nil && ctx.Err() == nil {
		b.reportError(err)
	}
	b.finish(end)
	if end == broken || !b.powerOff {
		<-ctx.Done()
	}
	b.logf("powering off")
	b.drain()
	b.logf("the board stays on: %v", unix.Reboot(unix.LINUX_REBOOT_CMD_POWER_OFF))
	select {} // the goroutine of the signals keeps this from being a deadlock
}

// start does all from the drivers to the end of the action.
func (b *board) start(ctx context.Context, mountErr error) (end state, err error) {
	defer func() {
		if fault := recover(); fault != nil { // if this process ends, the kernel panics
			end, err = broken, fmt.Errorf("start-up has crashed, which is a fault in pulsegen: %v\n%s", fault, debug.Stack())
		}
	}()
	b.setState(starting)
	b.logf("version %s", b.program.Version)
	if mountErr != nil {
		return broken, mountErr
	}
	j, err := b.readCard(ctx)
	b.loadModules(otherDrivers)
	tuneKernel(b.logf)
	go watchHealth(ctx, readPowerFlags, b.logf)
	if err != nil {
		return broken, err
	}
	if b.watchdog {
		go feedWatchdog(b.logf)
	}
	if b.name == "" {
		b.name = defaultName(ctx)
	}
	b.logf("this board is %s", b.name)
	if err := network.RaiseLoopback(b.name); err != nil {
		return broken, err
	}
	b.rebuildReports(ctx)
	timeServer, err := b.findTime(ctx, j)
	if err != nil {
		return broken, err
	}
	debug.FreeOSMemory()
	if b.action == actionNone {
		return idle, nil
	}
	b.setState(running)
	if b.action.serves() {
		return b.serve(ctx, j, timeServer)
	}
	return b.runOnce(ctx, j.withTimeServer(timeServer))
}

// readCard does first what lets the board tell of its trouble: the LED, the logs on the card, and the serial port.
func (b *board) readCard(ctx context.Context) (j job, err error) {
	b.loadModules(ledDrivers)
	b.showState(ownLED())
	b.linkHeader()
	b.loadModules(cardDrivers)
	err = mountCard(ctx, func() {
		b.logf("no card so far: looking for a FAT32 volume with the label %s", cardLabel)
		b.useSilentHeader()
		b.loadModules(otherDrivers)
	})
	if err == nil {
		b.openLogs()
		_ = os.Remove(errorFile) // there may be none
		b.settings, err = readSettings(b.program)
	}
	if b.led != defaultLED {
		b.showState(b.led)
	} else if ownLED() == "" {
		b.logf("no LED shows the state, as the board has none; wire one to a pin, and set led")
	}
	if err == nil {
		j, err = newJob(b.settings)
	}
	if source := cmp.Or(j.clock.GPS, strings.Join(b.flags["gps"], ""), b.gps); err == nil || source != "" {
		b.sharePorts(source)
	} else {
		b.useSilentHeader()
	}
	return j, err
}

func (b *board) openLogs() {
	b.hasCard, b.timeGuessed = true, guessTime()
	b.startLog()
	if err := b.kernel.start(); err != nil {
		b.logf("there is no %s: %v", kernelLogFile, err)
	}
}

// findTime starts the network and sets the clock. It returns the time server that has answered, if one has.
func (b *board) findTime(ctx context.Context, j job) (server string, err error) {
	offline := b.connect(ctx, j.needsNetwork())
	switch {
	case j.clock.GPS != "" && b.action != actionNone:
		return "", b.setTimeByGPS(ctx, j.clock.GPS)
	case offline != nil:
		b.logTimeUnset(offline)
	default:
		server = b.syncTime(ctx)
	}
	return server, ctx.Err()
}

// connect starts the network. If that is not needed, it waits only briefly for it.
func (b *board) connect(ctx context.Context, needed bool) error {
	if b.offline {
		return errors.New(`address is "none"`)
	}
	b.setState(noNetwork)
	up := make(chan struct{})
	config := network.Config{Name: b.name, Static: b.static, ZeroConf: b.action == actionWeb, Logf: b.logf, OnLease: func(l network.Lease) {
		if before := b.lease.Swap(&l); before == nil {
			close(up)
		}
	}}
	go network.Maintain(context.WithoutCancel(ctx), config) // a run that is stopped still drains
	if !needed {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, 3*network.LinkGrace)
		defer cancel()
	}
	select {
	case <-up:
		return nil
	case <-ctx.Done():
		return errors.New("there is no network")
	}
}

func (b *board) setState(s state) {
	b.state.Store(s)
	b.logf("state: %s", s)
}

func (b *board) reportError(err error) {
	lines := strings.Split(err.Error(), "\n")
	for _, line := range lines {
		b.logf("%s", line)
	}
	if !b.hasCard {
		return
	}
	if err := writeErrorFile(lines); err != nil {
		b.logf("the card does not take %s: %v", errorFile, err)
	}
}

// finish shows the last state only once the card is safe to take out.
func (b *board) finish(end state) {
	if b.hasCard {
		b.logf("the card is closed, and can be taken out")
		b.endLog()
		b.kernel.end()
		if err := releaseCard(); err != nil {
			b.logf("the card stays open, with all written out: %v", err)
		}
	}
	b.setState(end)
}
