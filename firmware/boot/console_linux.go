package boot

import (
	"fmt"
	"os"
	"strings"
	"sync"
	"time"

	"pulsegen/report/terminal"
)

const (
	logFile       = "pulsegen-log.txt"
	kernelLogFile = "pulsegen-kernel.txt"
	maxLogSize    = 1 << 20
	recentLines   = 200
)

// console writes to the kernel's screens, to the header's serial port, and to a log on the card.
type console struct {
	mu      sync.Mutex
	screens map[tty]*screen
	recent  []string // for a screen that comes late
	early   []string // what was said before the card was there
	logging bool
	closed  bool
}

func openConsole() *console {
	c := &console{screens: map[tty]*screen{}}
	for _, t := range kernelConsoles() {
		_ = c.attach(t) // there is nowhere to say so
	}
	return c
}

// attach makes a terminal a screen, unless it is one, and shows there what it has missed.
func (c *console) attach(t tty) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.screens[t] != nil {
		return nil
	}
	file, err := t.open()
	if err != nil {
		return err
	}
	c.screens[t] = newScreen(file)
	for _, line := range c.recent {
		c.screens[t].show(line)
	}
	return nil
}

func (c *console) detach(t tty) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if s := c.screens[t]; s != nil {
		s.close()
		delete(c.screens, t)
	}
}

// drain gives the screens a moment to show all, before the power goes.
func (c *console) drain() {
	c.mu.Lock()
	defer c.mu.Unlock()
	deadline := time.Now().Add(3 * time.Second)
	for _, s := range c.screens {
		s.drain(deadline)
	}
}

func (c *console) logf(format string, args ...any) {
	c.print("pulsegen: "+fmt.Sprintf(format, args...), true)
}

// print shows a line. If keep is set, the log gets it too.
func (c *console) print(line string, keep bool) {
	line = terminal.Safe(line)
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, s := range c.screens {
		s.show(line)
	}
	if !keep || c.closed {
		return
	}
	c.recent = append(c.recent[max(len(c.recent)-recentLines, 0):], line)
	c.early = append(c.early[max(len(c.early)-recentLines, 0):], time.Now().UTC().Format(time.DateTime+" ")+line)
	if c.logging {
		appendLog(logFile, c.early)
		c.early = nil
	}
}

// relay shows a message of the kernel's on the screens that the kernel does not write to.
func (c *console) relay(line string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for t, s := range c.screens {
		if !t.isKernelConsole() {
			s.show(terminal.Safe(line))
		}
	}
}

// startLog begins the log, in the working directory.
func (c *console) startLog() {
	c.mu.Lock()
	defer c.mu.Unlock()
	appendLog(logFile, c.early)
	c.logging, c.early = true, nil
}

func (c *console) endLog() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
}

// appendLog leaves no file open, so that the card can be made read-only. A full card loses the lines, and the screens still have them.
func appendLog(name string, lines []string) {
	if len(lines) == 0 {
		return
	}
	if info, err := os.Stat(name); err == nil && info.Size() > maxLogSize {
		_ = os.Rename(name, strings.TrimSuffix(name, ".txt")+"-old.txt")
	}
	if log, err := os.OpenFile(name, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o644); err == nil {
		_, _ = log.WriteString(strings.Join(lines, "\r\n") + "\r\n")
		_, _ = log.Sync(), log.Close()
	}
}
