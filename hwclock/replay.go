package hwclock

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"pulsegen/hwclock/servo"
)

// Replay gives recorded edges to a new servo, and returns what it knows at the
// last of them. A line has one edge, in monotonic nanoseconds; # begins a comment.
func Replay(edges io.Reader) (servo.Estimate, error) {
	s := servo.Servo{Latency: servo.KernelLatency}
	var last Monotonic
	lines, number := bufio.NewScanner(edges), 0
	for lines.Scan() {
		number++
		text, _, _ := strings.Cut(lines.Text(), "#")
		text = strings.TrimSpace(text)
		if text == "" {
			continue
		}
		at, err := strconv.ParseUint(text, 10, 62)
		if err != nil {
			return servo.Estimate{}, fmt.Errorf("line %d has %.40q; each line must have one edge, as a whole number of monotonic nanoseconds", number, text)
		}
		s.Edge(Monotonic(at))
		last = max(last, Monotonic(at))
	}
	if err := lines.Err(); errors.Is(err, bufio.ErrTooLong) {
		return servo.Estimate{}, fmt.Errorf("line %d is far too long for an edge; give a file that pulsegen clock --record made", number+1)
	} else if err != nil {
		return servo.Estimate{}, err
	}
	return s.Estimate(last), nil
}
