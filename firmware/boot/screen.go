package boot

import (
	"fmt"
	"io"
	"sync/atomic"
	"time"
)

// screenBacklog is how many lines may wait for a screen. A result's tables come all at once.
const screenBacklog = 1000

// screen shows lines, and never makes anyone wait: one that is stopped or too slow loses them.
type screen struct {
	lines   chan string
	waiting atomic.Int32
	closed  atomic.Bool
}

// newScreen closes out once the screen is closed.
func newScreen(out io.WriteCloser) *screen {
	s := &screen{lines: make(chan string, screenBacklog)}
	go func() {
		defer out.Close()
		for line := range s.lines {
			if !s.closed.Load() {
				_, _ = fmt.Fprintln(out, line) // there is nowhere else to say so
			}
			s.waiting.Add(-1)
		}
	}()
	return s
}

func (s *screen) show(line string) {
	s.waiting.Add(1)
	select {
	case s.lines <- line:
	default:
		s.waiting.Add(-1)
	}
}

// drain waits until all is shown, or until the deadline.
func (s *screen) drain(deadline time.Time) {
	for s.waiting.Load() > 0 && time.Now().Before(deadline) {
		time.Sleep(10 * time.Millisecond)
	}
}

// close drops the lines that still wait.
func (s *screen) close() {
	s.closed.Store(true)
	close(s.lines)
}
